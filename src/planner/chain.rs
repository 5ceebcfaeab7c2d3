//! Programs that rewrite each other: passing a run's writes on, and ending a chain.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::ids::{ProgramId, RunId};
use super::lifecycle::Lifecycle;
use super::program::{Need, State};
use super::queries::{Aspect, Fact, Question, Verdict};
use super::tree::Affected;
use super::trigger::{Chain, Trigger};
use super::write_policy::{Cause, Permit};
use crate::catalog::Address;
use crate::disk::Scrutiny;
use crate::run::FileChange;

/// A run that will read and write nothing more.
#[derive(Debug)]
pub struct Conclusion {
    pub run: RunId,
    /// The files that it leaves with other bytes than it found.
    pub writes: Vec<FileChange>,
    pub most_links: u64,
}

/// The chain that has passed its limit, and the program that would have been next.
#[derive(Debug)]
pub struct ChainEnd {
    pub chain: Chain,
    pub next: Address,
}

/// One written file, and one other program that it matters to.
struct Link {
    path: PathBuf,
    next: Affected,
    /// The writer has executed the file's new text, so it needs no run of its own.
    is_done: bool,
}

impl Conclusion {
    /// Whether each program has seen the new bytes, as a reader may have had it do meanwhile. At
    /// the limit, also whether it would start.
    pub(super) fn questions(&self, programs: &mut Lifecycle) -> Vec<Question> {
        let Some((chain, links)) = self.links(programs) else { return Vec::new() };
        let mut questions = Vec::new();
        for Link { next: Affected { program, path }, .. } in links {
            let Some(record) = programs.tree.program(program) else { continue };
            if let Some(run) = record.state.started() {
                let (address, aspect) = (record.address.clone(), Aspect::Input(path));
                questions.push(Question::Result {
                    run: run.id,
                    address,
                    aspect,
                    scrutiny: Scrutiny::Bytes,
                });
            }
            if chain.is_too_long() {
                let (address, open_files) = (record.address.clone(), Vec::new());
                let cause = Cause::Settled(Permit::Write);
                questions.push(Question::Start {
                    program,
                    address,
                    open_files,
                    cause,
                    need: Need::Own,
                });
            }
        }
        questions
    }

    /// `facts` are the answers to [`Self::questions`]. A run that has started since has seen all.
    pub(super) fn pass_on(&self, programs: &mut Lifecycle, facts: &[Fact]) -> Option<ChainEnd> {
        let (chain, links) = self.links(programs)?;
        let evidence = Evidence::from(facts);
        let mut end = None;
        for Link { path, next: Affected { program, path: input }, is_done } in links {
            let state = programs.state(program);
            if state.started().is_some_and(|run| !evidence.missed.contains(&(run.id, &input))) {
                continue;
            }
            let starts_anyway =
                matches!(state, State::Settling { .. } | State::Checking(_) | State::Queued(_));
            let trigger = Trigger::Written { path, chain: chain.clone() };
            if is_done && !starts_anyway {
                programs.outdate(program, trigger);
                continue;
            }
            programs.change(program, trigger, None);
            if let Some(&permit) = evidence.starting.get(&program)
                && programs.state(program).change().is_some()
            {
                programs.start_or_cut_off(program, permit);
                let next = programs.tree.program(program).map(|record| record.address.clone());
                end = end.or(next.map(|next| ChainEnd { chain: chain.clone(), next }));
            }
        }
        end
    }

    fn links(&self, programs: &mut Lifecycle) -> Option<(Chain, Vec<Link>)> {
        let tree = &mut programs.tree;
        let writer = tree.program(self.run.program).filter(|_| !self.writes.is_empty())?;
        let chain = writer.execution.as_ref()?.trigger.extended_by(
            self.run,
            &writer.address,
            self.most_links,
        );
        let folder = writer.address.folder.clone();
        let mut links = Vec::new();
        for write in &self.writes {
            let path = folder.join(&write.path);
            tree.introduce(&path);
            for next in tree.affected_by(&path) {
                let is_own_file = tree.program(next.program)?.address.path() == path;
                if next.program != self.run.program {
                    links.push(Link {
                        path: path.clone(),
                        next,
                        is_done: is_own_file && write.was_executed,
                    });
                }
            }
        }
        Some((chain, links))
    }
}

#[derive(Default)]
struct Evidence<'a> {
    missed: BTreeSet<(RunId, &'a PathBuf)>,
    /// Known only at the limit.
    starting: BTreeMap<ProgramId, Permit>,
}

impl<'a> From<&'a [Fact]> for Evidence<'a> {
    fn from(facts: &'a [Fact]) -> Self {
        let mut evidence = Self::default();
        for fact in facts {
            match fact {
                Fact::Result(run, Aspect::Input(input), Some(_)) => {
                    evidence.missed.insert((*run, input));
                }
                Fact::Start(program, Verdict::Start(permit)) => {
                    evidence.starting.insert(*program, *permit);
                }
                _ => {}
            }
        }
        evidence
    }
}
