//! What users ask of the daemon. Call `catch_up` first, wherever the answer must be fresh.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::instance_lock::Claim;
use super::report::folder_warnings::Pitfalls;
use super::report::problems::Problems;
use super::report::subscribers::{Follower, Followers};
use super::runs::program_io::Dossier;
use super::runs::stdin::{Inbox, Input, Sequel, StdinEdit};
use super::shared_planner::{Chore, Desk, Named, Response};
use super::watch::disk_queries::Inspection;
use super::watch::inotify::Watcher;
use super::watch::poller::Poller;
use super::{CtlLine, Evidence, Log, News, Run, Status};
use crate::catalog::{Address, Catalog};
use crate::disk::{Meta, Scrutiny};
use crate::history::folder_index::Move;
use crate::history::rename_tracker::Filing;
use crate::history::{ChainName, History};
use crate::lang::Limit;
use crate::planner::{Answer, Event, Happening, Reply, Request};
use crate::run::Breakpoint;
use crate::settings::Plan;

pub struct Daemon {
    pub catalog: Catalog,
    pub history: Arc<History>,
    pub log: Log,
    pub evidence: Evidence,
    /// With a chain's first run, this names the chain.
    pub(super) chains: ChainName,
    pub(super) filing: Filing,
    pub(super) followers: Followers,
    pub(super) desk: Desk,
    pub(super) watcher: Watcher,
    pub(super) poller: Option<Poller>,
    pub(super) pitfalls: Pitfalls,
    pub(super) problems: Problems,
    /// Does a chore at once, or has another thread do it.
    pub(super) see_to: Box<dyn Fn(Chore) + Send + Sync>,
    pub(super) _claim: Claim,
}

/// The planner's answer, with the run or the program that it names.
pub(super) struct Answered {
    pub answer: Answer,
    pub run: Option<Arc<Run>>,
    pub program: Option<Arc<Dossier>>,
}

impl Daemon {
    pub(super) fn tell(&self, event: Event) {
        self.desk.handle(event).chores.into_iter().for_each(&self.see_to);
    }

    /// Takes the looks that the answer needs on this thread.
    pub(super) fn ask(&self, request: Request) -> Answered {
        let mut event = Event::Asked(request);
        loop {
            let Response { chores, reply, named: Named { run, program } } = self.desk.handle(event);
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
        let Self { catalog, desk, watcher, pitfalls, problems, evidence, history, filing, .. } =
            self;
        let current = Box::new(|folder: &Path| self.current(folder));
        let poller = self.poller.as_ref();
        Inspection {
            catalog,
            desk,
            watcher,
            poller,
            pitfalls,
            problems,
            evidence,
            history,
            filing,
            current,
        }
    }

    /// The root's absolute path now.
    pub fn location(&self) -> PathBuf {
        self.filing.follow_root()
    }

    /// Has the history follow folders that the view has moved at once. Paths are from the root.
    pub fn folders_moved(&self, moves: &[Move]) {
        self.filing.told_of_moves(moves);
    }

    /// The view has touched the file at `path`. A share may take its two times from different
    /// clocks, and then the watcher sees only a `chmod`.
    pub fn file_touched(&self, path: &Path, file: &Meta) {
        if !file.stamp.shows_a_touch() {
            self.tell(Event::Disk(path.into(), Happening::Touched));
        }
    }

    /// Returns once the planner has heard of every change that was made before this call.
    pub fn catch_up(&self) {
        self.watcher.barrier();
    }

    pub fn current(&self, folder: &Path) -> Option<Address> {
        let edited = LazyCell::new(|| match self.ask(Request::Edited(folder.into())).answer {
            Answer::Edited(edited) => edited,
            _ => Vec::new(),
        });
        let current =
            self.catalog.current(folder, &self.catalog.settings(folder), || edited.clone())?;
        if current.program.file().is_some_and(|name| !edited.iter().any(|edited| edited == name)) {
            self.tell(Event::Chosen(current.clone()));
        }
        Some(current)
    }

    /// Rises whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.desk.revision(folder)
    }

    /// The run whose output is up to date, if there is one. Starts nothing.
    pub fn peek(&self, address: &Address) -> Option<Arc<Run>> {
        self.ask(Request::Peek(address.clone())).run
    }

    /// Whether a reader would get something at once, and nothing would start or write for that.
    pub fn is_safe_to_reload(&self, address: &Address) -> bool {
        self.peek(address).is_some_and(|run| run.has_result() && !self.desk.is_withheld(run.id))
    }

    /// The run whose output is up to date, started now if need be. `None` once the daemon is ending.
    pub fn demand(&self, address: &Address) -> Option<Arc<Run>> {
        let run = self.ask(Request::Output(address.clone())).run;
        run.inspect(|run| run.was_opened.store(true, Relaxed))
    }

    /// Gives the run that the line should bring to rest, if any.
    pub fn obey(&self, address: &Address, line: CtlLine) -> Option<Arc<Run>> {
        match line {
            CtlLine::Command(command) => {
                return self.ask(Request::Steer(address.clone(), command)).run;
            }
            CtlLine::Run => drop(self.ask(Request::Run(address.clone()))),
            CtlLine::Interactive => self.turn_input(address, Inbox::open),
            CtlLine::Eof => self.turn_input(address, Inbox::end),
        }
        None
    }

