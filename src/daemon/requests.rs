//! What users ask of the daemon. Call `catch_up` first, wherever the answer must be fresh.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use super::state::State;
use super::trigger::Trigger;
use super::{Daemon, Run, Status};
use crate::catalog::{Address, Program};
use crate::run::{Command, Halt};
use crate::settings::Plan;

/// A line written to `out/ctl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Run,
    Control(Command),
}

impl FromStr for Request {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        if line.trim() == "run" { Ok(Self::Run) } else { line.parse().map(Self::Control) }
    }
}

impl Daemon {
    pub fn current(&self, folder: &Path) -> Option<Address> {
        let edited = self
            .state
            .lock()
            .folders
            .get(folder)
            .map(|folder| folder.edited.clone())
            .unwrap_or_default();
        let settings = self.catalog.settings(folder);
        let current = self.catalog.current(folder, &settings, &edited)?;
        // The choice must last, even though runs go on to write newer files.
        if let Program::File(name) = &current.program
            && !edited.contains(name)
        {
            self.state.lock().folder(folder).edited.insert(0, name.clone());
        }
        Some(current)
    }

    /// Rises whenever an entry of the folder changes.
    pub fn revision(&self, folder: &Path) -> u64 {
        self.state.lock().folders.get(folder).map_or(0, |folder| folder.revision)
    }

    fn plan(&self, address: &Address) -> Plan {
        self.catalog.settings(&address.folder).plan(address.program.file())
    }

    /// The run whose output is up to date, if there is one. Starts nothing.
    pub fn peek(&self, address: &Address) -> Option<Arc<Run>> {
        let run = self.fresh_run(address)?;
        (run.plan == self.plan(address) && self.stale_input(address, &run).is_none()).then_some(run)
    }

    /// The run whose output is up to date, started now if need be.
    pub fn demand(self: &Arc<Self>, address: &Address) -> Arc<Run> {
        let known = self.fresh_run(address);
        let plan = self.plan(address);
        let stale = known
            .as_ref()
            .filter(|run| run.plan != plan || self.stale_input(address, run).is_some());
        let mut state = self.state.lock();
        let latest = state.find(address).and_then(|slot| slot.fresh().cloned());
        // Another reader may have found the same run stale, and replaced it already.
        let latest = latest.filter(|latest| stale.is_none_or(|stale| !Arc::ptr_eq(stale, latest)));
        let run = latest.unwrap_or_else(|| self.launch(&mut state, address, plan, None));
        self.hurry(&mut state, address);
        run
    }

    fn hurry(self: &Arc<Self>, state: &mut State, address: &Address) {
        let (id, slot) = state.slot(address);
        if !std::mem::replace(&mut slot.is_wanted, true) {
            self.dispatch(state, id);
        }
    }

    /// Gives the run that the request should bring to rest, if any.
    pub fn obey(self: &Arc<Self>, address: &Address, request: Request) -> Option<Arc<Run>> {
        let plan = self.plan(address);
        let mut state = self.state.lock();
        let (id, slot) = state.slot(address);
        let live = slot.fresh().filter(|run| run.ending().is_none()).cloned();
        let (command, run) = match (request, live) {
            (Request::Run, _) => {
                self.launch(&mut state, address, plan, Some(Trigger::Ctl));
                self.hurry(&mut state, address);
                return None;
            }
            (Request::Control(Command::Stop), _) => {
                slot.halt(Halt::Stopped);
                let stopping = slot.executing.clone();
                state.set_due(id, None);
                return stopping;
            }
            (Request::Control(command @ (Command::Pause | Command::Step(_))), None) => {
                (command, self.launch(&mut state, address, plan, Some(Trigger::Ctl)))
            }
            (Request::Control(command), live) => {
                command.edit_breakpoints(&mut slot.breakpoints);
                (command, live?)
            }
        };
        run.control.apply(command);
        self.hurry(&mut state, address);
        matches!(command, Command::Pause | Command::Step(_)).then_some(run)
    }

    pub fn stdin(&self, address: &Address) -> Arc<Vec<u8>> {
        let written = self.state.lock().find(address).and_then(|slot| slot.stdin.clone());
        written.unwrap_or_else(|| self.plan(address).stdin)
    }

    /// The output is out of date at once, but no run starts before [`Self::stdin_closed`].
    pub fn edit_stdin(&self, address: &Address, edit: impl FnOnce(&mut Vec<u8>)) {
        let initial = self.stdin(address);
        let mut state = self.state.lock();
        let id = state.invalidate(address, Trigger::Stdin);
        state.set_due(id, None);
        let stdin = state.slot(address).1.stdin.get_or_insert(initial);
        edit(Arc::make_mut(stdin));
    }

    pub fn stdin_closed(&self, address: &Address) {
        let debounce = self.catalog.settings(&address.folder).debounce;
        let mut state = self.state.lock();
        if let Some(id) = state.id_of(address) {
            self.arm(&mut state, id, debounce);
        }
    }

    pub fn status(&self, address: &Address) -> Status {
        let runs = self.state.lock().find(address).map_or(0, |slot| slot.runs);
        match self.peek(address) {
            Some(run) => self.status_of(address, &run),
            None => Status::idle(address, self.language(address), runs),
        }
    }

    pub fn status_of(&self, address: &Address, run: &Run) -> Status {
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
}
