//! The daemon's public API. Call [`Daemon::sync_events`] first if the answer must be up to date.

use std::cell::LazyCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::runs::stdin::{StdinBuffer, StdinChange, StdinContents};
use super::{Daemon, ProgramIo, ProgramStatus, Run, RunEvent, StdinEdit, Subscriber};
use crate::catalog::ProgramPath;
use crate::disk::{CompareBy, Meta};
use crate::history::folder_index::FolderMove;
use crate::lang::{Language, Limit};
use crate::planner::{Event, EventSource, FsEvent, FsEventKind, requests};
use crate::run::Breakpoints;
use crate::settings::{RunSettings, Settings};

type InputCommand = fn(&StdinBuffer, &RunSettings) -> Option<StdinChange>;

impl Daemon {
    /// The root's current absolute path.
    pub fn location(&self) -> PathBuf {
        self.renames.follow_root()
    }

    /// Records folder moves made by one operation through the mount. Paths are root-relative.
    pub fn folders_moved(&self, moves: &[FolderMove]) {
        self.renames.moved_by_view(moves);
    }

    /// Reports a `touch` through the mount, if its inotify event would be mistaken for a `chmod`.
    /// That happens on a network file system that takes mtime and ctime from different clocks.
    pub fn file_touched(&self, path: &Path, file: &Meta) {
        if !file.stamp.looks_touched() {
            let event = FsEvent::Entry(path.into(), FsEventKind::Touched);
            self.send(Event::Fs(event, EventSource::Inotify));
        }
    }

    /// Blocks until the `Planner` has received the events for all changes made before this call.
    pub fn sync_events(&self) {
        self.watcher.sync();
    }

    /// Scans the folder now if the initial scan has not reached it, so that it is watched.
    pub fn ensure_scanned(&self, folder: PathBuf) {
        let is_waiting = self.planner.lock().planner.awaits_initial_scan(&folder);
        if is_waiting {
            self.ask(requests::ScanFolder(folder));
        }
    }

    pub fn current(&self, folder: &Path) -> Option<ProgramPath> {
        let edited = LazyCell::new(|| self.ask(requests::GetEdited(folder.into())));
        let current =
            self.catalog.current(folder, &self.catalog.settings(folder), || edited.clone())?;
        if current.name.file().is_some_and(|name| !edited.iter().any(|edited| edited == name)) {
            self.send(Event::ShownAsCurrent(current.clone()));
        }
        Some(current)
    }

