//! The rtzbf interpreter.

use std::collections::HashSet;
use std::sync::Arc;

use memchr::memmem::Finder;

use super::ORIGINAL;
use super::fast_path::{FAST_SLOTS, FastOp, FastSlots, SlotPair, to_fast_op, to_fast_ops};
use super::line::Line;
use super::lints::unset_warning;
use super::number::{Number, Operator};
use super::parse::{Op, Program, Slot};
use super::value::VariableValue;
use crate::lang::fast_loop::{Flow, fast_loop};
use crate::lang::input::BYTE_ORDER_MARK;
use crate::lang::traps::{OpEffect, TrapState, Traps};
use crate::lang::{
    Budget, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit, LoadContext, Machine,
    MeteredVec, OutputBuffer, TrapRules, Yield,
};
use crate::source::{Diagnostic, SourceSpan, Span, quoted};

/// The flags have the first [`DebugVariableId`]s, and the variables follow.
const FLAG_NAMES: [&str; 2] = ["A", "B"];

pub struct Interpreter {
    program: Arc<Program>,
    fast_ops: MeteredVec<FastOp>,
    traps: TrapState<FastOp>,
    pc: usize,
    values: Vec<VariableValue>,
    flags: [bool; 2],
    is_original: bool,
    memory: Budget,
    warned: HashSet<(usize, Slot)>,
}

impl Interpreter {
    pub fn new(program: Program, context: &LoadContext) -> Result<Self, Limit> {
        Ok(Self {
            fast_ops: to_fast_ops(&program.ops, &context.memory)?,
            values: vec![VariableValue::Unset; program.variables.len().max(FAST_SLOTS)],
            program: Arc::new(program),
            traps: TrapState::NONE,
            pc: 0,
            flags: [false; 2],
            is_original: context.options.dialect == Some(ORIGINAL),
            memory: context.memory.clone(),
            warned: HashSet::new(),
        })
    }

    /// Executes the instructions that need no `Host` and no new memory. Returns the unused step budget.
    #[inline(never)]
    fn fast_loop(&mut self, fuel: i64, output: &mut OutputBuffer) -> i64 {
        use FastOp::*;
        let Some(values) = self.values.first_chunk_mut() else { return fuel };
        let flags = &mut self.flags;
        fast_loop(self.traps.ops(&self.fast_ops), &mut self.pc, fuel, |op| match *op {
            Add(operands, result) => fast_math(Operator::Add, operands, result, values),
            Subtract(operands, result) => fast_math(Operator::Subtract, operands, result, values),
            Multiply(operands, result) => fast_math(Operator::Multiply, operands, result, values),
            Divide(operands, result) => fast_math(Operator::Divide, operands, result, values),
            Compare(operands, flag) => {
                let Some((left, right)) = operands.integers(values) else { return Flow::SlowPath };
                if left == right {
                    flags[flag as usize] = true;
                }
                Flow::Next
            }
            Branch { operands, flag, then, otherwise } => {
                let Some((left, right)) = operands.integers(values) else { return Flow::SlowPath };
                if left == right || flags[flag as usize] {
                    flags[flag as usize] = true;
                    Flow::next_and_jump(then)
                } else if *flags != [false; 2] {
                    Flow::Fused { extra_steps: 2, target: otherwise }
                } else {
                    Flow::Next
                }
            }
            Jump(flag, target) if flags[flag as usize] => Flow::Jump(target),
            Jump(..) => Flow::Next,
            ClearFlag(flag) => {
                flags[flag as usize] = false;
                Flow::Next
            }
            Print(slot) => match &values[usize::from(slot)] {
                VariableValue::Unset => Flow::SlowPath,
                value => Flow::next_if_ok(value.with_text(|text| output.put_line(text))),
            },
            Replace(ref replace) => replace.execute(values).map_or(Flow::SlowPath, |()| Flow::Next),
            SlowPath => Flow::SlowPath,
        })
    }

