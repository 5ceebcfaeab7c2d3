//! Builds the SQLite database from the history's other files, to upgrade from the old disk format
//! (format 1) or to replace a lost database. The files of saved versions stay where they are.

use std::collections::HashMap;
use std::fs;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::error::StoreResult;
use super::index::{
    Index, NewRun, NewStep, RecordId, RerunPolicy, RestoreMarker, RunChainId, RunKind, StepEnd,
    Timestamp, Version, VersionId, VersionRef,
};
use super::store::VERSIONS_FOLDER;
use super::version_file::VersionFile;
use crate::disk::{Digest, Dir, Kind, StoredPath, proc_fd_path, remove_if_abandoned};

/// The file that older esofsd releases (disk format 1) lock while they save a version.
pub const FORMAT_1_LOCK: &str = "used";
const RUNS_FOLDER: &str = "runs";
const MOVES_FILE: &str = "moves";
const MARKERS_FILE: &str = "restored";
/// In format 1, each saved path's folder has this file, with the digest of what a run last wrote.
const RUN_OUTPUT_FILE: &str = "run-made";

/// A line of a run's log in [`RUNS_FOLDER`]. `Left::step` is the index of the `Found` line it ends.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum RunLine {
    Began { doer: RunKind, chain: RunChainId, program: StoredPath, time: SystemTime },
    Found { path: StoredPath, time: SystemTime, text: Option<NumberedContents> },
    Left { step: usize, text: Option<Digest> },
}

#[derive(Deserialize)]
struct NumberedContents {
    version: u64,
    digest: Digest,
}

#[derive(Deserialize)]
struct MoveLine {
    time: SystemTime,
    from: StoredPath,
    to: StoredPath,
}

#[derive(Deserialize)]
struct MarkerLine {
    path: StoredPath,
    time: SystemTime,
    file: Option<(u64, SystemTime)>,
    rerun: RerunPolicy,
}

/// Records are replayed in time order, so that a folder move affects only earlier records.
enum ImportedRecord {
    Version(PathBuf, Version),
    Run(RecordId, NewRun),
    Step(RecordId, NewStep, Option<VersionRef>),
    Move(MoveLine),
}

type Timeline = Vec<(Timestamp, ImportedRecord)>;

pub fn build_index(store: &Dir, index: &Index) -> StoreResult {
    index.create_tables()?;
    let mut timeline = Timeline::new();
    let versions = read_versions(store, index, &mut timeline)?;
    read_runs(store, &versions, &mut timeline)?;
    for line in read_lines::<MoveLine>(store, MOVES_FILE)? {
        timeline.push((line.time.into(), ImportedRecord::Move(line)));
    }
    timeline.sort_by_key(|&(time, _)| time);
    for (time, record) in timeline {
        match record {
            ImportedRecord::Version(path, version) => index.add_version(&path, &version)?,
            ImportedRecord::Run(id, run) => _ = index.add_run(Some(id), &run)?,
            ImportedRecord::Step(run, step, old) => index.add_step(run, &step, old)?,
            ImportedRecord::Move(line) => index.move_folder(&line.from.0, &line.to.0, time)?,
        }
    }
    for MarkerLine { path, time, file, rerun } in read_lines(store, MARKERS_FILE)? {
        index.add_restore_marker(&RestoreMarker { path: path.0, time, file, rerun })?;
    }
    Ok(())
}

/// Removes the old format's files that the database replaces. The next call retries any failures.
pub fn remove_format_1_records(store: &Dir) {
    if store.stat(FORMAT_1_LOCK).is_none() {
        return;
    }
    for folder in path_folders(store).unwrap_or_default() {
        let _ = store.remove(Path::new(&folder).join(RUN_OUTPUT_FILE));
        if let Ok(dir) = store.open_dir(&folder) {
            let entries = dir.entries("").unwrap_or_default();
            entries.iter().for_each(|entry| remove_if_abandoned(&dir, &entry.name));
        }
        let _ = fs::remove_dir(proc_fd_path(store).join(folder));
    }
    let _ = fs::remove_dir_all(proc_fd_path(store).join(RUNS_FOLDER));
    for name in [MOVES_FILE, MARKERS_FILE, FORMAT_1_LOCK] {
        let _ = store.remove(name);
    }
}

/// Returns the version folders of format 1, which has one per path, named after the path's digest.
fn path_folders(store: &Dir) -> io::Result<Vec<String>> {
    let folders = store.entries("")?.into_iter().filter(|entry| entry.kind == Kind::Directory);
    let names = folders.filter_map(|entry| entry.name.into_string().ok());
    Ok(names.filter(|name| parse_digest(name.as_bytes()).is_some()).collect())
}