    /// A counter that increases whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.planner.lock().planner.revision(folder)
    }

    /// Returns the run whose output is up to date, if there is one. Never starts a run.
    pub fn peek(&self, program: &ProgramPath) -> Option<Arc<Run>> {
        self.ask_then(requests::PeekOutput(program.clone()), |(run, _), state| state.run(run?))
    }

    /// Whether an editor can reload the output with no side effect: opening the output would give a
    /// result at once, and would neither start a run nor give a run permission to write.
    pub fn is_safe_to_reload(&self, program: &ProgramPath) -> bool {
        let is_denied = |run: &Run| self.planner.lock().planner.is_write_denied(run.id);
        self.peek(program).is_some_and(|run| run.has_result() && !is_denied(&run))
    }

    /// Returns the up-to-date run, starting one if needed. Returns `None` during shutdown.
    pub fn request_output(&self, program: &ProgramPath) -> Option<Arc<Run>> {
        let run = self.ask_then(requests::GetOutput(program.clone()), |run, state| state.run(run?));
        run.inspect(|run| run.was_opened.store(true, Relaxed))
    }

    /// Runs `task` on a thread of its own.
    pub fn spawn(&self, task: impl FnOnce() + Send + 'static) {
        self.pool.spawn(task);
    }

    /// Returns the program's breakpoints. Never starts a run.
    pub fn breakpoints(&self, program: &ProgramPath) -> Breakpoints {
        self.ask(requests::GetBreakpoints(program.clone()))
    }

    /// Returns the program's input and log. Never starts a run.
    pub fn program_io(&self, program: &ProgramPath) -> Arc<ProgramIo> {
        self.ask_then(requests::GetProgramId(program.clone()), |id, state| state.program_io(id))
    }

    pub fn stdin(&self, program: &ProgramPath) -> StdinContents {
        let settings = self.catalog.run_settings(program, CompareBy::Stamp);
        self.program_io(program).stdin.input(&settings)
    }

    /// Edits the input and invalidates the output. No new run starts until [`Self::stdin_closed`].
    pub fn edit_stdin(&self, program: &ProgramPath, edit: StdinEdit) -> Result<(), Limit> {
        let io = self.program_io(program);
        let change = io.stdin.edit(&self.catalog.run_settings(program, CompareBy::Stamp), edit)?;
        self.send_stdin_change(&io, change);
        Ok(())
    }

    pub fn stdin_closed(&self, program: &ProgramPath) {
        self.send(Event::StdinClosed(self.program_io(program).id));
    }

    pub(super) fn control_input(&self, program: &ProgramPath, command: InputCommand) {
        let io = self.program_io(program);
        let settings = self.catalog.run_settings(program, CompareBy::Stamp);
        if let Some(change) = command(&io.stdin, &settings) {
            self.send_stdin_change(&io, change);
            self.send(Event::StdinClosed(io.id));
        }
    }

    fn send_stdin_change(&self, io: &ProgramIo, change: StdinChange) {
        self.send(match change {
            StdinChange::Continue => Event::StdinAppended(io.id),
            StdinChange::Restart => Event::StdinEdited(io.id),
        });
    }

    pub fn status(&self, program: &ProgramPath) -> ProgramStatus {
        let request = requests::PeekOutput(program.clone());
        let (run, count) =
            self.ask_then(request, |(id, count), state| (id.and_then(|id| state.run(id)), count));
        match run {
            Some(run) => self.status_of(program, &run),
            None => {
                let language = self.language(program, &self.catalog.settings(&program.folder));
                ProgramStatus::idle(program, language.map(|language| language.name), count)
            }
        }
    }

    pub(super) fn with_event(&self, program: &ProgramPath, run: &Run, f: impl FnOnce(&RunEvent)) {
        let status = &|| self.status_of(program, run);
        let is_current = &|| self.current(&program.folder).as_ref() == Some(program);
        f(&RunEvent { program, run, status, is_current });
    }

    /// Subscribes to the active and future runs of the programs at or below `dir`.
    pub fn subscribe(&self, dir: PathBuf) -> Arc<Subscriber> {
        let subscriber = self.subscribers.add(dir);
        self.send_active_runs(&subscriber);
        subscriber
    }

    /// Returns up to `max_len` bytes of serialised watch events, without blocking.
    pub fn read_watch_events(&self, subscriber: &Subscriber, max_len: usize) -> Vec<u8> {
        if subscriber.resume_if_caught_up() {
            self.send_active_runs(subscriber);
        }
        subscriber.take(max_len)
    }

    fn send_active_runs(&self, subscriber: &Subscriber) {
        let runs: Vec<_> = self.planner.lock().runs.values().cloned().collect();
        for run in runs.iter().filter(|run| run.end_reason().is_none()) {
            if let Some(program) = run.program.get() {
                self.with_event(program, run, |event| subscriber.send_active_run(event));
            }
        }
    }

    fn status_of(&self, program: &ProgramPath, run: &Run) -> ProgramStatus {
        let settings = LazyCell::new(|| self.catalog.settings(&program.folder));
        let language = run.with_outcome(|outcome| outcome.language).flatten();
        let language = language.or_else(|| self.language(program, &settings));
        let writes = match language {
            Some(Language { name, changes_files: false, .. }) => {
                format!("never: {name} programs cannot change files")
            }
            _ if settings.error.is_some() => "denied: esofs.yaml has an error".into(),
            _ => run.permission.lock().clone().under(settings.writes()).to_string(),
        };
        let status = ProgramStatus::of(program, language.map(|language| language.name), run);
        ProgramStatus { writes: Some(writes), ..status }
    }

    fn language(&self, program: &ProgramPath, settings: &Settings) -> Option<&'static Language> {
        Some(self.catalog.kind(program, settings)?.language)
    }

    /// Returns the status of every program at or below `dir`.
    pub fn statuses(&self, dir: &Path) -> Vec<ProgramStatus> {
        let folders = self.catalog.folders(dir);
        let programs =
            folders.iter().flat_map(|(folder, settings)| self.catalog.programs(folder, settings));
        programs.map(|program| self.status(&program)).collect()
    }

    pub fn add_problem(&self, problem: &str) {
        self.problems.add(Path::new(""), problem);
    }

    /// Lists the problems of the daemon and of folders in or above `dir`, each with its remedy.
    pub fn problems(&self, dir: &Path) -> Vec<String> {
        let mut problems = self.problems.affecting(dir);
        problems.extend(self.warnings.stored_copies(&self.catalog, dir));
        if Meta::of(&self.catalog.root).is_ok_and(|root| root.links == 0) {
            problems.push("the source folder has been removed; unmount, and mount another".into());
        }
        if let Err(error) = self.history.check(0) {
            problems
                .push(format!("nothing can be overwritten, because {error}; {}", error.remedy()));
        }
        problems
    }

    /// Stops all runs, and waits briefly for them to finish any write in progress.
    pub fn shut_down(&self) {
        self.send(Event::Shutdown);
        self.planner.wait_for_runs(Duration::from_secs(5));
        self.planner.close();
        // As a side effect, this updates the history if the root or an ancestor has moved.
        self.location();
        if self.history.is_behind() {
            self.log.write("the history could not be used, so it lacks the latest runs or moves");
        }
    }
}
