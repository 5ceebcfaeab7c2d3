//! The For The Worthy interpreter.

use super::compile::{BinaryOp, Expression, Op, Program, Slots};
use super::decode::ValueType;
use super::fast_path::{FastOp, to_fast_op, to_fast_ops};
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, fast_loop};
use crate::lang::input::ByteReader;
use crate::lang::traps::{OpEffect, TrapState, Traps};
use crate::lang::{
    Budget, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit, Machine, MeteredVec,
    OutputBuffer, TrapRules, Yield,
};
use crate::source::{SourceSpan, Span};

/// The most subexpressions that an expression may have to run in the fast loop, which never checks
/// the time limit. A larger expression runs in `execute`, which checks the limit through
/// [`Host::charge_work`].
const MAX_FAST_NESTED_OPS: usize = 32;

pub struct Interpreter {
    program: Program,
    fast_ops: MeteredVec<FastOp>,
    traps: TrapState<FastOp>,
    pc: usize,
    slots: Slots,
    declared: [bool; 256],
}

impl Interpreter {
    pub fn new(program: Program, memory: &Budget) -> Result<Self, Limit> {
        let fast_ops = to_fast_ops(&program.ops, memory)?;
        let traps = TrapState::NONE;
        Ok(Self { program, fast_ops, traps, pc: 0, slots: [0; _], declared: [false; _] })
    }

    /// Executes [`FastOp`]s and returns the unused step budget. Stops early at a `SlowPath`, a
    /// division by zero, an expression with more than `max_nested` subexpressions, or when `output`
    /// is full.
    #[inline(never)]
    fn fast_loop(&mut self, fuel: i64, max_nested: usize, output: &mut OutputBuffer) -> i64 {
        use FastOp::*;
        let Self { program, fast_ops, traps, pc, slots, .. } = self;
        fast_loop(traps.ops(fast_ops), pc, fuel, |op| match *op {
            Add(name, left, right) => {
                slots[usize::from(name)] = left.value(slots).wrapping_add(right.value(slots));
                Flow::Next
            }
            If(ref test, _) if test.holds(slots) => Flow::Next,
            JumpIf { ref test, target, .. } if test.holds(slots) => Flow::next_and_jump(target),
            If(_, otherwise) | JumpIf { otherwise, .. } => Flow::Jump(otherwise),
            Goto(target) => Flow::Jump(target),
            Assign(name, kind, ref expression) => {
                let Some(value) = evaluate(expression, &program.inner, slots, max_nested) else {
                    return Flow::SlowPath;
                };
                slots[usize::from(name)] = kind.narrow(value);
                Flow::Next
            }
            IfTrue(ref expression, otherwise) => {
                match evaluate(expression, &program.inner, slots, max_nested) {
                    None => Flow::SlowPath,
                    Some(0) => Flow::Jump(otherwise),
                    Some(_) => Flow::Next,
                }
            }
            PrintText(text) => Flow::next_if_ok(output.put(&program.decoded.texts[text.range()])),
            PrintInteger(name) => {
                Flow::next_if_ok(output.put_number(slots[usize::from(name)].into()))
            }
            PrintCharacter(name) => {
                Flow::next_if_ok(output.put_byte(slots[usize::from(name)] as u8))
            }
            SlowPath => Flow::SlowPath,
        })
    }

    /// Executes an instruction that `fast_loop` stopped at.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<(), Fault> {
        match op {
            Op::Assign(.., expression) | Op::If(expression, _) => {
                host.charge_work(expression.inner.range().len() * 16)?;
                let fuel_left = self.fast_loop(1, usize::MAX, host.output_buffer());
                return if fuel_left == 0 { Ok(()) } else { Err(Fault::division_by_zero()) };
            }
            Op::Declare(name, value) => {
                let is_first = !std::mem::replace(&mut self.declared[usize::from(name)], true);
                if is_first && let Some(value) = value {
                    self.slots[usize::from(name)] = value;
                }
            }
            Op::PrintText(text) => host.print(&self.program.decoded.texts[text.range()])?,
            Op::PrintVariable(name, kind) => match (kind, self.slots[usize::from(name)]) {
                (ValueType::Boolean, 0) => host.print(b"false")?,
                (ValueType::Boolean, _) => host.print(b"true")?,
                (ValueType::Character, byte) => host.print(&[byte as u8])?,
                (ValueType::Integer, value) => host.print(Decimal::new(value.into()).bytes())?,
            },
            Op::PrintExpression(expression) => {
                host.charge_work(expression.inner.range().len() * 16)?;
                let value = evaluate(&expression, &self.program.inner, &mut self.slots, usize::MAX);
                let value = value.ok_or_else(Fault::division_by_zero)?;
                host.print(Decimal::new(value.into()).bytes())?;
            }
            Op::Input(name, kind) => self.slots[usize::from(name)] = read_input(kind, host)?,
            Op::Goto(_) => {}
        }
        self.pc += 1;
        Ok(())
    }
}

