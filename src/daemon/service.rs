//! What users ask of the daemon. Call `catch_up` first, wherever the answer must be fresh.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::instance_lock::InstanceLock;
use super::report::folder_warnings::FolderWarnings;
use super::report::problems::DaemonProblems;
use super::report::subscribers::{Subscriber, Subscribers};
use super::runs::program_io::ProgramIo;
use super::runs::stdin::{StdinBuffer, StdinChange, StdinContents, StdinEdit};
use super::shared_planner::{Effect, Named, Response, SharedPlanner};
use super::watch::disk_queries::Inspection;
use super::watch::inotify::Watcher;
use super::watch::poller::Poller;
use super::{CtlLine, DaemonLog, Evidence, ProgramStatus, Run, RunEvent};
use crate::catalog::{Catalog, ProgramPath};
use crate::disk::{CompareBy, Meta};
use crate::history::folder_index::FolderMove;
use crate::history::rename_tracker::RenameTracker;
use crate::history::{ChainName, History};
use crate::lang::Limit;
use crate::planner::{Answer, Event, FsEventKind, Reply, Request};
use crate::run::Breakpoint;
use crate::settings::RunSettings;

pub struct Daemon {
    pub catalog: Catalog,
    pub history: Arc<History>,
    pub log: DaemonLog,
    pub evidence: Evidence,
    /// With a chain's first run, this names the chain.
    pub(super) chains: ChainName,
    pub(super) renames: RenameTracker,
    pub(super) subscribers: Subscribers,
    pub(super) planner: SharedPlanner,
    pub(super) watcher: Watcher,
    pub(super) poller: Option<Poller>,
    pub(super) warnings: FolderWarnings,
    pub(super) problems: DaemonProblems,
    /// Does a chore at once, or has another thread do it.
    pub(super) see_to: Box<dyn Fn(Effect) + Send + Sync>,
    pub(super) _lock: InstanceLock,
}

/// The planner's answer, with the run or the program that it names.
pub(super) struct Answered {
    pub answer: Answer,
    pub run: Option<Arc<Run>>,
    pub program: Option<Arc<ProgramIo>>,
}

impl Daemon {
    pub(super) fn send(&self, event: Event) {
        self.planner.handle(event).chores.into_iter().for_each(&self.see_to);
    }

    /// Takes the looks that the answer needs on this thread.
    pub(super) fn ask(&self, request: Request) -> Answered {
        let mut event = Event::Asked(request);
        loop {
            let Response { chores, reply, named: Named { run, program } } =
                self.planner.handle(event);
            chores.into_iter().for_each(&self.see_to);
            match reply {
                Some(Reply::LookFirst(errand, looks)) => {
                    let findings = looks.into_iter().map(|look| look.take(&self.inspection()));
                    event = Event::Returned(errand, findings.collect());
                }
                Some(Reply::Answer(answer)) => return Answered { answer, run, program },
                None => return Answered { answer: Answer::Proceed, run, program },
            }
        }
    }

