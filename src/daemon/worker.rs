//! Executing one run, in stretches between its sleeps.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::attendant::Attendant;
use super::run::Setting;
use super::stdin::{Conversation, Supply};
use super::streams::Streams;
use crate::catalog::{Address, Program};
use crate::disk::{Identity, Scrutiny, reason};
use crate::lang::{Budget, Limit};
use crate::planner::{Answer, Chain, ChainEnd, Conclusion, Grounds, Report, Request};
use crate::run::{Context, Ending, Execution, Job, Limits, Outcome, Sleep};
use crate::settings::Plan;
use crate::source::Diagnostic;

pub struct Work {
    pub attendant: Attendant,
    execution: Box<Execution<Box<Streams>>>,
    most_links: u64,
}

impl Work {
    /// `None` if the run has ended already.
    pub fn load(attendant: Attendant, memory: Budget) -> Option<Self> {
        let mut most_links = Limits::DAEMON.chain;
        let loaded = guarded(&attendant, || {
            let (plan, job, entered) = enter(&attendant);
            if let Some(folder) = entered {
                attendant.report(Report::Entered(folder));
            }
            attendant.begin();
            if let Some(error) = &plan.error {
                return Err(attendant.refuse(Ending::Misconfigured, error).into());
            }
            let mut job = job.map_err(|error| {
                let error =
                    Diagnostic::error(format!("cannot open the folder: {}", reason(&error)));
                attendant.refuse(Ending::Failed, &error)
            })?;
            most_links = job.limits.chain;
            let Attendant { daemon, run, .. } = &attendant;
            let context = Context {
                control: run.control.clone(),
                footprint: run.footprint.clone(),
                history: daemon.history.clone(),
                chain: daemon.chains.and(run.trigger.chain().map_or(run.id, |chain| chain.first)),
                shared_memory: Some(memory),
                witness: Some(Box::new(attendant.clone())),
            };
            let supply = run.program.inbox.supply(&plan);
            if let Supply::AsTyped(Conversation(seed)) = supply {
                job.tuning.seed.get_or_insert(seed);
            }
            let streams = Streams::new(attendant.clone(), supply, plan.stdin);
            Ok(Box::new(Execution::load(job, context, Box::new(streams))))
        });
        match loaded.flatten() {
            Ok(execution) => Some(Self { attendant, execution, most_links }),
            Err(outcome) => {
                conclude(&attendant, *outcome, most_links);
                None
            }
        }
    }

    /// `None` once the run has ended.
    pub fn advance(self) -> Option<(Self, Sleep)> {
        let Self { attendant, mut execution, most_links } = self;
        let outcome = match guarded(&attendant, || execution.advance()) {
            Ok(Some(sleep)) => return Some((Self { attendant, execution, most_links }, sleep)),
            Ok(None) => guarded(&attendant, || execution.finish()).unwrap_or_else(|failed| *failed),
            Err(failed) => *failed,
        };
        conclude(&attendant, outcome, most_links);
        None
    }
}

/// Gives a run that never starts its result, which holds while `inputs` stay as they are now.
pub fn refuse(attendant: &Attendant, inputs: &[PathBuf], grounds: Grounds) {
    let Attendant { run, address, .. } = attendant;
    if let (_, Ok(Job { folder, ignored, .. }), _) = enter(attendant) {
        let own = address.program.file().map(Path::new);
        run.footprint.assume_files(&folder, inputs.iter().map(PathBuf::as_path).chain(own));
        if address.program == Program::Lines {
            run.footprint.assume_lines(&folder, &ignored);
        }
    }
    match grounds {
        Grounds::Stopped => run.finish(Outcome::unrun(Ending::Stopped, None)),
        Grounds::ChainTooLong(chain) => {
            attendant.begin();
            attendant.end(attendant.refuse(Ending::LimitReached, &chain_error(&chain, address)));
        }
    }
}

/// Reads the settings and opens the folder. Whoever compares the run with the disk meanwhile waits.
fn enter(
    Attendant { daemon, run, address, .. }: &Attendant,
) -> (Plan, io::Result<Job>, Option<Identity>) {
    let mut setting = run.setting.lock();
    let plan = daemon.catalog.plan(address, Scrutiny::Bytes);
    let job = daemon.catalog.job(address, &plan, Limits::DAEMON);
    let folder = job.as_ref().ok().and_then(|job| job.folder.identity());
    *setting = Some(Setting { plan: plan.mark(), folder });
    (plan, job, folder)
}

/// A panic ends that run alone.
fn guarded<T>(attendant: &Attendant, work: impl FnOnce() -> T) -> Result<T, Box<Outcome>> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| {
        attendant.daemon.log.write(&format!("{}: the run panicked", attendant.address));
        let error = Diagnostic::error("esofsd failed in this run; other programs are not affected");
        attendant.refuse(Ending::Failed, &error.help("please report it, with the program")).into()
    })
}

/// Readers see the end only when the planner has, so what they do next comes after it.
fn conclude(attendant: &Attendant, mut outcome: Outcome, most_links: u64) {
    let Attendant { daemon, run, .. } = attendant;
    if run.has_claims.load(Relaxed) {
        // The events of its writes must be in while it still claims those files.
        daemon.catch_up();
    }
    let conclusion = Conclusion { run: run.id, writes: run.footprint.changes(), most_links };
    if let (Answer::ChainEnd(ChainEnd { chain, next }), _) =
        daemon.ask(Request::Conclude(conclusion))
        && outcome.ending == Ending::Finished
    {
        outcome = attendant.blame(outcome, Ending::LimitReached, &chain_error(&chain, &next));
    }
    if let Some(reason) = run.held_because.get() {
        outcome = Outcome { ending: Ending::Held, error: Some(reason.clone()), ..outcome };
    }
    attendant.end(outcome);
    attendant.report(Report::Vacated(run.retained_bytes()));
}

fn chain_error(chain: &Chain, next: &Address) -> Diagnostic {
    let error = Limit::Chain(chain.most_links).diagnostic();
    Diagnostic { message: format!("{}; {}", error.message, chain.describe(next)), ..error }
}
