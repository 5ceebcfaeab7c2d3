//! Examples of the planner's decisions: events in, actions out. `simulation/` covers the races.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::FsEventKind::{Closed, MovedIn, MovedOut, Written};
use super::requests::{CheckWrite, GetOutput, RunAgain, WriteReply};
use super::write_policy::WritePermission::{self, Allowed, Denied};
use super::write_policy::{AllowReason, ChangeClass};
use super::*;
use crate::catalog::ProgramName;
use crate::disk::{CompareBy, FileId, FolderId};
use crate::history::HoldReason;
use crate::run::{FileChange, FileComparison, WakeCondition};
use crate::settings::WriteMode;

const FOLDER: FolderId = FolderId { inode: FileId { device: 0, inode: 1 }, btime: None };
const NOTHING: [&str; 0] = [];

/// A planner for one folder with a debounce of 20 ms. It also answers the planner's disk queries.
struct Fixture {
    planner: Planner,
    now: Instant,
    readiness: StartReadiness,
    /// What `Disk::classify` returns for every change.
    class: ChangeClass,
    stored_hold: Option<HoldReason>,
    mode: WriteMode,
    stale_input: Option<PathBuf>,
    /// The actions on runs since the last call to `expect`, such as "start a.txt #1".
    log: Vec<String>,
}

impl Fixture {
    fn new() -> Self {
        let (now, limits) =
            (Instant::now(), ConcurrencyLimits { runs: 9, awake: 9, background: 1 });
        let (planner, stale_input, log) = (Planner::new(limits, 0, now), None, Vec::new());
        let (readiness, class) = (StartReadiness::Ready, ChangeClass::Edit(None));
        let (stored_hold, mode) = Default::default();
        let mut fixture =
            Self { planner, now, readiness, class, stored_hold, mode, stale_input, log };
        fixture.send(Event::Start { folders_until_pause: usize::MAX });
        fixture
    }

    fn send(&mut self, event: Event) -> &mut Self {
        let actions = self.planner.handle(event, self.now);
        self.apply(actions)
    }

    fn apply(&mut self, actions: Vec<Action>) -> &mut Self {
        for action in actions {
            let (verb, run) = match action {
                Action::Start(run, _) => ("start", run),
                Action::Resume(run) => ("resume", run),
                Action::Halt(run, _) => ("halt", run),
                Action::Reject(rejected) => ("reject", rejected.run),
                Action::Query(queue, query) => {
                    self.send(Event::QueryDone(queue, query.run(self)));
                    continue;
                }
                _ => continue,
            };
            let program = &self.planner.programs.tree.program(run.program).unwrap().path;
            self.log.push(format!("{verb} {program} #{}", run.number));
        }
        self
    }

    fn ask<R: Request>(&mut self, request: R) -> R::Reply {
        let mut request = PendingRequest::new(request);
        loop {
            let (response, actions) = self.planner.ask(request, self.now);
            self.apply(actions);
            match response {
                Response::Reply(reply) => return reply,
                Response::NeedsQueries(next, queries) => {
                    let results = queries.into_iter().map(|query| query.run(self)).collect();
                    request = next.with_results(results);
                }
            }
        }
    }

    fn file(&mut self, name: &str, kind: FsEventKind) -> &mut Self {
        self.send(Event::Fs(FsEvent::Entry(name.into(), kind), EventSource::Inotify))
    }

    fn after(&mut self, milliseconds: u64) -> &mut Self {
        self.now += Duration::from_millis(milliseconds);
        self.send(Event::TimerExpired)
    }

    /// Saves the program, and returns the run that the save starts.
    fn save(&mut self, name: &str) -> RunId {
        self.file(name, MovedIn).after(20).expect([&*format!("start {name} #1")]);
        let program = self.planner.programs.tree.id_of(&program(name)).unwrap();
        RunId { program, number: 1 }
    }

    fn finish(&mut self, run: RunId, written: Option<&str>, max_links: u64) -> &mut Self {
        let writes = written.map(|name| FileChange { path: name.into(), was_executed: false });
        self.ask(ReportWrites { run, writes: Vec::from_iter(writes), max_links });
        self.send(Event::Run(run, ProgressReport::Exited(0)))
    }

    fn check_write(&mut self, run: RunId) -> WritePermission {
        match self.ask(CheckWrite(run, "data".into(), WriteMode::Auto)) {
            WriteReply::Decided(permission) => permission,
            other => panic!("the reply is {other:?}"),
        }
    }

