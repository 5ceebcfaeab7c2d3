//! The inner loop that all interpreters share.

/// What an instruction did.
pub enum Flow {
    Next,
    Jump(u32),
    /// As `Next`, and those that follow only choose the way to `target`. They are `further` steps,
    /// but need no dispatch.
    Fused {
        extra_steps: u64,
        target: u32,
    },
    /// Nothing, since it needs the host or would fail. The caller takes it from here.
    SlowPath,
}

impl Flow {
    #[inline(always)]
    pub fn next_if_ok<E>(result: Result<(), E>) -> Self {
        if result.is_ok() { Self::Next } else { Self::SlowPath }
    }

    /// The next instruction is a plain jump.
    #[inline(always)]
    pub fn next_and_jump(target: u32) -> Self {
        Self::Fused { extra_steps: 1, target }
    }
}

/// Executes `ops` from `next` until the fuel is used up, the end is reached or `step`
/// declines, and gives the fuel that is left.
///
/// This walks an iterator because an index costs more machine instructions a step.
#[inline(always)]
pub fn fast_loop<Op>(
    ops: &[Op],
    pc: &mut usize,
    fuel: i64,
    mut step: impl FnMut(&Op) -> Flow,
) -> i64 {
    let Some(rest) = ops.get(*pc..).filter(|_| fuel > 0) else { return fuel };
    // Unsigned, the count ends in one decrement and one branch.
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
