//! Tests of faults and limits that cannot be triggered on demand through a real mount.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::Poll;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::{Daemon, DaemonLimits, DaemonObserver, Polling, Run, RunEvent, StdinEdit, start};
use crate::catalog::ProgramPath;
use crate::lang::Limit;
use crate::planner::ConcurrencyLimits;
use crate::run::EndReason;
use crate::run::OutputChannel::{self, Stderr, Stdout};

/// A [`DaemonObserver`] that panics when a run prints "boom". It also counts the active runs.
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

struct Fixture {
    folder: TempDir,
    daemon: Arc<Daemon>,
    observer: Arc<PanicsOnBoom>,
}

impl Fixture {
    fn start(limits: DaemonLimits, files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join("progs").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let state = folder.path().into();
        let observer = Arc::new(PanicsOnBoom::default());
        let root = folder.path().join("progs");
        let daemon = start(root, state, limits, Polling::Off, observer.clone()).unwrap();
        Self { folder, daemon, observer }
    }

    fn request_output(&self, path: &str) -> Arc<Run> {
        self.daemon.sync_events();
        self.daemon.request_output(&program(path)).unwrap()
    }

    fn stdout(&self, path: &str) -> String {
        result(&self.request_output(path), Stdout).1
    }

    fn exit_code(&self, path: &str) -> Option<u8> {
        self.daemon.status(&program(path)).exit
    }

    fn write(&self, path: &str, text: &str) {
        fs::write(self.folder.path().join("progs").join(path), text).unwrap();
    }
}

impl Drop for Fixture {
    fn drop(&mut self) {
        self.daemon.shut_down();
    }
}

fn memory_limit(memory: u64) -> DaemonLimits {
    DaemonLimits { memory, ..DaemonLimits::default() }
}

fn run_limits(runs: usize, awake: usize, background: usize) -> DaemonLimits {
    let concurrency = ConcurrencyLimits { runs, awake, background };
    DaemonLimits { concurrency, ..DaemonLimits::default() }
}

fn program(path: &str) -> ProgramPath {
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
    (wait_for!(run.end_reason()), printed(run, channel).unwrap())
}

#[test]
fn a_panic_ends_one_run_only() {
    let files = [("bad.txt", "\"boom\""), ("good.txt", "\"fine\"")];
    let fixture = Fixture::start(DaemonLimits::default(), &files);
    let (reason, stderr) = result(&fixture.request_output("bad.txt"), Stderr);
    assert_eq!(reason, EndReason::Failed);
    assert!(stderr.contains("esofsd failed in this run"), "{stderr}");
    let good = fixture.request_output("good.txt");
    assert_eq!(result(&good, Stdout), (EndReason::Finished, "fine".into()));
}

#[test]
fn at_the_watch_limit_output_is_still_fresh() {
    let limits = DaemonLimits { watches: 1, ..DaemonLimits::default() };
    let fixture = Fixture::start(limits, &[("sub/p.txt", "open q"), ("sub/q.txt", "\"0\"")]);
    assert!(fixture.daemon.problems(Path::new(""))[0].contains("fs.inotify.max_user_watches"));
    for round in 0..200 {
        fixture.write("sub/q.txt", &format!("\"{}\"", round % 10));
        assert_eq!(fixture.stdout("sub/p.txt"), (round % 10).to_string());
    }
    assert_eq!(fixture.request_output("sub/p.txt").id.number, 200);
}

#[test]
fn a_reader_evicts_the_oldest_run_when_all_slots_are_taken() {
    let sleeper = "\"z\"\nsleep 1000000";
    let files = [("a.txt", sleeper), ("b.txt", sleeper), ("c.txt", "\"c\"")];
    let fixture = Fixture::start(run_limits(2, 2, 1), &files);
    let [oldest, newer] = ["a.txt", "b.txt"].map(|name| {
        let run = fixture.request_output(name);
        wait_for!(printed(&run, Stdout));
        run
    });
    assert_eq!(fixture.stdout("c.txt"), "c");
    let (reason, stderr) = result(&oldest, Stderr);
    assert_eq!((reason, newer.end_reason()), (EndReason::LimitReached, None));
    assert!(stderr.contains("2 runs at a time"), "{stderr}");
}

#[test]
fn background_runs_queue_and_all_finish() {
    let fixture = Fixture::start(run_limits(2, 3, 2), &[("keep", "")]);
    for number in 0..30 {
        fixture.write(&format!("{number}.txt"), "sleep 2");
    }
    wait_for!({
        assert!(fixture.observer.0.load(SeqCst) <= 2);
        (0..30).all(|n| fixture.exit_code(&format!("{n}.txt")) == Some(0)).then_some(())
    });
}

#[test]
fn all_runs_share_one_memory_budget() {
    let files = [("hog.txt", "a:\njmp a t"), ("small.txt", "\"ok\"")];
    let fixture = Fixture::start(memory_limit(4 << 20), &files);
    let (reason, stderr) = result(&fixture.request_output("hog.txt"), Stderr);
    assert_eq!(reason, EndReason::LimitReached);
    assert!(stderr.contains("4 MiB of memory for all runs together"), "{stderr}");
    assert_eq!(fixture.stdout("small.txt"), "ok");
}