    #[track_caller]
    fn expect<const N: usize>(&mut self, actions: [&str; N]) {
        assert_eq!(std::mem::take(&mut self.log), actions);
    }
}

impl Disk for Fixture {
    fn scan(&self, _: &Path, _: &ScanOptions) -> Result<ScanResult, ScanError> {
        let (subfolders, changed, programs, stdin_links, named_programs) = Default::default();
        let settings = WatchSettings {
            debounce: Duration::from_millis(20),
            named_programs,
            writes: Some(self.mode),
        };
        Ok(ScanResult { identity: FOLDER, settings, subfolders, changed, programs, stdin_links })
    }
    fn is_written_by(&self, _: &Path, _: &[(RunId, PathBuf)]) -> bool {
        true
    }
    fn compare(&self, _: RunId, _: &ProgramPath, _: &Path) -> FileComparison {
        FileComparison::Same
    }
    fn stale_input(&self, _: RunId, _: &ProgramPath, _: CompareBy) -> Option<PathBuf> {
        self.stale_input.clone()
    }
    fn settings_changed(&self, _: RunId, _: &ProgramPath, _: CompareBy) -> bool {
        false
    }
    fn readiness(&self, _: &ProgramPath, _: &[PathBuf], _: StartReason) -> StartReadiness {
        self.readiness
    }
    fn static_inputs(&self, _: &Path) -> Vec<(PathBuf, ProgramName)> {
        Vec::new()
    }
    fn classify(&self, _: &Path, _: &Path) -> ChangeClass {
        self.class.clone()
    }
    fn stored_hold(&self, _: &ProgramPath) -> Option<HoldReason> {
        self.stored_hold
    }
    fn record_decision(&self, _: &ProgramPath, _: &WritePermission) {}
    fn write_mode(&self, _: &Path) -> WriteMode {
        self.mode
    }
    fn is_being_deleted(&self, _: &Path, _: &Path) -> bool {
        false
    }
    fn sync_events(&self) {}
}

fn program(name: &str) -> ProgramPath {
    ProgramPath::file(Path::new(""), name.as_ref())
}

#[test]
fn saves_in_quick_succession_start_one_run_after_the_debounce() {
    let mut test = Fixture::new();
    test.file("a.txt", MovedIn).after(15).file("a.txt", MovedIn).after(19).expect(NOTHING);
    test.after(1).expect(["start a.txt #1"]);
}

#[test]
fn a_reader_skips_the_debounce() {
    let mut test = Fixture::new();
    test.file("a.txt", MovedIn).ask(GetOutput(program("a.txt")));
    test.expect(["start a.txt #1"]);
    test.after(20).expect(NOTHING);
}

#[test]
fn a_program_that_is_open_for_writing_starts_when_it_is_closed() {
    let mut test = Fixture { readiness: StartReadiness::BeingWritten, ..Fixture::new() };
    test.file("a.txt", Written).after(1000).expect(NOTHING);
    test.readiness = StartReadiness::Ready;
    test.file("a.txt", Closed).after(20).expect(["start a.txt #1"]);
}

#[test]
fn a_change_to_an_input_halts_the_run_and_the_next_starts_once_it_has_ended() {
    let mut test = Fixture::new();
    let run = test.save("a.txt");
    test.send(Event::Run(run, ProgressReport::WillRead("data".into())));
    test.file("other", MovedIn).after(20).expect(NOTHING);
    test.file("data", MovedIn).after(20).expect(["halt a.txt #1"]);
    test.finish(run, None, 9).expect(["start a.txt #2"]);
}

#[test]
fn a_reader_gets_the_last_run_unless_an_input_changed_without_an_event() {
    let mut test = Fixture::new();
    let run = test.save("a.txt");
    assert_eq!(test.finish(run, None, 9).ask(GetOutput(program("a.txt"))), Some(run));
    test.stale_input = Some("data".into());
    test.ask(GetOutput(program("a.txt")));
    test.expect(["start a.txt #2"]);
}

#[test]
fn a_run_does_not_restart_itself_by_writing_its_own_file() {
    let mut test = Fixture::new();
    let run = test.save("a.txt");
    test.send(Event::Run(run, ProgressReport::WillWrite("a.txt".into()))).file("a.txt", MovedIn);
    test.finish(run, Some("a.txt"), 9).after(20).expect(NOTHING);
}