#[inline(always)]
fn evaluate(
    expression: &Expression,
    inner: &[(BinaryOp, u16)],
    slots: &mut Slots,
    max_nested: usize,
) -> Option<i32> {
    let nested = expression.inner.range();
    if !nested.is_empty() {
        fill_temporaries(inner.get(nested).filter(|nested| nested.len() <= max_nested)?, slots)?;
    }
    expression.outer.value(slots)
}

#[inline(never)]
fn fill_temporaries(nested: &[(BinaryOp, u16)], slots: &mut Slots) -> Option<()> {
    for (operation, slot) in nested {
        slots[usize::from(*slot) % slots.len()] = operation.value(slots)?;
    }
    Some(())
}

fn read_input(kind: ValueType, host: &mut dyn Host) -> Result<i32, Fault> {
    host.start_read();
    match kind {
        ValueType::Character => host.skip_whitespace()?,
        ValueType::Integer | ValueType::Boolean => host.skip_to_word()?,
    }
    let (byte, expected) = match kind {
        ValueType::Integer => return Ok(host.read_integer()? as i32),
        ValueType::Character => (host.next_if(|_| true)?, "a character"),
        ValueType::Boolean => {
            let digit = host.next_if(|byte| matches!(byte, b'0' | b'1'))?;
            (digit.map(|digit| digit - b'0'), "`0` or `1`")
        }
    };
    byte.map(i32::from).ok_or_else(|| host.unexpected_input_error(expected))
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.traps.begin_run(*fuel);
        loop {
            *fuel = self.fast_loop(*fuel, MAX_FAST_NESTED_OPS, host.output_buffer());
            let Some(&op) = self.program.ops.get(self.pc) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            if self.traps.stops_at(self.pc) {
                return Ok(Yield::Trap);
            }
            *fuel -= 1;
            self.execute(op, host)?;
        }
    }

    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit> {
        let (Program { source, ops, .. }, spans) = (&self.program, Vec::from_iter(self.spans()));
        let effect = |index: usize| match ops[index] {
            Op::Assign(name, ..) | Op::Declare(name, _) | Op::Input(name, _) => {
                OpEffect::Changes(DebugVariableId(name.into()))
            }
            _ => OpEffect::None,
        };
        let fast = (FastOp::SlowPath, |range| to_fast_op(&ops[range]));
        self.traps.set(Traps::new(rules, (source, &spans), effect, fast, memory)?);
        Ok(())
    }

    fn instruction_index(&self) -> usize {
        self.pc
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        let &(_, span) = self.program.decoded.statements.get(self.pc)?;
        Some(SourceSpan { source: &self.program.source, span })
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.decoded.statements.iter().map(|&(_, span)| span))
    }

    fn variables(&self) -> Vec<DebugVariable> {
        let variable = |index| {
            Some(DebugVariable::new(format!("v{index}"), self.value(DebugVariableId(index))?))
        };
        (0..self.program.types.len()).filter_map(variable).collect()
    }

    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        let index: u8 = name.strip_prefix('v')?.parse().ok()?;
        self.program.types[usize::from(index)].map(|_| DebugVariableId(index.into()))
    }

    fn value(&self, DebugVariableId(index): DebugVariableId) -> Option<DebugValue> {
        let value = self.slots[index];
        Some(match self.program.types[index]? {
            ValueType::Boolean => DebugValue::Flag(value != 0),
            ValueType::Integer => DebugValue::integer(value),
            ValueType::Character => DebugValue::Text(char::from(value as u8).into()),
        })
    }
}
