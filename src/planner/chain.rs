//! Programs that rewrite each other: passing a run's writes on, and ending a chain.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::ids::{ProgramId, RunId};
use super::lifecycle::Lifecycle;
use super::program::{ProgramState, StartReason};
use super::queries::{CheckScope, DiskQuery, QueryResult, StartDecision};
use super::tree::AffectedProgram;
use super::trigger::{Trigger, WriteChain};
use super::write_policy::{ResolvedCause, WritePermission};
use crate::catalog::ProgramPath;
use crate::disk::CompareBy;
use crate::run::FileChange;

/// A run that will read and write nothing more.
#[derive(Debug)]
pub struct FinishedRun {
    pub run: RunId,
    /// The files that it leaves with other bytes than it found.
    pub writes: Vec<FileChange>,
    pub max_links: u64,
}

/// The chain that has passed its limit, and the program that would have been next.
#[derive(Debug)]
pub struct ChainLimitHit {
    pub chain: WriteChain,
    pub next: ProgramPath,
}

/// One written file, and one other program that it matters to.
struct ChainLink {
    path: PathBuf,
    next: AffectedProgram,
    /// The writer has executed the file's new text, so it needs no run of its own.
    is_executed: bool,
}

impl FinishedRun {
    /// Whether each program has seen the new bytes, as a reader may have had it do meanwhile. At
    /// the limit, also whether it would start.
    pub(super) fn chain_queries(&self, programs: &mut Lifecycle) -> Vec<DiskQuery> {
        let Some((chain, links)) = self.links(programs) else { return Vec::new() };
        let mut queries = Vec::new();
        for ChainLink { next: AffectedProgram { program, path }, .. } in links {
            let Some(record) = programs.tree.program(program) else { continue };
            if let Some(run) = record.state.started() {
                let (address, scope) = (record.address.clone(), CheckScope::Input(path));
                queries.push(DiskQuery::Staleness {
                    run: run.id,
                    address,
                    scope,
                    compare_by: CompareBy::Contents,
                });
            }
            if chain.is_too_long() {
                let (address, open_files) = (record.address.clone(), Vec::new());
                let origin = ResolvedCause::Decided(WritePermission::Allowed);
                queries.push(DiskQuery::Start {
                    program,
                    address,
                    open_files,
                    origin,
                    start_reason: StartReason::OwnChange,
                });
            }
        }
        queries
    }

    /// `facts` are the answers to [`Self::questions`]. A run that has started since has seen all.
    pub(super) fn propagate_writes(
        &self,
        programs: &mut Lifecycle,
        results: &[QueryResult],
    ) -> Option<ChainLimitHit> {
        let (chain, links) = self.links(programs)?;
        let checked = ChainResults::from(results);
        let mut limit_hit = None;
        for ChainLink { path, next: AffectedProgram { program, path: input }, is_executed } in links
        {
            let state = programs.state(program);
            if state.started().is_some_and(|run| !checked.missed.contains(&(run.id, &input))) {
                continue;
            }
            let starts_anyway = matches!(
                state,
                ProgramState::Debouncing { .. }
                    | ProgramState::Checking(_)
                    | ProgramState::Queued(_)
            );
            let trigger = Trigger::Written { path, chain: chain.clone() };
            if is_executed && !starts_anyway {
                programs.mark_stale(program, trigger);
                continue;
            }
            programs.change(program, trigger, None);
            if let Some(&permission) = checked.starting.get(&program)
                && programs.state(program).change().is_some()
            {
                programs.start_or_reject(program, permission);
                let next = programs.tree.program(program).map(|record| record.address.clone());
                limit_hit =
                    limit_hit.or(next.map(|next| ChainLimitHit { chain: chain.clone(), next }));
            }
        }
        limit_hit
    }

    fn links(&self, programs: &mut Lifecycle) -> Option<(WriteChain, Vec<ChainLink>)> {
        let tree = &mut programs.tree;
        let writer = tree.program(self.run.program).filter(|_| !self.writes.is_empty())?;
        let chain = writer.active_run.as_ref()?.trigger.extended_by(
            self.run,
            &writer.address,
            self.max_links,
        );
        let folder = writer.address.folder.clone();
        let mut links = Vec::new();
        for write in &self.writes {
            let path = folder.join(&write.path);
            tree.add_candidates(&path);
            for next in tree.affected_by(&path) {
                let is_own_file = tree.program(next.program)?.address.path() == path;
                if next.program != self.run.program {
                    links.push(ChainLink {
                        path: path.clone(),
                        next,
                        is_executed: is_own_file && write.was_executed,
                    });
                }
            }
        }
        Some((chain, links))
    }
}

#[derive(Default)]
struct ChainResults<'a> {
    missed: BTreeSet<(RunId, &'a PathBuf)>,
    /// Known only at the limit.
    starting: BTreeMap<ProgramId, WritePermission>,
}

impl<'a> From<&'a [QueryResult]> for ChainResults<'a> {
    fn from(results: &'a [QueryResult]) -> Self {
        let mut checked = Self::default();
        for result in results {
            match result {
                QueryResult::Staleness(run, CheckScope::Input(input), Some(_)) => {
                    checked.missed.insert((*run, input));
                }
                QueryResult::Start(program, StartDecision::Start(permission)) => {
                    checked.starting.insert(*program, *permission);
                }
                _ => {}
            }
        }
        checked
    }
}