#[test]
fn writing_another_program_starts_it_until_the_chain_limit() {
    for (max_links, action) in [(1, "start b.txt #1"), (0, "reject b.txt #1")] {
        let mut test = Fixture::new();
        let run = test.save("a.txt");
        test.finish(run, Some("b.txt"), max_links).after(20).expect([action]);
    }
}

#[test]
fn an_unpacked_program_is_held_at_its_first_write_until_its_output_is_opened() {
    let mut test =
        Fixture { class: ChangeClass::SideEffect(HoldReason::BulkCopy), ..Fixture::new() };
    let run = test.save("a.txt");
    assert_eq!(test.check_write(run), Denied(HoldReason::BulkCopy));
    let next = test.finish(run, None, 9).ask(GetOutput(program("a.txt"))).unwrap();
    assert_eq!(test.check_write(next), Allowed(AllowReason::Requested));
    test.expect(["halt a.txt #1", "start a.txt #2"]);
}

#[test]
fn only_an_edit_ends_a_hold() {
    use {ChangeClass::*, HoldReason::Git};
    let cases = [
        ("sub/a.txt", Edit(None), Allowed(AllowReason::Saved(None))),
        ("sub/a.txt", Renamed, Denied(HoldReason::Rename)),
        ("sub/a.txt", Placed(None), Denied(Git)),
        ("sub/data", Edit(None), Allowed(AllowReason::InputChanged(None))),
        ("sub/data", Renamed, Denied(Git)),
        ("esofs.yaml", Edit(None), Denied(Git)),
    ];
    let program = ProgramPath::file(Path::new("sub"), "a.txt".as_ref());
    for (changed, class, expected) in cases {
        let cause = write_policy::RunCause::of(&Trigger::Change(changed.into()), &program);
        let remembered = write_policy::RunCause::Decided(Denied(Git)).followed_by(cause.clone());
        let disk = Fixture { class, stored_hold: Some(Git), ..Fixture::new() };
        assert_eq!(remembered.permission(&program, &disk).as_ref(), Some(&expected), "{changed}");
        let after_remount = cause.permission(&program, &disk).unwrap();
        assert_eq!(matches!(after_remount, Denied(_)), matches!(expected, Denied(_)), "{changed}");
    }
}

#[test]
fn under_ask_a_reader_gets_the_held_run_and_only_the_run_command_allows_a_write() {
    let mut test = Fixture { mode: WriteMode::Ask, ..Fixture::new() };
    let run = test.save("a.txt");
    assert_eq!(test.ask(GetOutput(program("a.txt"))), Some(run));
    assert_eq!(test.check_write(run), Denied(HoldReason::Ask));
    assert_eq!(test.finish(run, None, 9).ask(GetOutput(program("a.txt"))), Some(run));
    test.ask(RunAgain(program("a.txt")));
    assert_eq!(test.check_write(RunId { number: 2, ..run }), Allowed(AllowReason::RunCommand));
}

#[test]
fn a_run_whose_folder_has_moved_away_does_not_write() {
    let mut test = Fixture::new();
    test.file("sub", FsEventKind::FolderCreated(SystemTime::UNIX_EPOCH));
    let run = test.ask(GetOutput(ProgramPath::file(Path::new("sub"), "a.txt".as_ref()))).unwrap();
    test.planner
        .handle(Event::Fs(FsEvent::Entry("sub".into(), MovedOut), EventSource::Inotify), test.now);
    assert_eq!(test.ask(CheckWrite(run, "data".into(), WriteMode::Auto)), WriteReply::RetryLater);
}

#[test]
fn input_resumes_a_waiting_run_even_if_it_arrives_before_the_report_of_the_wait() {
    let mut test = Fixture::new();
    let run = test.save("a.txt");
    let wait = || Event::Run(run, ProgressReport::Sleeping(WakeCondition::ForInput));
    assert!(test.send(wait()).planner.is_waiting_for_input(run));
    test.send(Event::StdinAppended(run.program)).expect(["resume a.txt #1"]);
    test.send(Event::StdinAppended(run.program)).send(wait()).expect(["resume a.txt #1"]);
    assert!(!test.planner.is_waiting_for_input(run));
}

#[test]
fn a_background_run_queues_for_a_thread_but_a_requested_one_does_not() {
    let mut test = Fixture::new();
    let run = test.save("a.txt");
    test.file("b.txt", MovedIn).after(20).expect(NOTHING);
    test.finish(run, None, 9).expect(["start b.txt #1"]);
    test.ask(GetOutput(program("c.txt")));
    test.expect(["start c.txt #1"]);
}
