//! Replays the traces of real tools in tests/traces/. tests/traces/record has each one's command.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::ChangeClass::{self, Edit, Placed, Renamed, SideEffect, Undecided};
use super::{Change, ChangeLog, FileInfo, Observation, Operation, Process};
use crate::disk::{FileId, FileStamp};
use crate::history::HoldReason::{BulkCopy, BulkDelete, Git, Restore};
use crate::history::RerunPolicy;
use crate::os::process::ProcessState;

const TRACES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/traces");

/// The time that is `milliseconds` after the daemon's start.
fn at(milliseconds: f64) -> SystemTime {
    let start = SystemTime::UNIX_EPOCH + Duration::from_secs(2_000_000_000);
    let offset = Duration::from_secs_f64(milliseconds.abs() / 1000.0);
    if milliseconds < 0.0 { start - offset } else { start + offset }
}

fn expand_times(value: &mut Value) {
    match value {
        Value::String(text) if let Some(time) = text.strip_prefix('@') => {
            *value = serde_json::to_value(at(time.parse().unwrap())).unwrap();
        }
        Value::Array(items) => items.iter_mut().for_each(expand_times),
        Value::Object(fields) => fields.values_mut().for_each(expand_times),
        _ => {}
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> (SystemTime, T) {
    let mut value = serde_json::from_str(json).unwrap();
    expand_times(&mut value);
    serde_json::from_value(value).unwrap()
}

/// Replays the trace `name`, and returns the classes that `path` gets, in order, without repeats.
fn replay(name: &str, path: &str) -> Vec<ChangeClass> {
    let (mut log, mut classes) = (ChangeLog::new(at(0.0)), Vec::new());
    for line in fs::read_to_string(format!("{TRACES}/{name}.trace")).unwrap().lines() {
        if let Some(json) = line.strip_prefix("change ") {
            let (now, change) = parse(json);
            log.record(change, now);
        } else {
            let (now, seen): (_, Observation) = parse(line.strip_prefix("observation ").unwrap());
            classes.extend((seen.path == Path::new(path)).then(|| log.classify(&seen, now)));
        }
    }
    classes.retain(|class| *class != Undecided);
    // The disk's timestamp resolution decides if a save is `Placed` or `Edit`, so merge the two.
    let merge = |class| if let Placed(process) = class { Edit(process) } else { class };
    classes = classes.into_iter().map(merge).collect();
    classes.dedup();
    classes
}

fn saved_by(name: &str) -> ChangeClass {
    Edit(Some(name.into()))
}

type Case = (&'static str, &'static str, ChangeClass);

fn recognised() -> Vec<Case> {
    vec![
        ("shell-redirect", "p.txt", saved_by("bash")),
        ("shell-temp-then-mv", "p.txt", saved_by("bash")),
        ("touch", "p.txt", saved_by("touch")),
        ("sed-in-place", "p.txt", saved_by("sed")),
        ("vim", "p.txt", saved_by("vim")),
        ("vim-copied-backup", "p.txt", saved_by("vim")),
        ("neovim", "p.txt", saved_by("nvim")),
        ("cp-one", "p.txt", saved_by("cp")),
        ("cp-backup", "p.txt", saved_by("cp")),
        ("cp-preserving", "p.txt", saved_by("cp")),
        ("cp-two", "p.txt", SideEffect(BulkCopy)),
        ("cp-tree", "gift/p.txt", SideEffect(BulkCopy)),
        ("mv-tree-in", "gift/p.txt", SideEffect(BulkCopy)),
        ("mv-old-program", "q.txt", Renamed),
        ("mv-after-run", "q.txt", Renamed),
        ("tar", "p.txt", SideEffect(BulkCopy)),
        ("tar-then-mv", "p.txt", Renamed),
        ("unzip", "p.txt", SideEffect(BulkCopy)),
        ("rsync", "gift/p.txt", SideEffect(BulkCopy)),
        ("python-zipfile", "p.txt", SideEffect(BulkCopy)),
        ("python-tarfile-again", "p.txt", SideEffect(BulkCopy)),
        ("python-with-cache", "p.txt", saved_by("python3")),
        ("python-temp-folder", "p.txt", saved_by("python3")),
        ("git-checkout", "p.txt", SideEffect(Git)),
        ("git-mergetool", "p.txt", SideEffect(Git)),
        ("rm-input", "data.txt", saved_by("rm")),
        ("rm-many", "data.txt", SideEffect(BulkDelete)),
        ("find-exec-rm", "data.txt", SideEffect(BulkDelete)),
        ("behind-shell-in-new-folder", "new/p.txt", Edit(None)),
        ("behind-sed-in-place", "p.txt", Edit(None)),
        ("behind-cp-tree", "gift/p.txt", SideEffect(BulkCopy)),
        ("behind-cp-then-mv", "new/p.txt", SideEffect(BulkCopy)),
        ("behind-tar", "p.txt", SideEffect(BulkCopy)),
        ("behind-git-checkout", "p.txt", SideEffect(Git)),
        ("behind-git-mv", "q.txt", Renamed),
        ("behind-git-rebase-reftable", "p.txt", SideEffect(Git)),
        ("behind-git-mergetool", "p.txt", SideEffect(Git)),
        ("behind-rm-many", "data.txt", SideEffect(BulkDelete)),
    ]
}

/// Changes that should be held, but cannot be told from saves. docs/writing.md lists them.
fn known_misses() -> Vec<Case> {
    vec![
        ("cp-loop", "p.txt", saved_by("cp")),
        ("python-zipfile-flat", "p.txt", saved_by("python3")),
        ("behind-cp-into-old-folder", "p.txt", Edit(None)),
        ("behind-git-restore-source", "p.txt", Edit(None)),
        ("behind-git-apply", "p.txt", Edit(None)),
    ]
}

#[track_caller]
fn assert_classes(cases: Vec<Case>) {
    let results = cases.into_iter().map(|(name, path, class)| (name, replay(name, path), class));
    let wrong: Vec<_> = results.filter(|(_, got, class)| *got != [class.clone()]).collect();
    assert!(wrong.is_empty(), "(trace, got, expected): {wrong:?}");
}

#[test]
fn real_tools_are_recognised() {
    assert_classes(recognised());
}

#[test]
fn the_known_misses_look_like_saves() {
    assert_classes(known_misses());
}

#[test]
fn every_trace_is_tested() {
    let files = fs::read_dir(TRACES).unwrap().map(|file| file.unwrap().file_name());
    let names = files.filter_map(|name| Some(name.to_str()?.strip_suffix(".trace")?.to_owned()));
    let tested = recognised().into_iter().chain(known_misses()).map(|(name, ..)| name.to_owned());
    assert_eq!(BTreeSet::from_iter(names), BTreeSet::from_iter(tested));
}

/// Records that the process `pid` creates `path` at `time`, and returns an observation of that.
fn create(log: &mut ChangeLog, (pid, name): (u32, &str), path: &str, time: f64) -> Observation {
    let id = FileId { device: 0, inode: (time * 1000.0) as u64 };
    let stamp = FileStamp { id, size: 1, mtime: at(time), ctime: at(time) };
    let file = FileInfo { stamp, btime: Some(at(time)), is_folder: path.ends_with('/') };
    let (process, path) = (Process { pid, started: 0, name: name.into() }, PathBuf::from(path));
    log.record(Change::Operation(Some(process), Operation::Create(path.clone(), file)), at(time));
    let process = Some(ProcessState::Sleeping);
    Observation { path, file: Some(file), process, ..Observation::default() }
}

#[test]
fn a_thousand_other_processes_do_not_evict_a_copy_that_is_still_going() {
    let log = &mut ChangeLog::new(at(0.0));
    create(log, (1, "python3"), "gift/", 1.0);
    create(log, (1, "python3"), "gift/story.txt", 2.0);
    for pid in 10..1010 {
        create(log, (pid, "touch"), &format!("build/{pid}.o"), pid.into());
    }
    let seen = create(log, (1, "python3"), "gift/p.txt", 2000.0);
    assert_eq!(log.classify(&seen, at(2020.0)), SideEffect(BulkCopy));
}

#[test]
fn an_editor_that_has_filled_a_folder_can_save_elsewhere_after_a_pause() {
    let log = &mut ChangeLog::new(at(0.0));
    for (path, time) in [("build/", 1.0), ("build/a", 2.0), ("build/b", 3.0)] {
        create(log, (1, "code"), path, time);
    }
    let seen = create(log, (1, "code"), "p.txt", 1500.0);
    assert_eq!(log.classify(&seen, at(1520.0)), saved_by("code"));
}

#[test]
fn a_cp_of_one_file_is_awaited_until_it_exits_or_stalls() {
    let log = &mut ChangeLog::new(at(0.0));
    let running = create(log, (1, "cp"), "p.txt", 1.0);
    assert_eq!(log.classify(&running, at(4000.0)), Undecided);
    assert_eq!(log.classify(&running, at(6000.0)), SideEffect(BulkCopy));
    let exited = Observation { process: Some(ProcessState::Exited), ..running };
    assert_eq!(log.classify(&exited, at(20.0)), saved_by("cp"));
}

#[test]
fn a_restore_is_recognised_whatever_the_process_is_called() {
    let log = &mut ChangeLog::new(at(0.0));
    let seen = create(log, (1, "eso"), "n.txt", 2.0);
    let seen = Observation { restore: Some((at(1.0), RerunPolicy::Held)), ..seen };
    assert_eq!(log.classify(&seen, at(20.0)), SideEffect(Restore));
}
