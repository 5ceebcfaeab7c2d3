//! Telling when execution arrives at a breakpoint's line in the program's own file.

use std::collections::BTreeSet;

use crate::lang::Machine;
use crate::source::Span;

#[derive(Default)]
pub struct Breakpoints {
    own_file: String,
    asked: BTreeSet<u64>,
    /// For each line asked for, the first from there on that has an instruction.
    effective: BTreeSet<u64>,
    previous: Option<(u64, Span)>,
}

impl Breakpoints {
    pub fn new(own_file: &str) -> Self {
        Self { own_file: own_file.into(), ..Self::default() }
    }

    /// Notes the place that a pause was at. That is never a hit, or the run could not leave it.
    pub fn leave(&mut self, lines: &BTreeSet<u64>, machine: &dyn Machine) -> bool {
        self.is_hit(lines, machine);
        false
    }

    /// Call this once before each step.
    pub fn is_hit(&mut self, lines: &BTreeSet<u64>, machine: &dyn Machine) -> bool {
        if *lines != self.asked {
            let effective = |&asked: &u64| {
                machine.places().map(|place| place.line()).find(|&line| line >= asked)
            };
            (self.asked, self.effective) =
                (lines.clone(), lines.iter().filter_map(effective).collect());
        }
        let place = machine.place().filter(|place| place.source.name() == self.own_file);
        let here = place.map(|place| (place.line(), place.span));
        match (std::mem::replace(&mut self.previous, here), here) {
            (Some((before, earlier)), Some((line, span)))
                if before == line && earlier.start() < span.start() =>
            {
                false
            }
            (_, here) => here.is_some_and(|(line, _)| self.effective.contains(&line)),
        }
    }
}