    fn execute(&mut self, op: &Op, host: &mut dyn Host) -> Result<Option<Yield>, Fault> {
        match *op {
            Op::Store(slot, ref value) => self.values[slot as usize] = value.clone(),
            Op::Print(slot) => {
                self.read(slot, host)?.with_text(|text| host.print(text))?;
                host.print(b"\n")?;
            }
            Op::Replace { source, ref needle, with, result } => {
                let (source, with) = (self.read(source, host)?, self.read(with, host)?);
                self.values[result as usize] = match needle.needle() {
                    [] => source.with_text(|text| VariableValue::from_bytes(text, &self.memory))?,
                    _ => source.with_text(|text| {
                        with.with_text(|with| self.replace(text, needle, with, host))
                    })?,
                };
            }
            Op::Sleep(time) => return Ok(Some(Yield::Sleep(time))),
            Op::Read(slot) => self.values[slot as usize] = self.read_input(host)?,
            Op::Compare(left, right, flag) => {
                let (left, right) = (self.read(left, host)?, self.read(right, host)?);
                self.flags[flag as usize] |=
                    left.with_text(|left| right.with_text(|right| left == right));
            }
            Op::Math { operator, left, right, result } => {
                let (left, right) = (self.number(left, host)?, self.number(right, host)?);
                let number = operator.apply(left, right).ok_or_else(Fault::division_by_zero)?;
                self.values[result as usize] = VariableValue::from_number(number, &self.memory)?;
            }
            Op::Finish => return Ok(Some(Yield::Finished)),
            // `fast_loop` always handles these.
            Op::Jump(..) | Op::ClearFlag(_) => {}
        }
        Ok(None)
    }

    fn read(&mut self, slot: Slot, host: &mut dyn Host) -> Result<VariableValue, Fault> {
        let value = self.values[slot as usize].clone();
        match &value {
            VariableValue::Text(text) => host.charge_work(text.len())?,
            VariableValue::Unset if self.warned.insert((self.pc, slot)) => {
                self.warn_unset(slot, host)?
            }
            _ => {}
        }
        Ok(value)
    }

    fn warn_unset(&self, slot: Slot, host: &mut dyn Host) -> Result<(), Fault> {
        let name = &self.program.variables[slot as usize];
        let warning = unset_warning(name, self.assigned().map(|(name, _)| name));
        let (source, span) = (&self.program.source, self.program.spans[self.pc]);
        let line = Line::at(source, span);
        host.report(line.locate(source, line.body(), warning));
        host.charge_work(self.values.len().max(1 << 16))
    }

    fn assigned(&self) -> impl Iterator<Item = (&str, &VariableValue)> {
        let names = self.program.variables.iter().map(String::as_str);
        names.zip(&self.values).filter(|(_, value)| !matches!(value, VariableValue::Unset))
    }

    fn replace(
        &self,
        text: &[u8],
        needle: &Finder,
        with: &[u8],
        host: &mut dyn Host,
    ) -> Result<VariableValue, Fault> {
        let mut result = MeteredVec::new(&self.memory);
        result.reserve(text.len())?;
        let mut rest = text;
        while let Some(found) = needle.find(rest) {
            host.charge_work(found + with.len() + 16)?;
            result.extend_from_slice(&rest[..found])?;
            result.extend_from_slice(with)?;
            rest = &rest[found + needle.needle().len()..];
        }
        result.extend_from_slice(rest)?;
        Ok(VariableValue::new(result))
    }

    fn read_input(&self, host: &mut dyn Host) -> Result<VariableValue, Fault> {
        let mut text = MeteredVec::new(&self.memory);
        host.start_read();
        let is_first = host.input_position() == 0;
        loop {
            let ready = host.fill_input()?;
            let line_end = match self.is_original {
                true => memchr::memchr2(b'\n', b'\r', ready),
                false => memchr::memchr(b'\n', ready),
            };
            text.extend_from_slice(&ready[..line_end.unwrap_or(ready.len())])?;
            let taken = line_end.map_or(ready.len(), |end| end + 1);
            host.consume_input(taken);
            if taken == 0 || (line_end.is_some() && !self.is_original) {
                text.truncate(text.len() - usize::from(text.ends_with(b"\r")));
                if is_first && text.starts_with(BYTE_ORDER_MARK) {
                    text.remove_prefix(BYTE_ORDER_MARK.len());
                }
                return Ok(VariableValue::new(text));
            }
        }
    }

