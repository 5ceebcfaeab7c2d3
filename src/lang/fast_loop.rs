//! The inner loop that all interpreters share.

/// What an instruction did.
pub enum Flow {
    Next,
    Jump(u32),
    /// As `Next`, and those that follow only choose the way to `target`. They are `further` steps,
    /// but need no dispatch.
    Shortcut {
        further: u64,
        target: u32,
    },
    /// Nothing, since it needs the host or would fail. The caller takes it from here.
    Declined,
}

impl Flow {
    #[inline(always)]
    pub fn next_if_ok<E>(tried: Result<(), E>) -> Self {
        if tried.is_ok() { Self::Next } else { Self::Declined }
    }

    /// The next instruction is a plain jump.
    #[inline(always)]
    pub fn next_and_jump(target: u32) -> Self {
        Self::Shortcut { further: 1, target }
    }
}

/// Executes `ops` from `next` until the fuel is used up, the end is reached or `step`
/// declines, and gives the fuel that is left.
///
/// This walks an iterator because an index costs more machine instructions a step.
#[inline(always)]
pub fn spin<Op>(ops: &[Op], next: &mut usize, fuel: i64, mut step: impl FnMut(&Op) -> Flow) -> i64 {
    let Some(rest) = ops.get(*next..).filter(|_| fuel > 0) else { return fuel };
    // Unsigned, the count ends in one decrement and one branch.
    let mut fuel = fuel.cast_unsigned();
    let mut ahead = rest.iter();
    while let Some(op) = ahead.as_slice().first() {
        match step(op) {
            Flow::Shortcut { further, target } if fuel > further => {
                let Some(rest) = ops.get(target as usize..) else { break };
                ahead = rest.iter();
                fuel -= further;
            }
            Flow::Next | Flow::Shortcut { .. } => {
                ahead.next();
            }
            Flow::Jump(target) => {
                let Some(rest) = ops.get(target as usize..) else { break };
                ahead = rest.iter();
            }
            Flow::Declined => break,
        }
        fuel -= 1;
        if fuel == 0 {
            break;
        }
    }
    *next = ops.len() - ahead.len();
    fuel.cast_signed()
}
