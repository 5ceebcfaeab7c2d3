//! Faults and bounds that a real mount cannot be made to meet on demand.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::Poll;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::{Daemon, DaemonLimits, DaemonObserver, Run, RunEvent, StdinEdit, start};
use crate::catalog::ProgramPath;
use crate::disk::Dir;
use crate::history::StateDir;
use crate::lang::Limit;
use crate::planner::ConcurrencyLimits;
use crate::run::{EndReason, OutputChannel};

/// It also counts the runs that are going.
#[derive(Default)]
struct PanicsOnBoom(AtomicUsize);

impl DaemonObserver for PanicsOnBoom {
    fn started(&self, _: &RunEvent) {
        self.0.fetch_add(1, SeqCst);
    }

    fn ended(&self, _: &RunEvent) {
        self.0.fetch_sub(1, SeqCst);
    }

    fn printed(&self, _: &RunEvent, _: OutputChannel, bytes: &[u8]) {
        assert_ne!(bytes, b"boom", "an injected fault");
    }
}

struct DaemonFixture(TempDir, Arc<Daemon>, Arc<PanicsOnBoom>);

impl DaemonFixture {
    fn start(limits: DaemonLimits, files: &[(&str, &str)]) -> Self {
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
            limits,
            super::Polling::Off,
            observer.clone(),
        )
        .unwrap();
        Self(folder, daemon, observer)
    }

    fn request_output(&self, path: &str) -> Arc<Run> {
        self.1.sync_events();
        self.1.request_output(&address(path)).unwrap()
    }
}

impl Drop for DaemonFixture {
    fn drop(&mut self) {
        self.1.shut_down();
    }
}

fn address(path: &str) -> ProgramPath {
    let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
    ProgramPath::file(Path::new(folder), OsStr::new(name))
}