    pub(super) fn inspection(&self) -> Inspection<'_> {
        let Self {
            catalog, planner, watcher, warnings, problems, evidence, history, renames, ..
        } = self;
        let current = Box::new(|folder: &Path| self.current(folder));
        let poller = self.poller.as_ref();
        Inspection {
            catalog,
            desk: planner,
            watcher,
            poller,
            pitfalls: warnings,
            problems,
            evidence,
            history,
            filing: renames,
            current,
        }
    }

    /// The root's absolute path now.
    pub fn location(&self) -> PathBuf {
        self.renames.follow_root()
    }

    /// Has the history follow folders that the view has moved at once. Paths are from the root.
    pub fn folders_moved(&self, moves: &[FolderMove]) {
        self.renames.moved_by_view(moves);
    }

    /// The view has touched the file at `path`. A share may take its two times from different
    /// clocks, and then the watcher sees only a `chmod`.
    pub fn file_touched(&self, path: &Path, file: &Meta) {
        if !file.stamp.looks_touched() {
            self.send(Event::Disk(path.into(), FsEventKind::Touched));
        }
    }

    /// Returns once the planner has heard of every change that was made before this call.
    pub fn sync_events(&self) {
        self.watcher.sync();
    }

    pub fn current(&self, folder: &Path) -> Option<ProgramPath> {
        let edited = LazyCell::new(|| match self.ask(Request::Edited(folder.into())).answer {
            Answer::Edited(edited) => edited,
            _ => Vec::new(),
        });
        let current =
            self.catalog.current(folder, &self.catalog.settings(folder), || edited.clone())?;
        if current.program.file().is_some_and(|name| !edited.iter().any(|edited| edited == name)) {
            self.send(Event::ShownAsCurrent(current.clone()));
        }
        Some(current)
    }

    /// Rises whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.planner.revision(folder)
    }

    /// The run whose output is up to date, if there is one. Starts nothing.
    pub fn peek(&self, address: &ProgramPath) -> Option<Arc<Run>> {
        self.ask(Request::Peek(address.clone())).run
    }

    /// Whether a reader would get something at once, and nothing would start or write for that.
    pub fn is_safe_to_reload(&self, address: &ProgramPath) -> bool {
        self.peek(address).is_some_and(|run| run.has_result() && !self.planner.is_withheld(run.id))
    }

    /// The run whose output is up to date, started now if need be. `None` once the daemon is ending.
    pub fn request_output(&self, address: &ProgramPath) -> Option<Arc<Run>> {
        let run = self.ask(Request::Output(address.clone())).run;
        run.inspect(|run| run.was_opened.store(true, Relaxed))
    }

    /// Gives the run that the line should bring to rest, if any.
    pub fn apply_ctl(&self, address: &ProgramPath, line: CtlLine) -> Option<Arc<Run>> {
        match line {
            CtlLine::Command(command) => {
                return self.ask(Request::Steer(address.clone(), command)).run;
            }
            CtlLine::Run => drop(self.ask(Request::Run(address.clone()))),
            CtlLine::Interactive => self.set_input_mode(address, StdinBuffer::make_interactive),
            CtlLine::Eof => self.set_input_mode(address, StdinBuffer::send_eof),
        }
        None
    }

    /// Starts nothing.
    pub fn breakpoints(&self, address: &ProgramPath) -> BTreeSet<Breakpoint> {
        match self.ask(Request::Breakpoints(address.clone())).answer {
            Answer::Breakpoints(breakpoints) => breakpoints,
            _ => BTreeSet::new(),
        }
    }

    /// Tells the program's log where new `breakpoints` land.
    pub fn log_breakpoints(&self, address: &ProgramPath, breakpoints: &BTreeSet<Breakpoint>) {
        let locations = self.catalog.describe_breakpoints(address, breakpoints);
        if !locations.is_empty()
            && let Some(program) = self.program_io(address)
        {
            locations.iter().for_each(|location| program.log.heading(location));
        }
    }

    /// Starts nothing.
    pub fn program_io(&self, address: &ProgramPath) -> Option<Arc<ProgramIo>> {
        self.ask(Request::Identify(address.clone())).program
    }

    pub fn stdin(&self, address: &ProgramPath) -> StdinContents {
        let run_settings = self.catalog.run_settings(address, CompareBy::Stamp);
        match self.program_io(address) {
            Some(program) => program.stdin.input(&run_settings),
            None => StdinContents::Settings(run_settings.stdin),
        }
    }

    /// The output is out of date at once, but no new run starts before [`Self::stdin_closed`].
    pub fn edit_stdin(&self, address: &ProgramPath, edit: StdinEdit) -> Result<(), Limit> {
        let Some(program) = self.program_io(address) else { return Ok(()) };
        let change =
            program.stdin.edit(&self.catalog.run_settings(address, CompareBy::Stamp), edit)?;
        self.send_stdin_change(&program, change);
        Ok(())
    }

    pub fn stdin_closed(&self, address: &ProgramPath) {
        if let Some(program) = self.program_io(address) {
            self.send(Event::StdinClosed(program.id));
        }
    }

    fn set_input_mode(
        &self,
        address: &ProgramPath,
        set: fn(&StdinBuffer, &RunSettings) -> Option<StdinChange>,
    ) {
        if let Some(program) = self.program_io(address)
            && let Some(change) =
                set(&program.stdin, &self.catalog.run_settings(address, CompareBy::Stamp))
        {
            self.send_stdin_change(&program, change);
            self.send(Event::StdinClosed(program.id));
        }
    }

    fn send_stdin_change(&self, program: &ProgramIo, change: StdinChange) {
        self.send(match change {
            StdinChange::Continue => Event::StdinAppended(program.id),
            StdinChange::Restart => Event::StdinEdited(program.id),
        });
    }

    pub fn status(&self, address: &ProgramPath) -> ProgramStatus {
        match self.ask(Request::Peek(address.clone())) {
            Answered { run: Some(run), .. } => self.status_of(address, &run),
            Answered { answer: Answer::NoRun(runs), .. } => {
                ProgramStatus::idle(address, self.language(address), runs)
            }
            _ => ProgramStatus::idle(address, self.language(address), 0),
        }
    }

    pub(super) fn with_event(
        &self,
        program: &ProgramPath,
        run: &Run,
        notify: impl FnOnce(&RunEvent),
    ) {
        let status = &|| self.status_of(program, run);
        let is_current = &|| self.current(&program.folder).as_ref() == Some(program);
        notify(&RunEvent { program, run, status, is_current });
    }

    /// The runs at or below `top` from now on, and those that are under way.
    pub fn subscribe(&self, dir: PathBuf) -> Arc<Subscriber> {
        let subscriber = self.subscribers.add(dir);
        self.send_active_runs(&subscriber);
        subscriber
    }

    /// Up to `most` bytes of bulletins. It never waits.
    pub fn read_watch_events(&self, subscriber: &Subscriber, max_len: usize) -> Vec<u8> {
        if subscriber.resume_if_caught_up() {
            self.send_active_runs(subscriber);
        }
        subscriber.take(max_len)
    }

    fn send_active_runs(&self, subscriber: &Subscriber) {
        for run in self.planner.runs().iter().filter(|run| run.ending().is_none()) {
            if let Some(address) = run.address.get() {
                self.with_event(address, run, |event| subscriber.send_active_run(event));
            }
        }
    }

    fn status_of(&self, address: &ProgramPath, run: &Run) -> ProgramStatus {
        let language =
            run.with_outcome(|outcome| outcome.language).flatten().map(|language| language.name);
        ProgramStatus::of(address, language.or_else(|| self.language(address)), run)
    }

    fn language(&self, address: &ProgramPath) -> Option<&'static str> {
        Some(self.catalog.kind(address, &self.catalog.settings(&address.folder))?.language.name)
    }

    /// Of every program in `top` and below.
    pub fn statuses(&self, dir: &Path) -> Vec<ProgramStatus> {
        let folders = self.catalog.folders(dir);
        let programs =
            folders.iter().flat_map(|(folder, settings)| self.catalog.programs(folder, settings));
        programs.map(|address| self.status(&address)).collect()
    }

    pub fn add_problem(&self, problem: &str) {
        self.problems.add(Path::new(""), problem);
    }

    /// What is wrong with the daemon, or in or above the folder `top`, each with its remedy.
    pub fn problems(&self, dir: &Path) -> Vec<String> {
        let mut problems = self.problems.affecting(dir);
        problems.extend(self.warnings.stored_copies(&self.catalog, dir));
        if Meta::of(&self.catalog.root).is_ok_and(|root| root.links == 0) {
            problems.push("the source folder has been removed; unmount, and mount another".into());
        }
        if let Err(error) = self.history.check(0) {
            problems.push(format!("nothing can be overwritten, because {error}"));
        }
        problems
    }

    /// Stops all runs, and gives them a moment to finish the write that they are in.
    pub fn shut_down(&self) {
        self.send(Event::Shutdown);
        self.planner.wait_for_runs(Duration::from_secs(5));
        self.planner.close();
        // The last chance for the history to hear of a move above the root.
        self.location();
    }
}