    fn number(&mut self, slot: Slot, host: &mut dyn Host) -> Result<Number, Fault> {
        match self.read(slot, host)? {
            VariableValue::Unset => Ok(Number::Integer(0)),
            VariableValue::Integer(integer) => Ok(Number::Integer(integer)),
            VariableValue::Text(text) if self.is_original => Ok(Number::parse_prefix(&text)),
            VariableValue::Text(text) => Number::parse(&text).ok_or_else(|| {
                let name = quoted(&self.program.variables[slot as usize]);
                let start = &text[..text.len().min(DebugValue::MAX_LEN)];
                let shown = quoted(&String::from_utf8_lossy(start));
                Diagnostic::error(format!("{name} holds {shown}, which is not a number"))
                    .expected("a number such as 12, -0.5 or 1e3")
                    .into()
            }),
        }
    }
}

/// Applies `operator` if all three variables hold integers and the result is one too.
#[inline(always)]
fn fast_math(operator: Operator, operands: SlotPair, result: u8, values: &mut FastSlots) -> Flow {
    if let Some((left, right)) = operands.integers(values)
        && let Some(exact) = operator.apply_exact(left, right)
        && let VariableValue::Integer(result) = &mut values[usize::from(result)]
    {
        *result = exact;
        return Flow::Next;
    }
    Flow::SlowPath
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.traps.begin_run(*fuel);
        let program = self.program.clone();
        loop {
            *fuel = self.fast_loop(*fuel, host.output_buffer());
            let Some(op) = program.ops.get(self.pc) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            if self.traps.stops_at(self.pc) {
                return Ok(Yield::Trap);
            }
            *fuel -= 1;
            let yielded = self.execute(op, host)?;
            self.pc += 1;
            if let Some(yielded) = yielded {
                return Ok(yielded);
            }
        }
    }

    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit> {
        let Program { source, spans, ops, .. } = &*self.program;
        let effect = |index: usize| match ops[index] {
            Op::Compare(.., flag) | Op::ClearFlag(flag) => {
                OpEffect::Changes(DebugVariableId(flag as usize))
            }
            ref op => op.result().map_or(OpEffect::None, |slot| {
                OpEffect::Changes(DebugVariableId(FLAG_NAMES.len() + slot as usize))
            }),
        };
        let fast = (FastOp::SlowPath, |range| to_fast_op(&ops[range]).unwrap_or(FastOp::SlowPath));
        self.traps.set(Traps::new(rules, (source, spans), effect, fast, memory)?);
        Ok(())
    }

    fn instruction_index(&self) -> usize {
        self.pc
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        Some(SourceSpan { source: &self.program.source, span: *self.program.spans.get(self.pc)? })
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.spans.iter().copied())
    }

    fn variables(&self) -> Vec<DebugVariable> {
        // Show at most 1000 variables, because many may share one long text, and showing each makes
        // a copy.
        let shown = self.assigned().take(1000);
        shown
            .map(|(name, value)| DebugVariable::new(name, value.with_text(DebugValue::text)))
            .collect()
    }

    /// Variable names ignore case, so `a` is the variable, and `A` is the flag unless the variable
    /// is spelled that way too.
    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        let names = || FLAG_NAMES.into_iter().chain(self.program.variables.iter().map(|it| &**it));
        let last = |matches: &dyn Fn(&str) -> bool| {
            names().enumerate().filter(|(_, other)| matches(other)).last()
        };
        let lower = name.to_lowercase();
        let found = last(&|other| other == name).or_else(|| last(&|it| it.to_lowercase() == lower));
        found.map(|(index, _)| DebugVariableId(index))
    }

    fn value(&self, DebugVariableId(index): DebugVariableId) -> Option<DebugValue> {
        match index.checked_sub(FLAG_NAMES.len()).map(|slot| &self.values[slot]) {
            None => Some(DebugValue::Flag(self.flags[index])),
            Some(VariableValue::Unset) => None,
            Some(value) => Some(value.with_text(DebugValue::text)),
        }
    }

    fn flags(&self) -> Vec<DebugVariable> {
        let flags = FLAG_NAMES.into_iter().zip(self.flags);
        flags.map(|(name, is_set)| DebugVariable::new(name, DebugValue::Flag(is_set))).collect()
    }
}
