//! Faults and bounds that a real mount cannot be made to meet on demand.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::Poll;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::{Capacity, Daemon, News, Observer, Run, StdinEdit, start};
use crate::catalog::Address;
use crate::disk::Dir;
use crate::history::StateDir;
use crate::lang::Limit;
use crate::planner::Room;
use crate::run::{Channel, Ending};

/// It also counts the runs that are going.
#[derive(Default)]
struct PanicsOnBoom(AtomicUsize);

impl Observer for PanicsOnBoom {
    fn started(&self, _: &News) {
        self.0.fetch_add(1, SeqCst);
    }

    fn ended(&self, _: &News) {
        self.0.fetch_sub(1, SeqCst);
    }

    fn printed(&self, _: &News, _: Channel, bytes: &[u8]) {
        assert_ne!(bytes, b"boom", "an injected fault");
    }
}

struct Rig(TempDir, Arc<Daemon>, Arc<PanicsOnBoom>);

impl Rig {
    fn start(capacity: Capacity, files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join("progs").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let state = Dir::open(folder.path()).map(|dir| StateDir { dir });
        let observer = Arc::new(PanicsOnBoom::default());
        let daemon = start(
            folder.path().join("progs"),
            state,
            capacity,
            super::Polling::Off,
            observer.clone(),
        )
        .unwrap();
        Self(folder, daemon, observer)
    }

    fn demand(&self, path: &str) -> Arc<Run> {
        self.1.catch_up();
        self.1.demand(&address(path)).unwrap()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.1.shut_down();
    }
}

fn address(path: &str) -> Address {
    let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
    Address::file(Path::new(folder), OsStr::new(name))
}

