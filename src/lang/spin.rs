//! The inner loop that all interpreters share.

/// What an instruction did.
pub enum Flow {
    Next,
    Jump(u32),
    /// It has led on to a plain jump with this target. That is a step too, but needs no dispatch.
    NextAndJump(u32),
    /// Nothing, since it needs the host or would fail. The caller takes it from here.
    Declined,
}

impl Flow {
    #[inline(always)]
    pub fn next_if_ok<E>(tried: Result<(), E>) -> Self {
        if tried.is_ok() { Self::Next } else { Self::Declined }
    }
}

/// Executes `ops` from `next` until the fuel is used up, the end is reached or `step`
/// declines, and gives the fuel that is left.
///
/// This walks an iterator because an index costs three more machine instructions a step.
#[inline(always)]
pub fn spin<Op>(ops: &[Op], next: &mut usize, fuel: i64, mut step: impl FnMut(&Op) -> Flow) -> i64 {
    let Some(rest) = ops.get(*next..).filter(|_| fuel > 0) else { return fuel };
    // Unsigned, the count ends in one decrement and one branch.
    let mut fuel = fuel.cast_unsigned();
    let mut ahead = rest.iter();
    while let Some(op) = ahead.as_slice().first() {
        match step(op) {
            Flow::NextAndJump(target) if fuel > 1 => {
                let Some(rest) = ops.get(target as usize..) else { break };
                ahead = rest.iter();
                fuel -= 1;
            }
            Flow::Next | Flow::NextAndJump(_) => {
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