/// Polls the expression until it is `Some`. Fails with its source text after 30 seconds.
macro_rules! wait_for {
    ($option:expr) => {{
        let deadline = Instant::now() + Duration::from_secs(30);
        loop {
            match $option {
                Some(value) => break value,
                None => assert!(Instant::now() < deadline, "timed out: {}", stringify!($option)),
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }};
}

fn printed(run: &Run, channel: OutputChannel) -> Option<String> {
    let Poll::Ready(bytes) = run.read(channel, 0, 1..=usize::MAX) else { return None };
    String::from_utf8(bytes).ok()
}

fn result(run: &Run, channel: OutputChannel) -> (EndReason, String) {
    (wait_for!(run.ending()), printed(run, channel).unwrap())
}

#[test]
fn a_panic_ends_one_run_only() {
    let fixture = DaemonFixture::start(
        DaemonLimits::default(),
        &[("bad.txt", "\"boom\""), ("good.txt", "\"fine\"")],
    );
    let (ending, stderr) = result(&fixture.request_output("bad.txt"), OutputChannel::Stderr);
    assert_eq!(ending, EndReason::Failed);
    assert!(stderr.contains("esofsd failed in this run"), "{stderr}");
    assert_eq!(
        result(&fixture.request_output("good.txt"), OutputChannel::Stdout),
        (EndReason::Finished, "fine".into())
    );
}

#[test]
fn at_the_watch_limit_output_is_still_fresh() {
    let fixture = DaemonFixture::start(
        DaemonLimits { watches: 1, ..DaemonLimits::default() },
        &[("sub/p.txt", "open q"), ("sub/q.txt", "\"0\"")],
    );
    assert!(fixture.1.problems(Path::new(""))[0].contains("fs.inotify.max_user_watches"));
    for round in 0..200 {
        fs::write(fixture.0.path().join("progs/sub/q.txt"), format!("\"{}\"", round % 10)).unwrap();
        assert_eq!(
            result(&fixture.request_output("sub/p.txt"), OutputChannel::Stdout).1,
            (round % 10).to_string()
        );
    }
    assert_eq!(fixture.request_output("sub/p.txt").id.number, 200);
}

#[test]
fn a_reader_evicts_the_oldest_run_when_all_slots_are_taken() {
    let sleeper = "\"z\"\nsleep 1000000";
    let fixture = DaemonFixture::start(
        DaemonLimits {
            concurrency: ConcurrencyLimits { runs: 2, awake: 2, background: 1 },
            ..DaemonLimits::default()
        },
        &[("a.txt", sleeper), ("b.txt", sleeper), ("c.txt", "\"c\"")],
    );
    let [oldest, newer] = ["a.txt", "b.txt"].map(|name| {
        let run = fixture.request_output(name);
        wait_for!(printed(&run, OutputChannel::Stdout));
        run
    });
    assert_eq!(result(&fixture.request_output("c.txt"), OutputChannel::Stdout).1, "c");
    let (ending, stderr) = result(&oldest, OutputChannel::Stderr);
    assert_eq!((ending, newer.ending()), (EndReason::LimitReached, None));
    assert!(stderr.contains("2 runs at a time"), "{stderr}");
}

#[test]
fn background_runs_queue_and_all_finish() {
    let fixture = DaemonFixture::start(
        DaemonLimits {
            concurrency: ConcurrencyLimits { runs: 2, awake: 3, background: 2 },
            ..DaemonLimits::default()
        },
        &[("keep", "")],
    );
    for number in 0..30 {
        fs::write(fixture.0.path().join(format!("progs/{number}.txt")), "sleep 2").unwrap();
    }
    wait_for!({
        assert!(fixture.2.0.load(SeqCst) <= 2);
        (0..30)
            .all(|number| fixture.1.status(&address(&format!("{number}.txt"))).exit == Some(0))
            .then_some(())
    });
}

#[test]
fn all_runs_share_one_amount_of_memory() {
    let fixture = DaemonFixture::start(
        DaemonLimits { memory: 4 << 20, ..DaemonLimits::default() },
        &[("hog.txt", "a:\njmp a t"), ("small.txt", "\"ok\"")],
    );
    let (ending, stderr) = result(&fixture.request_output("hog.txt"), OutputChannel::Stderr);
    assert_eq!(ending, EndReason::LimitReached);
    assert!(stderr.contains("4 MiB of memory for all runs together"), "{stderr}");
    assert_eq!(result(&fixture.request_output("small.txt"), OutputChannel::Stdout).1, "ok");
}

#[test]
fn the_oldest_large_output_is_dropped_and_made_again_on_demand() {
    let endless = "a:\n\"0123456789\"\njmp a";
    let fixture = DaemonFixture::start(
        DaemonLimits { retained: 3 << 19, ..DaemonLimits::default() },
        &[("a.txt", endless), ("b.txt", endless)],
    );
    for name in ["a.txt", "b.txt"] {
        assert_eq!(result(&fixture.request_output(name), OutputChannel::Stdout).1.len(), 1 << 20);
        fixture.1.planner.wait_for_runs(Duration::from_secs(30));
    }
    assert_eq!(
        (fixture.request_output("b.txt").id.number, fixture.request_output("a.txt").id.number),
        (1, 2)
    );
}

#[test]
fn written_input_counts_against_the_shared_memory() {
    let fixture = DaemonFixture::start(
        DaemonLimits { memory: 4 << 20, ..DaemonLimits::default() },
        &[("keep", "")],
    );
    let resize = |name, length| fixture.1.edit_stdin(&address(name), StdinEdit::Resize(length));
    assert_eq!(resize("a.txt", 3 << 20), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Err(Limit::SharedMemory(4 << 20)));
    assert_eq!(resize("a.txt", 0), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Ok(()));
}

#[test]
fn heavy_settings_are_refused_until_there_is_room() {
    let patterns: Vec<_> = (0..200).map(|number| format!("{number}*")).collect();
    let heavy = format!("ignore: [{}]", patterns.join(","));
    let fixture = DaemonFixture::start(
        DaemonLimits { memory: 6 << 20, ..DaemonLimits::default() },
        &[
            ("a/esofs.yaml", &heavy),
            ("a/b/esofs.yaml", &heavy),
            ("a/b/p.txt", "\"heavy\""),
            ("esofs.yaml", "stdin: 7"),
            ("p.txt", "input a\nprint a"),
        ],
    );
    let (ending, stderr) = result(&fixture.request_output("a/b/p.txt"), OutputChannel::Stderr);
    assert_eq!(ending, EndReason::Misconfigured);
    assert!(stderr.contains("no memory left for a/b/esofs.yaml"), "{stderr}");
    assert_eq!(result(&fixture.request_output("p.txt"), OutputChannel::Stdout).1, "7");

    fs::remove_file(fixture.0.path().join("progs/a/esofs.yaml")).unwrap();
    assert_eq!(result(&fixture.request_output("a/b/p.txt"), OutputChannel::Stdout).1, "heavy");
}

#[test]
fn a_save_evicts_a_long_sleeping_run_at_the_run_limit() {
    let concurrency = ConcurrencyLimits { runs: 1, awake: 1, background: 1 };
    let fixture = DaemonFixture::start(
        DaemonLimits { concurrency, ..DaemonLimits::default() },
        &[("a.txt", "sleep 1000000")],
    );
    let sleeper = fixture.request_output("a.txt");
    fs::write(fixture.0.path().join("progs/b.txt"), "endl").unwrap();
    wait_for!(fixture.1.status(&address("b.txt")).exit);
    assert_eq!(sleeper.ending(), Some(EndReason::LimitReached));
}

#[test]
fn a_blocked_request_does_not_block_others() {
    let fixture = DaemonFixture::start(
        DaemonLimits::default(),
        &[("slow.txt", "endl"), ("quick.txt", "\"quick\"")],
    );
    let slow = fixture.request_output("slow.txt");
    wait_for!(slow.ending());
    std::thread::scope(|scope| {
        // As while its settings are being parsed.
        let reading_settings = slow.start_conditions.lock();
        let blocked = scope.spawn(|| fixture.request_output("slow.txt"));

        assert_eq!(result(&fixture.request_output("quick.txt"), OutputChannel::Stdout).1, "quick");
        fs::write(fixture.0.path().join("progs/saved.txt"), "endl").unwrap();
        wait_for!(fixture.1.status(&address("saved.txt")).exit);

        assert!(!blocked.is_finished());
        drop(reading_settings);
    });
}

#[test]
fn a_run_evicted_while_waiting_for_input_is_replayed() {
    let concurrency = ConcurrencyLimits { runs: 1, awake: 1, background: 1 };
    let files =
        [("a/esofs.yaml", "interactive: true"), ("a/p.txt", "input a\ninput b\nadd a b\nprint a")];
    let fixture =
        DaemonFixture::start(DaemonLimits { concurrency, ..DaemonLimits::default() }, &files);
    let type_in =
        |line| fixture.1.edit_stdin(&address("a/p.txt"), StdinEdit::Write(None, line)).unwrap();
    type_in(b"1\n");
    let waiting = fixture.request_output("a/p.txt");
    wait_for!(waiting.is_waiting().then_some(()));

    fs::write(fixture.0.path().join("progs/b.txt"), "endl").unwrap();
    wait_for!(fixture.1.status(&address("b.txt")).exit);
    assert_eq!(waiting.ending(), Some(EndReason::LimitReached));

    type_in(b"2\n");
    assert_eq!(result(&fixture.request_output("a/p.txt"), OutputChannel::Stdout).1, "3");
}

#[test]
fn the_longest_log_is_trimmed_when_shared_memory_runs_out() {
    let fixture = DaemonFixture::start(
        DaemonLimits { memory: 4 << 20, ..DaemonLimits::default() },
        &[("keep", "")],
    );
    let logs =
        ["a.txt", "b.txt", "c.txt", "small.txt"].map(|name| fixture.1.program_io(&address(name)));
    logs[3].log.append(b"small");
    for program in &logs[..3] {
        (0..100).for_each(|_| program.log.append(&[b'x'; 20_000]));
    }
    let kept = logs.each_ref().map(|program| program.log.range());
    assert!(kept.iter().map(|range| range.end - range.start).sum::<u64>() <= 4 << 20);
    assert_eq!((kept[2].end, kept[3].clone()), (2_000_000, 0..5));
}