fn wait_for<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        match found() {
            Some(found) => return found,
            None => assert!(Instant::now() < deadline, "timed out"),
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn printed(run: &Run, channel: Channel) -> Option<String> {
    let Poll::Ready(bytes) = run.read(channel, 0, 1..=usize::MAX) else { return None };
    String::from_utf8(bytes).ok()
}

fn result(run: &Run, channel: Channel) -> (Ending, String) {
    (wait_for(|| run.ending()), printed(run, channel).unwrap())
}

#[test]
fn a_panic_ends_one_run_only() {
    let rig = Rig::start(Capacity::default(), &[("bad.txt", "\"boom\""), ("good.txt", "\"fine\"")]);
    let (ending, stderr) = result(&rig.demand("bad.txt"), Channel::Stderr);
    assert_eq!(ending, Ending::Failed);
    assert!(stderr.contains("esofsd failed in this run"), "{stderr}");
    assert_eq!(result(&rig.demand("good.txt"), Channel::Stdout), (Ending::Finished, "fine".into()));
}

#[test]
fn at_the_watch_limit_output_is_still_fresh() {
    let rig = Rig::start(
        Capacity { watches: 1, ..Capacity::default() },
        &[("sub/p.txt", "open q"), ("sub/q.txt", "\"0\"")],
    );
    assert!(rig.1.problems(Path::new(""))[0].contains("fs.inotify.max_user_watches"));
    for round in 0..200 {
        fs::write(rig.0.path().join("progs/sub/q.txt"), format!("\"{}\"", round % 10)).unwrap();
        assert_eq!(result(&rig.demand("sub/p.txt"), Channel::Stdout).1, (round % 10).to_string());
    }
    assert_eq!(rig.demand("sub/p.txt").id.number, 200);
}

#[test]
fn a_reader_evicts_the_oldest_run_when_all_places_are_taken() {
    let sleeper = "\"z\"\nsleep 1000000";
    let rig = Rig::start(
        Capacity { room: Room { runs: 2, awake: 2, unasked: 1 }, ..Capacity::default() },
        &[("a.txt", sleeper), ("b.txt", sleeper), ("c.txt", "\"c\"")],
    );
    let [oldest, newer] = ["a.txt", "b.txt"].map(|name| {
        let run = rig.demand(name);
        wait_for(|| printed(&run, Channel::Stdout));
        run
    });
    assert_eq!(result(&rig.demand("c.txt"), Channel::Stdout).1, "c");
    let (ending, stderr) = result(&oldest, Channel::Stderr);
    assert_eq!((ending, newer.ending()), (Ending::LimitReached, None));
    assert!(stderr.contains("2 runs at a time"), "{stderr}");
}

#[test]
fn runs_that_nobody_asked_for_queue_and_all_get_their_turn() {
    let rig = Rig::start(
        Capacity { room: Room { runs: 2, awake: 3, unasked: 2 }, ..Capacity::default() },
        &[("keep", "")],
    );
    for number in 0..30 {
        fs::write(rig.0.path().join(format!("progs/{number}.txt")), "sleep 2").unwrap();
    }
    wait_for(|| {
        assert!(rig.2.0.load(SeqCst) <= 2);
        (0..30)
            .all(|number| rig.1.status(&address(&format!("{number}.txt"))).exit == Some(0))
            .then_some(())
    });
}

#[test]
fn all_runs_share_one_amount_of_memory() {
    let rig = Rig::start(
        Capacity { memory: 4 << 20, ..Capacity::default() },
        &[("hog.txt", "a:\njmp a t"), ("small.txt", "\"ok\"")],
    );
    let (ending, stderr) = result(&rig.demand("hog.txt"), Channel::Stderr);
    assert_eq!(ending, Ending::LimitReached);
    assert!(stderr.contains("4 MiB of memory for all runs together"), "{stderr}");
    assert_eq!(result(&rig.demand("small.txt"), Channel::Stdout).1, "ok");
}

#[test]
fn the_oldest_large_output_is_dropped_and_made_again_on_demand() {
    let endless = "a:\n\"0123456789\"\njmp a";
    let rig = Rig::start(
        Capacity { retained: 3 << 19, ..Capacity::default() },
        &[("a.txt", endless), ("b.txt", endless)],
    );
    for name in ["a.txt", "b.txt"] {
        assert_eq!(result(&rig.demand(name), Channel::Stdout).1.len(), 1 << 20);
        rig.1.desk.wait_for_runs(Duration::from_secs(30));
    }
    assert_eq!((rig.demand("b.txt").id.number, rig.demand("a.txt").id.number), (1, 2));
}

#[test]
fn written_input_counts_against_the_shared_memory() {
    let rig = Rig::start(Capacity { memory: 4 << 20, ..Capacity::default() }, &[("keep", "")]);
    let resize = |name, length| rig.1.edit_stdin(&address(name), StdinEdit::Resize(length));
    assert_eq!(resize("a.txt", 3 << 20), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Err(Limit::SharedMemory(4 << 20)));
    assert_eq!(resize("a.txt", 0), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Ok(()));
}

#[test]
fn heavy_settings_are_refused_until_there_is_room() {
    let patterns: Vec<_> = (0..200).map(|number| format!("{number}*")).collect();
    let heavy = format!("ignore: [{}]", patterns.join(","));
    let rig = Rig::start(
        Capacity { memory: 6 << 20, ..Capacity::default() },
        &[
            ("a/esofs.yaml", &heavy),
            ("a/b/esofs.yaml", &heavy),
            ("a/b/p.txt", "\"heavy\""),
            ("esofs.yaml", "stdin: 7"),
            ("p.txt", "input a\nprint a"),
        ],
    );
    let (ending, stderr) = result(&rig.demand("a/b/p.txt"), Channel::Stderr);
    assert_eq!(ending, Ending::Misconfigured);
    assert!(stderr.contains("no memory left for a/b/esofs.yaml"), "{stderr}");
    assert_eq!(result(&rig.demand("p.txt"), Channel::Stdout).1, "7");

    fs::remove_file(rig.0.path().join("progs/a/esofs.yaml")).unwrap();
    assert_eq!(result(&rig.demand("a/b/p.txt"), Channel::Stdout).1, "heavy");
}

#[test]
fn at_the_limit_of_all_runs_a_long_sleeper_gives_way_even_to_a_save() {
    let room = Room { runs: 1, awake: 1, unasked: 1 };
    let rig = Rig::start(Capacity { room, ..Capacity::default() }, &[("a.txt", "sleep 1000000")]);
    let sleeper = rig.demand("a.txt");
    fs::write(rig.0.path().join("progs/b.txt"), "endl").unwrap();
    wait_for(|| rig.1.status(&address("b.txt")).exit);
    assert_eq!(sleeper.ending(), Some(Ending::LimitReached));
}

#[test]
fn a_request_that_is_held_up_holds_up_no_other() {
    let rig = Rig::start(Capacity::default(), &[("slow.txt", "endl"), ("quick.txt", "\"quick\"")]);
    let slow = rig.demand("slow.txt");
    wait_for(|| slow.ending());
    std::thread::scope(|scope| {
        // As while its settings are being parsed.
        let reading_settings = slow.setting.lock();
        let held_up = scope.spawn(|| rig.demand("slow.txt"));

        assert_eq!(result(&rig.demand("quick.txt"), Channel::Stdout).1, "quick");
        fs::write(rig.0.path().join("progs/saved.txt"), "endl").unwrap();
        wait_for(|| rig.1.status(&address("saved.txt")).exit);

        assert!(!held_up.is_finished());
        drop(reading_settings);
    });
}

#[test]
fn a_waiting_run_gives_way_to_a_save_and_is_played_again() {
    let room = Room { runs: 1, awake: 1, unasked: 1 };
    let files =
        [("a/esofs.yaml", "interactive: true"), ("a/p.txt", "input a\ninput b\nadd a b\nprint a")];
    let rig = Rig::start(Capacity { room, ..Capacity::default() }, &files);
    let type_in =
        |line| rig.1.edit_stdin(&address("a/p.txt"), StdinEdit::Write(None, line)).unwrap();
    type_in(b"1\n");
    let waiting = rig.demand("a/p.txt");
    wait_for(|| waiting.is_waiting().then_some(()));

    fs::write(rig.0.path().join("progs/b.txt"), "endl").unwrap();
    wait_for(|| rig.1.status(&address("b.txt")).exit);
    assert_eq!(waiting.ending(), Some(Ending::LimitReached));

    type_in(b"2\n");
    assert_eq!(result(&rig.demand("a/p.txt"), Channel::Stdout).1, "3");
}

#[test]
fn logs_count_against_the_shared_memory_and_the_longest_gives_way() {
    let rig = Rig::start(Capacity { memory: 4 << 20, ..Capacity::default() }, &[("keep", "")]);
    let logs =
        ["a.txt", "b.txt", "c.txt", "small.txt"].map(|name| rig.1.dossier(&address(name)).unwrap());
    logs[3].transcript.append(b"small");
    for program in &logs[..3] {
        (0..100).for_each(|_| program.transcript.append(&[b'x'; 20_000]));
    }
    let kept = logs.each_ref().map(|program| program.transcript.kept());
    assert!(kept.iter().map(|range| range.end - range.start).sum::<u64>() <= 4 << 20);
    assert_eq!((kept[2].end, kept[3].clone()), (2_000_000, 0..5));
}