fn parse_digest(text: &[u8]) -> Option<Digest> {
    u64::from_str_radix(str::from_utf8(text).ok()?, 16).ok().map(Digest)
}

/// Adds every version to `timeline`, and returns the ID of each version's file.
fn read_versions(
    store: &Dir,
    index: &Index,
    timeline: &mut Timeline,
) -> StoreResult<HashMap<String, VersionId>> {
    let mut found = Vec::new();
    for folder in path_folders(store)?.into_iter().chain([VERSIONS_FOLDER.into()]) {
        let path_digest = parse_digest(folder.as_bytes());
        let run_output = store.read(Path::new(&folder).join(RUN_OUTPUT_FILE), 64).ok();
        let run_output = run_output.and_then(|(text, _)| parse_digest(&text));
        if let Some((path, digest)) = path_digest.zip(run_output) {
            index.add_run_output(path, digest)?;
        }
        let names = file_names(store, &folder)?;
        let mut numbers: Vec<u32> = names.iter().filter_map(|name| name.parse().ok()).collect();
        numbers.sort_unstable();
        let mut latest = Timestamp::from(SystemTime::UNIX_EPOCH);
        for name in numbers.into_iter().map(u64::from) {
            let file = format!("{folder}/{name}");
            let number = match path_digest {
                Some(_) => name,
                None => index.skip_version_ids(VersionId(name)).map(|()| 1)?,
            };
            let opened = match VersionFile::open(store, &file) {
                // Skip a file with no valid header, which a power cut could cause in format 1.
                Err(error) if error.kind() == io::ErrorKind::InvalidData => continue,
                opened => opened?,
            };
            let version = opened.to_row(file, VersionId(0), number);
            // Keep a folder's versions in order, even if copying the store changed their times.
            latest = latest.max(version.saved);
            found.push((latest, opened.path, version));
        }
    }
    found.sort_by_key(|&(time, ..)| time);
    let mut ids = HashMap::new();
    for (id, (time, path, version)) in (1..).map(VersionId).zip(found) {
        ids.insert(version.file.clone(), id);
        timeline.push((time, ImportedRecord::Version(path, Version { id, ..version })));
    }
    Ok(ids)
}

fn read_runs(
    store: &Dir,
    versions: &HashMap<String, VersionId>,
    timeline: &mut Timeline,
) -> io::Result<()> {
    let mut names = file_names(store, RUNS_FOLDER)?;
    names.sort_unstable();
    for (id, key) in (1..).map(RecordId).zip(names) {
        let mut lines = read_lines(store, &format!("{RUNS_FOLDER}/{key}"))?.into_iter();
        let Some(RunLine::Began { doer: kind, chain, program, time }) = lines.next() else {
            continue;
        };
        let (program, time) = (program.0.into(), time.into());
        let run = NewRun { key, kind, chain, program, time, undoing: None };
        timeline.push((run.time, ImportedRecord::Run(id, run)));
        let mut steps: Vec<(NewStep, _)> = Vec::new();
        for line in lines {
            match line {
                RunLine::Found { path: StoredPath(path), time, text } => {
                    let old = text.map(|NumberedContents { version, digest }| {
                        let file = format!("{}/{version}", Digest::of_path(&path));
                        VersionRef { id: versions.get(&file).copied(), digest }
                    });
                    let (number, time, end) = (steps.len() as u64, time.into(), StepEnd::Unknown);
                    steps.push((NewStep { number, path: path.into(), time, end }, old));
                }
                RunLine::Left { step, text } if let Some((step, _)) = steps.get_mut(step) => {
                    step.end = StepEnd::Known(text);
                }
                RunLine::Left { .. } | RunLine::Began { .. } => {}
            }
        }
        let to_record =
            |(step, old): (NewStep, _)| (step.time, ImportedRecord::Step(id, step, old));
        timeline.extend(steps.into_iter().map(to_record));
    }
    Ok(())
}

fn file_names(store: &Dir, folder: &str) -> io::Result<Vec<String>> {
    let entries = if store.try_stat(folder)?.is_some() { store.entries(folder)? } else { vec![] };
    let files = entries.into_iter().filter(|entry| entry.kind == Kind::RegularFile);
    Ok(files.filter_map(|entry| entry.name.into_string().ok()).collect())
}

/// Reads JSON lines, skipping any that a crash has truncated. A missing file counts as empty.
fn read_lines<T: DeserializeOwned>(store: &Dir, name: &str) -> io::Result<Vec<T>> {
    if store.try_stat(name)?.is_none() {
        return Ok(Vec::new());
    }
    let mut values = Vec::new();
    for line in BufReader::new(store.open_regular(name)?.0).split(b'\n') {
        values.extend(serde_json::from_slice(&line?).ok());
    }
    Ok(values)
}
