//! Detects when execution reaches a breakpoint.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Weak};

use super::breakpoint::{Breakpoint, FileKey};
use crate::lang::Machine;
use crate::source::{Source, SourceSpan, Span};

/// The lines and instructions that the breakpoints resolve to in one version of one file.
#[derive(Default)]
struct ResolvedBreakpoints {
    source: Weak<Source>,
    lines: HashSet<u64>,
    instructions: HashSet<Span>,
}

struct StepLocation {
    source: Weak<Source>,
    line: u64,
    span: Span,
}

#[derive(Default)]
pub struct BreakpointMatcher {
    prefix: String,
    entry_name: String,
    breakpoints: BTreeSet<Breakpoint>,
    /// The lines and instructions to stop at in each file, keyed by file name.
    resolved: HashMap<String, ResolvedBreakpoints>,
    previous: Option<StepLocation>,
}

impl BreakpointMatcher {
    pub fn new(entry_name: &str, prefix: &str) -> Self {
        Self { prefix: prefix.into(), entry_name: entry_name.into(), ..Self::default() }
    }

    /// Whether the next instruction is at a breakpoint. Call this once before each step.
    pub fn is_hit(&mut self, breakpoints: &BTreeSet<Breakpoint>, machine: &dyn Machine) -> bool {
        if *breakpoints != self.breakpoints {
            self.breakpoints.clone_from(breakpoints);
            self.resolved.clear();
        }
        let Some(current) = machine.current_span() else { return false };
        let (source, line, span) = (current.source, current.line(), current.span);
        let step = StepLocation { source: Arc::downgrade(source), line, span };
        let continues_line = self.previous.replace(step).is_some_and(|previous| {
            is_same_source(&previous.source, source)
                && previous.line == line
                && previous.span.start() < span.start()
        });
        let resolved = self.resolved_for(source, machine);
        resolved.instructions.contains(&span) || (resolved.lines.contains(&line) && !continues_line)
    }

    fn resolved_for(
        &mut self,
        source: &Arc<Source>,
        machine: &dyn Machine,
    ) -> &ResolvedBreakpoints {
        let cached = self.resolved.get(source.name());
        if !cached.is_some_and(|cached| is_same_source(&cached.source, source)) {
            self.resolved.insert(source.name().into(), self.resolve(source, machine));
        }
        &self.resolved[source.name()]
    }

    fn resolve(&self, source: &Arc<Source>, machine: &dyn Machine) -> ResolvedBreakpoints {
        let key = |name: &str| FileKey::new(name, &self.prefix);
        let mut resolved = ResolvedBreakpoints {
            source: Arc::downgrade(source),
            ..ResolvedBreakpoints::default()
        };
        for breakpoint in &self.breakpoints {
            if key(breakpoint.file.as_ref().unwrap_or(&self.entry_name)) == key(source.name())
                && let Some(span) = breakpoint.resolve(source, machine)
            {
                match breakpoint.column {
                    Some(_) => resolved.instructions.insert(span),
                    None => resolved.lines.insert(SourceSpan { source, span }.line()),
                };
            }
        }
        resolved
    }
}

fn is_same_source(cached: &Weak<Source>, source: &Arc<Source>) -> bool {
    cached.as_ptr() == Arc::as_ptr(source)
}
