//! Detects when execution reaches a breakpoint or changes a watched variable.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::breakpoint::{Breakpoint, Breakpoints, real_path};
use super::condition::Condition;
use crate::lang::{DebugValue, DebugVariableId, Machine, StructuralTraps, TrapRules};
use crate::run::{Job, PauseCause, VariableChange};
use crate::source::{Source, SourceSpan, Span};

/// Where a breakpoint pauses in one version of one file.
#[derive(Clone, Copy)]
enum BreakpointTarget {
    Line(u64),
    Instruction(Span),
}

impl BreakpointTarget {
    fn covers(self, instruction: SourceSpan) -> bool {
        match self {
            Self::Line(line) => instruction.line() == line,
            Self::Instruction(span) => instruction.span == span,
        }
    }
}

type ResolvedBreakpoints = Vec<(BreakpointTarget, Option<Condition>)>;

/// A program's breakpoints, with what is needed to tell which files they are in.
struct ProgramBreakpoints {
    breakpoints: Breakpoints,
    job: Job,
    entry_name: String,
    /// A cache of [`real_path`].
    real_paths: Mutex<BTreeMap<String, PathBuf>>,
}

impl ProgramBreakpoints {
    fn resolve(&self, source: &Arc<Source>, spans: &[Span]) -> ResolvedBreakpoints {
        let real = |name: &str| {
            let mut paths = self.real_paths.lock();
            paths.entry(name.into()).or_insert_with(|| real_path(&self.job, name)).clone()
        };
        let resolved = self.breakpoints.iter().filter_map(|breakpoint| {
            let Breakpoint::At(place, condition) = breakpoint else { return None };
            let file = place.file.as_ref().unwrap_or(&self.entry_name);
            let is_in_source = file == source.name() || real(file) == real(source.name());
            let span = is_in_source.then(|| place.resolve(source, spans))??;
            let target = match place.column {
                Some(_) => BreakpointTarget::Instruction(span),
                None => BreakpointTarget::Line(SourceSpan { source, span }.line()),
            };
            Some((target, condition.clone()))
        });
        resolved.collect()
    }
}

struct WatchedVariable {
    name: String,
    id: DebugVariableId,
    value: Option<DebugValue>,
}

#[derive(Default)]
pub struct BreakpointMatcher {
    /// `None` if there are no breakpoints or watches.
    program: Option<Arc<ProgramBreakpoints>>,
    /// The breakpoints in the latest version of each file, keyed by file name.
    resolved: BTreeMap<String, (Weak<Source>, ResolvedBreakpoints)>,
    watches: Vec<WatchedVariable>,
    /// The variables of the conditions, keyed by name.
    variables: BTreeMap<String, Option<DebugVariableId>>,
    /// The instruction of the last call to `check`.
    previous: Option<(Weak<Source>, Span)>,
}

impl BreakpointMatcher {
    /// Replaces the breakpoints. Returns false if they are the same as before.
    pub fn set(
        &mut self,
        breakpoints: &Breakpoints,
        (job, entry): (&Job, &Source),
        machine: &dyn Machine,
    ) -> bool {
        if self.program.as_ref().map_or(breakpoints.is_empty(), |it| it.breakpoints == *breakpoints)
        {
            return false;
        }
        *self = Self { previous: self.previous.take(), ..Self::default() };
        for breakpoint in breakpoints {
            match breakpoint {
                Breakpoint::Watch(name) if let Some(id) = machine.find_variable(name) => {
                    let value = machine.value(id);
                    self.watches.push(WatchedVariable { name: name.clone(), id, value });
                }
                Breakpoint::At(_, Some(condition)) => {
                    for name in condition.other_variable().into_iter().chain([&*condition.variable])
                    {
                        self.variables.insert(name.into(), machine.find_variable(name));
                    }
                }
                _ => {}
            }
        }
        self.program = (!breakpoints.is_empty()).then(|| {
            let (breakpoints, job, entry_name) =
                (breakpoints.clone(), job.clone(), entry.name().into());
            ProgramBreakpoints { breakpoints, job, entry_name, real_paths: Mutex::default() }.into()
        });
        true
    }

    /// Returns the rules under which a machine stops wherever [`Self::check`] could find a hit.
    pub fn trap_rules(&self, structure: StructuralTraps) -> TrapRules {
        let program = self.program.clone();
        let breakpoints = Arc::new(move |source: &Arc<Source>, spans: &[Span]| {
            let resolved = program.iter().flat_map(|program| program.resolve(source, spans));
            let covered = |(target, _): (BreakpointTarget, _)| {
                spans
                    .iter()
                    .copied()
                    .filter(move |&span| target.covers(SourceSpan { source, span }))
            };
            resolved.flat_map(covered).collect()
        });
        let variables = self.watches.iter().map(|watch| watch.id).collect();
        TrapRules { breakpoints, variables, structure }
    }

    /// Looks for watched variables that have changed since the last check.
    pub fn check_watches(&mut self, machine: &dyn Machine) -> Option<PauseCause> {
        let mut changes = Vec::new();
        for WatchedVariable { name, id, value } in &mut self.watches {
            let current = machine.value(*id);
            if current != *value {
                let old = std::mem::replace(value, current.clone());
                changes.push(VariableChange { name: name.clone(), old, new: current });
            }
        }
        (!changes.is_empty()).then_some(PauseCause::Watch(changes))
    }

    /// Looks for a hit before the instruction `next`. Call this once at each step where the machine
    /// has stopped.
    pub fn check(&mut self, next: SourceSpan, machine: &dyn Machine) -> Option<PauseCause> {
        let previous = self.previous.replace((Arc::downgrade(next.source), next.span));
        if let changes @ Some(_) = self.check_watches(machine) {
            return changes;
        }
        let program = self.program.as_ref()?;
        let is_current = |source: &Weak<Source>| source.as_ptr() == Arc::as_ptr(next.source);
        let name = next.source.name();
        if !self.resolved.get(name).is_some_and(|(source, _)| is_current(source)) {
            let resolved = program.resolve(next.source, &Vec::from_iter(machine.spans()));
            self.resolved.insert(name.into(), (Arc::downgrade(next.source), resolved));
        }
        let is_hit = |(target, condition): &(BreakpointTarget, Option<Condition>)| {
            // A breakpoint on a line is not hit again while execution moves along that line.
            let continues_line = |(source, span): &(Weak<Source>, Span)| {
                is_current(source)
                    && span.start() < next.span.start()
                    && target.covers(SourceSpan { span: *span, ..next })
            };
            let holds = |condition: &Condition| {
                let value = self.variables[&condition.variable].and_then(|id| machine.value(id));
                let other = condition.other_variable().and_then(|name| self.variables[name]);
                match (value, other.map(|id| machine.value(id))) {
                    (None, _) | (_, Some(None)) => false,
                    (Some(value), other) => condition.holds_for(&value, other.flatten().as_ref()),
                }
            };
            target.covers(next)
                && !previous.as_ref().is_some_and(continues_line)
                && condition.as_ref().is_none_or(holds)
        };
        self.resolved[name].1.iter().any(is_hit).then_some(PauseCause::Breakpoint)
    }
}
