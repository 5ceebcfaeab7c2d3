//! Which thread does what the planner has decided.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::runs::context::Attendant;
use super::runs::worker::{self, Work};
use super::shared_planner::Chore;
use super::thread_pool::Crew;
use super::{Daemon, Observer};
use crate::lang::Budget;
use crate::planner::{Event, Lane, Look, Refusal, Report, RunId};
use crate::run::{Ending, Outcome};

pub struct Chores {
    observer: Arc<dyn Observer>,
    memory: Budget,
    crew: Crew,
    sleepers: Mutex<HashMap<RunId, Work>>,
}

impl Chores {
    pub fn new(observer: Arc<dyn Observer>, memory: Budget) -> Arc<Self> {
        Arc::new(Self { observer, memory, crew: Crew::default(), sleepers: Mutex::default() })
    }

    pub fn see_to(self: &Arc<Self>, daemon: Arc<Daemon>, chore: Chore) {
        let (chores, observer) = (self.clone(), self.observer.clone());
        match chore {
            Chore::Start(run, address) => self.crew.post(move || {
                let attendant = Attendant { daemon, observer, run, address };
                chores.advance(Some(Work::new(attendant, chores.memory.clone())));
            }),
            Chore::Resume(run) => {
                let work = self.sleepers.lock().remove(&run);
                self.crew.post(move || chores.advance(work));
            }
            Chore::Look(lane, look) => self.crew.post(move || chores.look(&daemon, lane, look)),
            // No event from the disk leads to a refusal, so the watcher never waits for one.
            Chore::Refuse(run, Refusal { address, inputs, grounds, .. }) => {
                worker::refuse(&Attendant { daemon, observer, run, address }, &inputs, grounds);
            }
            Chore::Abandon(run) => run.finish(Outcome::unrun(Ending::Stopped, None)),
            Chore::Discard(run) => drop(run),
            Chore::Forget(program) => drop(program),
        }
    }

    fn advance(&self, work: Option<Work>) {
        if let Some((work, sleep)) = work.and_then(Work::advance) {
            let attendant = work.attendant.clone();
            self.sleepers.lock().insert(attendant.run.id, work);
            attendant.report(Report::Sleeps(sleep));
        }
    }

    /// Keeps to this thread for as long as the lane has more.
    fn look(self: &Arc<Self>, daemon: &Arc<Daemon>, lane: Lane, first: Look) {
        let mut next = Some(first);
        while let Some(look) = next.take() {
            let finding = look.take(&daemon.inspection());
            for chore in daemon.desk.handle(Event::Looked(lane, finding)).chores {
                match chore {
                    Chore::Look(other, look) if other == lane => next = Some(look),
                    chore => self.see_to(daemon.clone(), chore),
                }
            }
        }
    }
}
