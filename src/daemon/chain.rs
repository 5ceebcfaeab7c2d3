//! Programs that rewrite each other: passing a run's writes on, and ending a chain.

use std::collections::HashSet;
use std::path::Path;

use super::dependents::Affected;
use super::state::ProgramId;
use super::trigger::{Chain, Trigger};
use super::{Daemon, Run};
use crate::catalog::Address;
use crate::lang::Limit;
use crate::run::{Ending, Halt, Limits, Outcome};
use crate::source::Diagnostic;

impl Daemon {
    /// Each file that `run` left with other bytes is a change for the other programs.
    pub(super) fn pass_on_writes(&self, id: ProgramId, run: &Run, outcome: &mut Outcome) {
        let Some(writer) = self.state.lock().programs.get(&id).map(|slot| slot.address.clone())
        else {
            return;
        };
        let chain = run.trigger.extended_by(&writer);
        let most_links = Limits::DAEMON.with(run.plan.limits).chain;
        let mut cut_off = HashSet::new();
        for change in run.footprint.changes() {
            let path = writer.folder.join(&change.path);
            for Affected { address, is_own_file, debounce } in self.affected_by(&path) {
                if address == writer || cut_off.contains(&address) || self.has_seen(&address, &path)
                {
                    continue;
                }
                let trigger = Trigger::Written { path: path.clone(), chain: chain.clone() };
                if is_own_file && change.was_executed {
                    self.state.lock().invalidate(&address, trigger);
                } else if chain.links > most_links
                    && self
                        .catalog
                        .starts_on_change(&address, &self.catalog.settings(&address.folder))
                {
                    let error = chain_error(most_links, &chain, &address);
                    self.cut_off(&address, trigger, most_links, &error);
                    if outcome.ending == Ending::Finished {
                        self.blame(&writer, run, outcome, Ending::LimitReached, &error);
                    }
                    cut_off.insert(address);
                } else {
                    self.mark(&address, trigger, None, debounce);
                }
            }
        }
    }

    /// A reader may have had the program run on the new bytes while their writer was still going.
    fn has_seen(&self, address: &Address, path: &Path) -> bool {
        let seen = || {
            let (run, folder) =
                (self.fresh_run(address)?, self.catalog.root.descend(&address.folder).ok()?);
            Some(run.footprint.has_seen(path.strip_prefix(&address.folder).ok()?, &folder))
        };
        seen().unwrap_or(false)
    }

    /// Gives the program a run that has failed already, so that reading its output starts nothing.
    fn cut_off(&self, address: &Address, trigger: Trigger, most_links: u64, error: &Diagnostic) {
        let plan = self.catalog.settings(&address.folder).plan(address.program.file());
        let mut state = self.state.lock();
        let earlier = state.find(address).and_then(|slot| slot.latest.clone());
        let run = self.launch(&mut state, address, plan, Some(trigger));
        // Nobody may hand it to a worker before it has its outcome.
        run.control.halt(Halt::Limit(Limit::Chain(most_links)));
        drop(state);
        if let Some(earlier) = earlier {
            run.footprint.inherit_inputs(&earlier.footprint);
        }
        let mut outcome = Outcome::unrun(Ending::LimitReached, None);
        self.observer.started(self, address, &run);
        self.blame(address, &run, &mut outcome, Ending::LimitReached, error);
        run.finish(outcome);
        self.observer.ended(self, address, &run);
    }
}

fn chain_error(most_links: u64, chain: &Chain, next: &Address) -> Diagnostic {
    let error = Limit::Chain(most_links).diagnostic();
    Diagnostic { message: format!("{}; {}", error.message, chain.describe(next)), ..error }
}
