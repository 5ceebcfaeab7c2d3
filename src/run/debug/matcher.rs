//! Telling when execution arrives at a breakpoint.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Weak};

use super::breakpoint::{Breakpoint, FileKey};
use crate::lang::Machine;
use crate::source::{Place, Source, Span};

/// Where the breakpoints have landed in one version of one file.
struct Stops {
    source: Weak<Source>,
    lines: HashSet<u64>,
    instructions: HashSet<Span>,
}

/// An instruction that has had its turn.
struct Visit {
    source: Weak<Source>,
    line: u64,
    span: Span,
}

pub struct Lookout {
    prefix: String,
    own_name: String,
    asked: BTreeSet<Breakpoint>,
    /// By the file's name.
    stops: HashMap<String, Stops>,
    previous: Option<Visit>,
}

impl Lookout {
    pub fn new(own_name: &str, prefix: &str) -> Self {
        let (asked, stops, previous) = Default::default();
        Self { prefix: prefix.into(), own_name: own_name.into(), asked, stops, previous }
    }

    /// Notes the place that a pause was at. That is never a hit, or the run could not leave it.
    pub fn leave(&mut self, breakpoints: &BTreeSet<Breakpoint>, machine: &dyn Machine) -> bool {
        self.is_hit(breakpoints, machine);
        false
    }

    /// Call this once before each step.
    pub fn is_hit(&mut self, breakpoints: &BTreeSet<Breakpoint>, machine: &dyn Machine) -> bool {
        if *breakpoints != self.asked {
            self.asked.clone_from(breakpoints);
            self.stops.clear();
        }
        let Some(place) = machine.place() else { return false };
        let (line, span) = (place.line(), place.span);
        let previous =
            self.previous.replace(Visit { source: Arc::downgrade(place.source), line, span });
        let goes_on_along_line = previous.is_some_and(|previous| {
            is_same(&previous.source, place.source)
                && previous.line == line
                && previous.span.start() < span.start()
        });
        let stops = self.stops_in(place.source, machine);
        stops.instructions.contains(&span) || (stops.lines.contains(&line) && !goes_on_along_line)
    }

    fn stops_in(&mut self, source: &Arc<Source>, machine: &dyn Machine) -> &Stops {
        if !self.stops.get(source.name()).is_some_and(|known| is_same(&known.source, source)) {
            self.stops.insert(source.name().into(), self.land(source, machine));
        }
        &self.stops[source.name()]
    }

    fn land(&self, source: &Arc<Source>, machine: &dyn Machine) -> Stops {
        let key = |name: &str| FileKey::of(name, &self.prefix);
        let (lines, instructions) = Default::default();
        let mut stops = Stops { source: Arc::downgrade(source), lines, instructions };
        for breakpoint in &self.asked {
            if key(breakpoint.file.as_ref().unwrap_or(&self.own_name)) == key(source.name())
                && let Some(span) = breakpoint.landing(source, machine)
            {
                match breakpoint.column {
                    Some(_) => stops.instructions.insert(span),
                    None => stops.lines.insert(Place { source, span }.line()),
                };
            }
        }
        stops
    }
}

fn is_same(known: &Weak<Source>, source: &Arc<Source>) -> bool {
    known.as_ptr() == Arc::as_ptr(source)
}
