//! Reruns the programs that a run's writes affect, and limits the length of a [`WriteChain`].

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::lifecycle::Lifecycle;
use super::program::ProgramState::{Checking, Debouncing, Queued};
use super::queries::{CheckScope, StartDecision, StartQuery};
use super::tree::AffectedProgram;
use super::write_policy::{AllowReason, RunCause, WritePermission};
use super::{DiskQuery, ProgramId, QueryResult, RunId, StartReason, Trigger, WriteChain};
use crate::catalog::ProgramPath;
use crate::run::FileChange;

/// The request that a run sends to the planner once it has finished reading and writing files.
#[derive(Debug)]
pub struct ReportWrites {
    pub run: RunId,
    /// The files whose contents the run has changed.
    pub writes: Vec<FileChange>,
    pub max_links: u64,
}

/// A [`WriteChain`] that has grown too long, and the program that would have run next.
#[derive(Debug)]
pub struct ChainLimitHit {
    pub chain: WriteChain,
    pub next: ProgramPath,
}

/// A written file, and one other program that it affects.
struct WriteEffect {
    path: PathBuf,
    program: ProgramId,
    /// `path`, relative to the program's folder.
    input: PathBuf,
    /// Whether the written file is `program`'s source, and the run that wrote it has already
    /// executed the new contents. If so, `program` does not need a run of its own.
    is_executed: bool,
}

impl ReportWrites {
    /// Returns the disk queries for each program that this run's writes affect. A staleness query
    /// checks if the program has already read the new contents. If the [`WriteChain`] is too long,
    /// a `Start` query checks if the program would start, as only then is the limit reported.
    pub(super) fn chain_queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        let Some((chain, links)) = self.links(programs) else { return Vec::new() };
        let mut queries = Vec::new();
        for WriteEffect { program: id, input, .. } in links {
            let Some(record) = programs.tree.program(id) else { continue };
            if let Some(run) = record.state.started() {
                queries.push(DiskQuery::staleness(run.id, &record.path, CheckScope::Input(input)));
            }
            if chain.is_too_long() {
                let (program, reason) = (record.path.clone(), StartReason::OwnChange);
                let cause = RunCause::Decided(WritePermission::Allowed(AllowReason::Chain));
                let query = StartQuery { program, open_files: Vec::new(), cause, reason };
                queries.push(DiskQuery::Start(id, query));
            }
        }
        queries
    }

    /// Marks the programs that this run's writes affect as changed. Skips one whose run has
    /// started, unless `results`, the answers to [`Self::chain_queries`], show that it is outdated.
    pub(super) fn propagate_writes(
        &self,
        programs: &mut Lifecycle,
        results: &[QueryResult],
    ) -> Option<ChainLimitHit> {
        let (chain, links) = self.links(programs)?;
        let (mut missed, mut starting) = (BTreeSet::new(), BTreeMap::new());
        for result in results {
            match result {
                QueryResult::Staleness(run, CheckScope::Input(input), Some(_)) => {
                    missed.insert((*run, input));
                }
                // `chain_queries` sends a `Start` query only if the chain is too long.
                QueryResult::Start(program, StartDecision::Start(permission)) => {
                    starting.insert(*program, permission);
                }
                _ => {}
            }
        }
        let mut limit_hit = None;
        for WriteEffect { path, program, input, is_executed } in links {
            let state = programs.state(program);
            if state.started().is_some_and(|run| !missed.contains(&(run.id, &input))) {
                continue;
            }
            let starts_anyway = matches!(state, Debouncing(..) | Checking(_) | Queued(_));
            let trigger = Trigger::Written { path, chain: chain.clone() };
            if is_executed && !starts_anyway {
                programs.mark_stale(program, trigger);
                continue;
            }
            programs.change(program, trigger, None);
            if let Some(&permission) = starting.get(&program)
                && programs.state(program).change().is_some()
            {
                programs.start_or_reject(program, permission.clone());
                let next = programs.tree.program(program).map(|record| record.path.clone());
                limit_hit =
                    limit_hit.or(next.map(|next| ChainLimitHit { chain: chain.clone(), next }));
            }
        }
        limit_hit
    }

    fn links(&self, programs: &mut Lifecycle) -> Option<(WriteChain, Vec<WriteEffect>)> {
        let tree = &mut programs.tree;
        let writer = tree.program(self.run.program).filter(|_| !self.writes.is_empty())?;
        let trigger = &writer.active_run.as_ref()?.trigger;
        let chain = trigger.extended_by(self.run, &writer.path, self.max_links);
        let folder = writer.path.folder.clone();
        let mut links = Vec::new();
        for write in &self.writes {
            let path = folder.join(&write.path);
            tree.add_candidates(&path);
            for AffectedProgram { program, input } in tree.affected_by(&path) {
                let is_executed =
                    tree.program(program)?.path.to_path() == path && write.was_executed;
                if program != self.run.program {
                    links.push(WriteEffect { path: path.clone(), program, input, is_executed });
                }
            }
        }
        Some((chain, links))
    }
}