#[test]
fn the_oldest_large_output_is_dropped_and_regenerated_on_demand() {
    let endless = "a:\n\"0123456789\"\njmp a";
    let limits = DaemonLimits { retained: 3 << 19, ..DaemonLimits::default() };
    let fixture = Fixture::start(limits, &[("a.txt", endless), ("b.txt", endless)]);
    for name in ["a.txt", "b.txt"] {
        assert_eq!(fixture.stdout(name).len(), 1 << 20);
        fixture.daemon.planner.wait_for_runs(Duration::from_secs(30));
    }
    assert_eq!(["b.txt", "a.txt"].map(|name| fixture.request_output(name).id.number), [1, 2]);
}

#[test]
fn written_input_counts_against_the_shared_memory() {
    let fixture = Fixture::start(memory_limit(4 << 20), &[("keep", "")]);
    let resize = |name, len| fixture.daemon.edit_stdin(&program(name), StdinEdit::Resize(len));
    assert_eq!(resize("a.txt", 3 << 20), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Err(Limit::SharedMemory(4 << 20)));
    assert_eq!(resize("a.txt", 0), Ok(()));
    assert_eq!(resize("b.txt", 3 << 20), Ok(()));
}

#[test]
fn large_settings_are_rejected_until_memory_is_free() {
    let patterns: Vec<_> = (0..200).map(|number| format!("{number}*")).collect();
    let heavy = format!("ignore: [{}]", patterns.join(","));
    let files = [
        ("a/esofs.yaml", heavy.as_str()),
        ("a/b/esofs.yaml", heavy.as_str()),
        ("a/b/p.txt", "\"heavy\""),
        ("esofs.yaml", "stdin: 7"),
        ("p.txt", "input a\nprint a"),
    ];
    let fixture = Fixture::start(memory_limit(6 << 20), &files);
    let (reason, stderr) = result(&fixture.request_output("a/b/p.txt"), Stderr);
    assert_eq!(reason, EndReason::Misconfigured);
    assert!(stderr.contains("no memory left for a/b/esofs.yaml"), "{stderr}");
    assert_eq!(fixture.stdout("p.txt"), "7");

    fs::remove_file(fixture.folder.path().join("progs/a/esofs.yaml")).unwrap();
    assert_eq!(fixture.stdout("a/b/p.txt"), "heavy");
}

#[test]
fn a_save_evicts_a_long_sleeping_run_at_the_run_limit() {
    let fixture = Fixture::start(run_limits(1, 1, 1), &[("a.txt", "sleep 1000000")]);
    let sleeper = fixture.request_output("a.txt");
    fixture.write("b.txt", "endl");
    wait_for!(fixture.exit_code("b.txt"));
    assert_eq!(sleeper.end_reason(), Some(EndReason::LimitReached));
}

#[test]
fn a_blocked_request_does_not_block_others() {
    let files = [("slow.txt", "endl"), ("quick.txt", "\"quick\"")];
    let fixture = Fixture::start(DaemonLimits::default(), &files);
    let slow = fixture.request_output("slow.txt");
    wait_for!(slow.end_reason());
    std::thread::scope(|scope| {
        // A run takes this lock to read its settings. Holding it here blocks every request about
        // slow.txt.
        let reading_settings = slow.start_conditions.lock();
        let blocked = scope.spawn(|| fixture.request_output("slow.txt"));

        assert_eq!(fixture.stdout("quick.txt"), "quick");
        fixture.write("saved.txt", "endl");
        wait_for!(fixture.exit_code("saved.txt"));

        assert!(!blocked.is_finished());
        drop(reading_settings);
    });
}

#[test]
fn a_run_evicted_while_waiting_for_input_is_replayed() {
    let files =
        [("a/esofs.yaml", "interactive: true"), ("a/p.txt", "input a\ninput b\nadd a b\nprint a")];
    let fixture = Fixture::start(run_limits(1, 1, 1), &files);
    let path = program("a/p.txt");
    let type_in = |line| fixture.daemon.edit_stdin(&path, StdinEdit::Write(None, line)).unwrap();
    type_in(b"1\n");
    let waiting = fixture.request_output("a/p.txt");
    wait_for!(waiting.is_waiting().then_some(()));

    fixture.write("b.txt", "endl");
    wait_for!(fixture.exit_code("b.txt"));
    assert_eq!(waiting.end_reason(), Some(EndReason::LimitReached));

    type_in(b"2\n");
    assert_eq!(fixture.stdout("a/p.txt"), "3");
}

#[test]
fn the_longest_log_is_trimmed_when_shared_memory_runs_out() {
    let fixture = Fixture::start(memory_limit(4 << 20), &[("keep", "")]);
    let names = ["a.txt", "b.txt", "c.txt", "small.txt"];
    let logs = names.map(|name| fixture.daemon.program_io(&program(name)));
    logs[3].log.append(b"small");
    for io in &logs[..3] {
        (0..100).for_each(|_| io.log.append(&[b'x'; 20_000]));
    }
    let kept = logs.each_ref().map(|io| io.log.range());
    assert!(kept.iter().map(|range| range.end - range.start).sum::<u64>() <= 4 << 20);
    assert_eq!((kept[2].end, kept[3].clone()), (2_000_000, 0..5));
}