    /// Starts nothing.
    pub fn breakpoints(&self, address: &Address) -> BTreeSet<Breakpoint> {
        match self.ask(Request::Breakpoints(address.clone())).answer {
            Answer::Breakpoints(breakpoints) => breakpoints,
            _ => BTreeSet::new(),
        }
    }

    /// Tells the program's log where new `breakpoints` land.
    pub fn confirm(&self, address: &Address, breakpoints: &BTreeSet<Breakpoint>) {
        let landings = self.catalog.landings(address, breakpoints);
        if !landings.is_empty()
            && let Some(program) = self.dossier(address)
        {
            landings.iter().for_each(|landing| program.transcript.heading(landing));
        }
    }

    /// Starts nothing.
    pub fn dossier(&self, address: &Address) -> Option<Arc<Dossier>> {
        self.ask(Request::Identify(address.clone())).program
    }

    pub fn stdin(&self, address: &Address) -> Input {
        let plan = self.catalog.plan(address, Scrutiny::Times);
        match self.dossier(address) {
            Some(program) => program.inbox.input(&plan),
            None => Input::Settings(plan.stdin),
        }
    }

    /// The output is out of date at once, but no new run starts before [`Self::stdin_closed`].
    pub fn edit_stdin(&self, address: &Address, edit: StdinEdit) -> Result<(), Limit> {
        let Some(program) = self.dossier(address) else { return Ok(()) };
        let sequel = program.inbox.edit(&self.catalog.plan(address, Scrutiny::Times), edit)?;
        self.tell_of_input(&program, sequel);
        Ok(())
    }

    pub fn stdin_closed(&self, address: &Address) {
        if let Some(program) = self.dossier(address) {
            self.tell(Event::StdinClosed(program.id));
        }
    }

    fn turn_input(&self, address: &Address, turn: fn(&Inbox, &Plan) -> Option<Sequel>) {
        if let Some(program) = self.dossier(address)
            && let Some(sequel) = turn(&program.inbox, &self.catalog.plan(address, Scrutiny::Times))
        {
            self.tell_of_input(&program, sequel);
            self.tell(Event::StdinClosed(program.id));
        }
    }

    fn tell_of_input(&self, program: &Dossier, sequel: Sequel) {
        self.tell(match sequel {
            Sequel::GoesOn => Event::StdinFed(program.id),
            Sequel::StartsOver => Event::StdinEdited(program.id),
        });
    }

    pub fn status(&self, address: &Address) -> Status {
        match self.ask(Request::Peek(address.clone())) {
            Answered { run: Some(run), .. } => self.status_of(address, &run),
            Answered { answer: Answer::NoRun(runs), .. } => {
                Status::idle(address, self.language(address), runs)
            }
            _ => Status::idle(address, self.language(address), 0),
        }
    }

    pub(super) fn with_news(&self, program: &Address, run: &Run, tell: impl FnOnce(&News)) {
        let status = &|| self.status_of(program, run);
        let is_current = &|| self.current(&program.folder).as_ref() == Some(program);
        tell(&News { program, run, status, is_current });
    }

    /// The runs at or below `top` from now on, and those that are under way.
    pub fn follow(&self, top: PathBuf) -> Arc<Follower> {
        let follower = self.followers.add(top);
        self.tell_of_runs_under_way(&follower);
        follower
    }

    /// Up to `most` bytes of bulletins. It never waits.
    pub fn bulletins(&self, follower: &Follower, most: usize) -> Vec<u8> {
        if follower.resume_if_caught_up() {
            self.tell_of_runs_under_way(follower);
        }
        follower.take(most)
    }

    fn tell_of_runs_under_way(&self, follower: &Follower) {
        for run in self.desk.runs().iter().filter(|run| run.ending().is_none()) {
            if let Some(address) = run.address.get() {
                self.with_news(address, run, |news| follower.tell_of(news));
            }
        }
    }

    fn status_of(&self, address: &Address, run: &Run) -> Status {
        let language =
            run.with_outcome(|outcome| outcome.language).flatten().map(|language| language.name);
        Status::of(address, language.or_else(|| self.language(address)), run)
    }

    fn language(&self, address: &Address) -> Option<&'static str> {
        Some(self.catalog.kind(address, &self.catalog.settings(&address.folder))?.language.name)
    }

    /// Of every program in `top` and below.
    pub fn statuses(&self, top: &Path) -> Vec<Status> {
        let folders = self.catalog.folders(top);
        let programs =
            folders.iter().flat_map(|(folder, settings)| self.catalog.programs(folder, settings));
        programs.map(|address| self.status(&address)).collect()
    }

    pub fn add_problem(&self, problem: &str) {
        self.problems.add(Path::new(""), problem);
    }

    /// What is wrong with the daemon, or in or above the folder `top`, each with its remedy.
    pub fn problems(&self, top: &Path) -> Vec<String> {
        let mut problems = self.problems.affecting(top);
        problems.extend(self.pitfalls.stored_copies(&self.catalog, top));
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
        self.tell(Event::Closing);
        self.desk.wait_for_runs(Duration::from_secs(5));
        self.desk.close();
        // The last chance for the history to hear of a move above the root.
        self.location();
    }
}
