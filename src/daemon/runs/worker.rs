//! Executing one run, in stretches between its sleeps.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use super::context::Attendant;
use super::launch::{Launch, Setback, enter};
use super::streams::Streams;
use crate::catalog::{Address, Program};
use crate::lang::{Budget, Limit};
use crate::os::fatal;
use crate::planner::{Answer, Chain, ChainEnd, Conclusion, Grounds, Report, Request};
use crate::run::{Ending, Execution, Job, Limits, Outcome, Sleep};
use crate::source::Diagnostic;

pub struct Work {
    pub attendant: Attendant,
    memory: Budget,
    most_links: u64,
    stage: Stage,
}

enum Stage {
    New,
    Launching(Box<Launch>),
    Executing(Box<Execution<Box<Streams>>>),
}

enum Stretch {
    Sleeps(Stage, Sleep),
    Ends(Box<Outcome>),
}

impl Work {
    pub fn new(attendant: Attendant, memory: Budget) -> Self {
        Self { attendant, memory, most_links: Limits::DAEMON.chain, stage: Stage::New }
    }

    /// `None` once the run has ended. A panic ends that run alone.
    pub fn advance(mut self) -> Option<(Self, Sleep)> {
        let stage = std::mem::replace(&mut self.stage, Stage::New);
        let stretch = fatal::contain(|| self.go_on(stage));
        let outcome = match stretch {
            Ok(Ok(Stretch::Sleeps(stage, sleep))) => return Some((Self { stage, ..self }, sleep)),
            Ok(Ok(Stretch::Ends(outcome))) => *outcome,
            Ok(Err(Setback(ending, error))) => {
                self.attendant.begin();
                let unexplained = || Outcome::unrun(ending, None);
                error.map_or_else(unexplained, |error| self.attendant.refuse(ending, &error))
            }
            Err(_) => panicked(&self.attendant),
        };
        conclude(&self.attendant, outcome, self.most_links);
        None
    }

    fn go_on(&mut self, mut stage: Stage) -> Result<Stretch, Setback> {
        loop {
            stage = match stage {
                Stage::New => Stage::Launching(Launch::prepare(&self.attendant)?.into()),
                Stage::Launching(mut launch) => {
                    if !launch.fetch_input(&self.attendant, &self.memory)? {
                        return Ok(Stretch::Sleeps(Stage::Launching(launch), Sleep::Until(None)));
                    }
                    self.most_links = launch.job.limits.chain;
                    // Only now, so that a pipeline's runs are told of in their order.
                    self.attendant.begin();
                    Stage::Executing(launch.load(&self.attendant, self.memory.clone()).into())
                }
                Stage::Executing(mut execution) => {
                    return Ok(match execution.advance() {
                        Some(sleep) => Stretch::Sleeps(Stage::Executing(execution), sleep),
                        None => Stretch::Ends(execution.finish().into()),
                    });
                }
            }
        }
    }
}

/// Gives a run that never starts its result, which holds while `inputs` stay as they are now.
pub fn refuse(attendant: &Attendant, inputs: &[PathBuf], grounds: Grounds) {
    let Attendant { run, address, .. } = attendant;
    if let Ok(Job { folder, ignored, .. }) = enter(attendant).job {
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

fn panicked(attendant: &Attendant) -> Outcome {
    attendant.daemon.log.write(&format!("{}: the run panicked", attendant.address));
    let error = Diagnostic::error("esofsd failed in this run; other programs are not affected");
    attendant.refuse(Ending::Failed, &error.help("please report it, with the program"))
}

/// Readers see the end only when the planner has, so what they do next comes after it.
fn conclude(attendant: &Attendant, mut outcome: Outcome, most_links: u64) {
    let Attendant { daemon, run, .. } = attendant;
    if run.has_claims.load(Relaxed) {
        // The events of its writes must be in while it still claims those files.
        daemon.catch_up();
    }
    let conclusion = Conclusion { run: run.id, writes: run.footprint.changes(), most_links };
    if let Answer::ChainEnd(ChainEnd { chain, next }) =
        daemon.ask(Request::Conclude(conclusion)).answer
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
