//! The inner loop that all interpreters share. It runs the simple instructions (the fast path), and
//! leaves the rest to the interpreter's `execute` method (the slow path).

/// What [`fast_loop`] does after an instruction.
pub enum Flow {
    /// Continue with the following instruction.
    Next,
    /// Continue at this instruction index.
    Jump(u32),
    /// Count the next `extra_steps` instructions as executed and continue at `target`, where they
    /// would lead anyway. If the step budget does not cover them, the loop treats this as `Next`.
    Fused { extra_steps: u64, target: u32 },
    /// The instruction was not executed, because it needs the `Host` or would fail. The loop stops
    /// so that its caller can execute the instruction.
    SlowPath,
}

impl Flow {
    #[inline(always)]
    pub fn next_if_ok<E>(result: Result<(), E>) -> Self {
        if result.is_ok() { Self::Next } else { Self::SlowPath }
    }

    /// Returns the flow for an instruction and the unconditional jump after it, executed together.
    #[inline(always)]
    pub fn next_and_jump(target: u32) -> Self {
        Self::Fused { extra_steps: 1, target }
    }
}

/// Executes `ops` from `pc` until they end, `fuel` (the step budget) runs out or `step` returns
/// [`Flow::SlowPath`]. Returns the remaining fuel. Uses an iterator, which is faster than indexing.
#[inline(always)]
pub fn fast_loop<Op>(
    ops: &[Op],
    pc: &mut usize,
    fuel: i64,
    mut step: impl FnMut(&Op) -> Flow,
) -> i64 {
    let Some(rest) = ops.get(*pc..).filter(|_| fuel > 0) else { return fuel };
    // Unsigned, so that the budget check compiles to one decrement and one branch.
    let mut fuel = fuel.cast_unsigned();
    let mut remaining = rest.iter();
    while let Some(op) = remaining.as_slice().first() {
        match step(op) {
            Flow::Fused { extra_steps, target } if fuel > extra_steps => {
                let Some(rest) = ops.get(target as usize..) else { break };
                remaining = rest.iter();
                fuel -= extra_steps;
            }
            Flow::Next | Flow::Fused { .. } => {
                remaining.next();
            }
            Flow::Jump(target) => {
                let Some(rest) = ops.get(target as usize..) else { break };
                remaining = rest.iter();
            }
            Flow::SlowPath => break,
        }
        fuel -= 1;
        if fuel == 0 {
            break;
        }
    }
    *pc = ops.len() - remaining.len();
    fuel.cast_signed()
}
