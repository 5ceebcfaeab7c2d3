//! Sets the debugger's traps in each file that an OpenTxT program runs.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::compile::{CompiledFile, Op, SlowOp};
use super::operand::Register;
use crate::lang::traps::{OpEffect, Traps};
use crate::lang::{Budget, DebugVariableId, Limit, StructuralTraps, TrapRules};

type FileTraps = Option<Arc<Traps<Op>>>;

/// A file's traps and the rules that they follow, kept so that opening the file again is quick.
pub type TrapCache = Mutex<Option<(Arc<TrapRules>, FileTraps)>>;

/// Whether the debugger must see each `open` and its return. Both replace the registers `a` to `d`.
pub fn traps_file_switches(rules: &TrapRules) -> bool {
    let is_local = |&DebugVariableId(index): &DebugVariableId| index < Register::LOCAL.len();
    rules.structure == StructuralTraps::Returns || rules.variables.iter().any(is_local)
}

impl CompiledFile {
    pub fn traps(&self, rules: &Arc<TrapRules>, memory: &Budget) -> Result<FileTraps, Limit> {
        let mut cache = self.trap_cache.lock();
        if let Some((_, traps)) = cache.as_ref().filter(|(known, _)| Arc::ptr_eq(known, rules)) {
            return Ok(traps.clone());
        }
        let fast = (Op::SlowPath(0), |range: Range<usize>| self.ops[range.start]);
        let effect = |index| self.effect_of(self.ops[index]);
        let traps = Traps::new(rules, (&self.source, &self.spans), effect, fast, memory)?;
        Ok(cache.insert((rules.clone(), traps.map(Arc::new))).1.clone())
    }

    fn effect_of(&self, op: Op) -> OpEffect {
        let register = match op {
            Op::Set(register, _) | Op::AddLiteral(register, _) | Op::AddRegister(register, _) => {
                register
            }
            Op::Subtract(register, _) | Op::Multiply(register, _) | Op::Divide(register, _) => {
                register
            }
            Op::JumpToToken => return OpEffect::Returns,
            Op::SlowPath(index) => match self.slow_ops[index as usize] {
                SlowOp::Random(register) | SlowOp::Input(register) => register,
                SlowOp::Return => {
                    return OpEffect::ChangesFrom(DebugVariableId(Register::E as usize));
                }
                _ => return OpEffect::None,
            },
            _ => return OpEffect::None,
        };
        OpEffect::Changes(DebugVariableId(register as usize))
    }
}
