//! Traps: the instructions before which an interpreter returns to the debugger.
//!
//! The fast loop runs a copy of the program in which each trapped instruction is replaced by one
//! that needs the slow path. All other instructions therefore run at full speed.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::{Budget, DebugVariableId, Limit, MeteredVec};
use crate::source::{Source, Span};

/// Given a source and the spans of all its instructions, returns the spans that have breakpoints.
pub type BreakpointSpansFn = dyn Fn(&Arc<Source>, &[Span]) -> HashSet<Span> + Send + Sync;

/// Which instructions to trap. A machine may trap more than these, which only costs time.
#[derive(Clone)]
pub struct TrapRules {
    pub breakpoints: Arc<BreakpointSpansFn>,
    /// Trap the instructions that can change one of these variables.
    pub variables: Vec<DebugVariableId>,
    pub structure: StructuralTraps,
}

/// The instructions that are trapped for their role in the program's structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StructuralTraps {
    None,
    /// The instructions that end a call.
    Returns,
    /// In a program in words, all instructions of a statement except the first.
    InsideStatements,
}

/// What an instruction does, as far as [`TrapRules`] are concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpEffect {
    None,
    Changes(DebugVariableId),
    /// May change any variable whose ID is at least this.
    ChangesFrom(DebugVariableId),
    Returns,
}

impl TrapRules {
    fn covers(&self, effect: OpEffect) -> bool {
        match effect {
            OpEffect::None => false,
            OpEffect::Changes(variable) => self.variables.contains(&variable),
            OpEffect::ChangesFrom(first) => self.variables.iter().any(|&other| other >= first),
            OpEffect::Returns => self.structure == StructuralTraps::Returns,
        }
    }
}

/// One source's instructions for the fast loop, with traps.
pub struct Traps<Op> {
    ops: MeteredVec<Op>,
    is_trap: MeteredVec<bool>,
}

impl<Op: Copy> Traps<Op> {
    /// Returns `None` if no instruction is trapped. `trap` is an instruction that needs the slow
    /// path. `fast_op` returns the fast form of the instructions in a range, of which it may
    /// combine the first few. The range ends before the next trap, so that none is skipped.
    pub fn new(
        rules: &TrapRules,
        (source, spans): (&Arc<Source>, &[Span]),
        effect: impl Fn(usize) -> OpEffect,
        (trap, fast_op): (Op, impl Fn(Range<usize>) -> Op),
        memory: &Budget,
    ) -> Result<Option<Self>, Limit> {
        let breakpoints = (rules.breakpoints)(source, spans);
        let is_trap = |(index, span)| breakpoints.contains(span) || rules.covers(effect(index));
        let is_trap = MeteredVec::collect(spans.iter().enumerate().map(is_trap), memory)?;
        if !is_trap.contains(&true) {
            return Ok(None);
        }
        let mut ops = MeteredVec::collect(is_trap.iter().map(|_| trap), memory)?;
        let mut next_trap = ops.len();
        for index in (0..ops.len()).rev() {
            match is_trap[index] {
                true => next_trap = index,
                false => ops[index] = fast_op(index..next_trap),
            }
        }
        Ok(Some(Self { ops, is_trap }))
    }
}

/// The traps that a machine has, and whether the current call of `Machine::run` obeys them.
pub struct TrapState<Op> {
    traps: Option<Arc<Traps<Op>>>,
    is_enabled: bool,
}

impl<Op> TrapState<Op> {
    pub const NONE: Self = Self { traps: None, is_enabled: false };

    pub fn set(&mut self, traps: Option<impl Into<Arc<Traps<Op>>>>) {
        self.traps = traps.map(Into::into);
    }

    /// Call this when `Machine::run` starts. A single step ignores traps, to get past one.
    pub fn begin_run(&mut self, fuel: i64) {
        self.is_enabled = fuel > 1;
    }

    /// Returns the instructions for the fast loop, which are `plain` if no trap applies.
    #[inline(always)]
    pub fn ops<'a>(&'a self, plain: &'a [Op]) -> &'a [Op] {
        self.enabled().map_or(plain, |traps| &traps.ops)
    }

    #[inline(always)]
    pub fn stops_at(&self, pc: usize) -> bool {
        self.enabled().is_some_and(|traps| traps.is_trap.get(pc) == Some(&true))
    }

    #[inline(always)]
    fn enabled(&self) -> Option<&Traps<Op>> {
        self.traps.as_deref().filter(|_| self.is_enabled)
    }
}
