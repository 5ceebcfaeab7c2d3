//! The YATE interpreter.

use super::fast_path::{FastOp, to_fast_op, to_fast_ops};
use super::files::{FileVar, FileVars};
use super::heap::{HEAP_CELLS, Heap};
use super::ops::{Array, Letter, Op, OpenTarget, Operand, Program, Slot, Slots, StringOperand};
use super::parse::invalid_jump;
use crate::lang::call_stack::CallStack;
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, fast_loop};
use crate::lang::input::ByteReader;
use crate::lang::traps::{OpEffect, TrapState, Traps};
use crate::lang::{
    AccessPurpose, Budget, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit, Machine,
    MeteredVec, OutputBuffer, TrapRules, Yield,
};
use crate::source::{Diagnostic, SourceSpan, Span};

/// The length of an array that `H` (number to text) allocates: enough for any `i64` in decimal.
const NUMBER_CELLS: usize = 20;

/// The [`DebugVariableId`] of array `la`. The other arrays follow, and a number's ID is its slot.
const FIRST_ARRAY: usize = 256;

pub struct Interpreter {
    program: Program,
    fast_ops: MeteredVec<FastOp>,
    traps: TrapState<FastOp>,
    pc: usize,
    slots: Slots,
    heap: Heap,
    files: FileVars,
    calls: CallStack,
    /// A buffer for bytes that are about to be stored in the heap. At most `HEAP_CELLS + 1` long.
    scratch: Vec<u8>,
}

impl Interpreter {
    pub fn new(program: Program, memory: &Budget) -> Result<Self, Limit> {
        Ok(Self {
            fast_ops: to_fast_ops(&program, memory)?,
            program,
            traps: TrapState::NONE,
            pc: 0,
            slots: [0; _],
            heap: Heap::new(memory),
            files: FileVars::new(),
            calls: CallStack::new(memory),
            scratch: Vec::new(),
        })
    }

    /// Executes [`FastOp`]s until one must allocate or call the host. Returns the steps left.
    #[inline(never)]
    fn fast_loop(&mut self, fuel: i64, output: &mut OutputBuffer) -> i64 {
        use FastOp::*;
        let Self { program, fast_ops, traps, pc, slots, files, calls, .. } = self;
        macro_rules! calculate {
            ($slot:ident . $operation:ident ($value:expr)) => {{
                slots[$slot.index()] = slots[$slot.index()].$operation($value);
                Flow::Next
            }};
        }
        fast_loop(traps.ops(fast_ops), pc, fuel, |op| match *op {
            Set(slot, value) => {
                slots[slot.index()] = value.value(slots);
                Flow::Next
            }
            AddSlot(slot, term) => calculate!(slot.wrapping_add(slots[term.index()])),
            AddLiteral(slot, term) => calculate!(slot.wrapping_add(term)),
            Subtract(slot, term) => calculate!(slot.wrapping_sub(term.value(slots))),
            Multiply(slot, factor) => calculate!(slot.wrapping_mul(factor.value(slots))),
            Divide(slot, divisor) => match divisor.value(slots) {
                0 => Flow::SlowPath,
                divisor => calculate!(slot.wrapping_div(divisor)),
            },
            If(ref test, _) if test.holds(slots) => Flow::Next,
            JumpIf { ref test, target, .. } if test.holds(slots) => Flow::next_and_jump(target),
            IfEqual(left, right, _) if left.value(slots) == right.value(slots) => Flow::Next,
            IfLess(left, right, _) if left.value(slots) < right.value(slots) => Flow::Next,
            JumpIfLess { left, right, target, .. } if left.value(slots) < right.value(slots) => {
                Flow::next_and_jump(target)
            }
            If(_, otherwise)
            | JumpIfLess { otherwise, .. }
            | JumpIf { otherwise, .. }
            | IfEqual(.., otherwise)
            | IfLess(.., otherwise) => Flow::Jump(otherwise),
            Goto(target) => Flow::Jump(target),
            Call { start, here } => {
                if calls.push_within_capacity(here) {
                    Flow::Jump(start)
                } else {
                    Flow::SlowPath
                }
            }
            // If the program jumped into a function, there may be no call to return to. Then fall
            // through.
            Return => calls.pop().map_or(Flow::Next, Flow::Jump),
            WriteText(file, text) if files.is_stdout(file) => {
                Flow::next_if_ok(output.put(program.text(text).as_bytes()))
            }
            WriteNumber(file, number) if files.is_stdout(file) => {
                Flow::next_if_ok(output.put_number(number.value(slots)))
            }
            WriteByte(file, value)
                if files.is_stdout(file)
                    && let Ok(byte) = value.value(slots).try_into() =>
            {
                Flow::next_if_ok(output.put_byte(byte))
            }
            // These are listed because a `_` arm would make the compiler range-check every
            // dispatch.
            WriteText(..) | WriteNumber(..) | WriteByte(..) | SlowPath => Flow::SlowPath,
        })
    }

    /// Executes an instruction that `fast_loop` stopped at, and returns the next `pc`.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<usize, Fault> {
        let end = self.program.ops.len();
        match op {
            Op::Divide(..) => return Err(Fault::division_by_zero()),
            Op::Jump { base, offset } => {
                let position = self.number(offset).wrapping_add(base.into());
                let target = self.program.jump_target(position);
                return Ok(target.ok_or_else(|| invalid_jump(position))?.op as usize);
            }
            Op::Call(name) => {
                self.calls.push(self.pc)?;
                return Ok(self.program.functions[name.index()].map_or(end, |start| start as usize));
            }
            Op::Finish => return Ok(end),
            Op::Store(text, array) => {
                self.scratch.clear();
                with_text(text, &self.program, &self.heap, &self.slots, |bytes| {
                    self.scratch.extend_from_slice(&bytes[..bytes.len().min(HEAP_CELLS + 1)]);
                });
                host.charge_work(self.scratch.len())?;
                self.heap.allocate(array, self.scratch.len(), &mut self.slots)?;
                self.heap.store(array, &self.scratch, &self.slots)?;
            }
            Op::Stringify(number, array) => {
                let text = Decimal::new(self.number(number));
                self.heap.allocate(array, NUMBER_CELLS, &mut self.slots)?;
                self.heap.store(array, text.bytes(), &self.slots)?;
            }
            Op::Index(array, index, slot) => {
                self.slots[slot.index()] =
                    self.heap.element(array, self.number(index), &self.slots)?.into();
            }
            Op::Address(array, slot) => {
                self.slots[slot.index()] = self.heap.cell_range(array, &self.slots)?.start as i64
            }
            Op::Open(name, OpenTarget::Stdin) => self.files.open(name, FileVar::Stdin),
            Op::Open(name, OpenTarget::Stdout) => self.files.open(name, FileVar::Stdout),
            Op::Open(name, OpenTarget::Path(path)) => {
                self.files.open(name, FileVar::file(self.program.text(path), host)?)
            }
            Op::Read(count, name, array) => {
                return self.read(self.number(count), name, array, host);
            }
            Op::ReadNumber(name, slot) => {
                self.slots[slot.index()] = self.files.reader(name, host)?.read_integer()?
            }
            Op::Write(name, text) => {
                let at = self.program.source_span(self.pc);
                with_text(text, &self.program, &self.heap, &self.slots, |bytes| {
                    self.files.write(name, bytes, at, host)
                })?;
            }
            Op::WriteByte(name, number) => {
                let value = self.number(number);
                let not_a_byte =
                    |_| Diagnostic::error(format!("{value} is not a byte")).expected("0 to 255");
                let at = self.program.source_span(self.pc);
                self.files.write(name, &[value.try_into().map_err(not_a_byte)?], at, host)?;
            }
            Op::Colour(channels) => {
                let [red, green, blue] = channels.map(|channel| self.number(channel).clamp(0, 255));
                host.print(format!("\x1b[38;2;{red};{green};{blue}m").as_bytes())?;
            }
            Op::Time(slot) => self.slots[slot.index()] = host.seconds_since_epoch()?,
            Op::Random(slot) => self.slots[slot.index()] = (host.random() % (1 << 24)) as i64,
            // `fast_loop` handles all other instructions.
            _ => {}
        }
        Ok(self.pc + 1)
    }

    fn number(&self, operand: Operand) -> i64 {
        operand.value(&self.slots)
    }

    fn read(
        &mut self,
        count: i64,
        name: Letter,
        array: Array,
        host: &mut dyn Host,
    ) -> Result<usize, Fault> {
        let count = usize::try_from(count).map_err(|_| {
            Diagnostic::error(format!("cannot read {count} bytes")).expected("a count of 0 or more")
        })?;
        self.heap.allocate(array, count, &mut self.slots)?;
        self.scratch.clear();
        self.files.reader(name, host)?.read(count.min(HEAP_CELLS + 1), &mut self.scratch)?;
        if self.scratch.is_empty() && count > 0 {
            return Ok(self.program.ops.len());
        }
        self.heap.store(array, &self.scratch, &self.slots)?;
        Ok(self.pc + 1)
    }

    /// `letter_of` returns the file variable that an instruction uses, if the use is of interest.
    /// This returns every path that the program opens into one of those file variables.
    fn files_used_by(&self, letter_of: fn(&Op) -> Option<Letter>) -> Vec<String> {
        let mut is_used = [false; Letter::COUNT];
        for name in self.program.ops.iter().filter_map(letter_of) {
            is_used[name.index()] = true;
        }
        let paths = self.program.ops.iter().filter_map(|op| match *op {
            Op::Open(name, OpenTarget::Path(path)) if is_used[name.index()] => {
                Some(self.program.text(path).to_owned())
            }
            _ => None,
        });
        paths.collect()
    }
}

/// Returns the name and ID of each variable, pointer and array.
fn all_variables() -> impl Iterator<Item = (String, DebugVariableId)> {
    let slots = Letter::all().map(Slot::variable).chain(Letter::all().map(Slot::pointer));
    let array =
        |name| (Array::Named(name).to_string(), DebugVariableId(FIRST_ARRAY + name.index()));
    slots
        .map(|slot| (slot.to_string(), DebugVariableId(slot.index())))
        .chain(Letter::all().map(array))
}

fn effect_of(op: Op) -> OpEffect {
    use Op::*;
    match op {
        Set(slot, _) | Add(slot, _) | Subtract(slot, _) | Multiply(slot, _) | Divide(slot, _) => {
            OpEffect::Changes(DebugVariableId(slot.index()))
        }
        Index(.., slot) | Address(_, slot) | ReadNumber(_, slot) | Time(slot) | Random(slot) => {
            OpEffect::Changes(DebugVariableId(slot.index()))
        }
        Store(_, array) | Stringify(_, array) | Read(.., array) => match array {
            Array::Named(name) => OpEffect::Changes(DebugVariableId(FIRST_ARRAY + name.index())),
            Array::Heap(_) => OpEffect::ChangesFrom(DebugVariableId(FIRST_ARRAY)),
        },
        Return => OpEffect::Returns,
        _ => OpEffect::None,
    }
}

fn with_text<T>(
    text: StringOperand,
    program: &Program,
    heap: &Heap,
    slots: &Slots,
    use_bytes: impl FnOnce(&[u8]) -> T,
) -> T {
    match text {
        StringOperand::Literal(span) => use_bytes(program.text(span).as_bytes()),
        StringOperand::Decimal(number) => use_bytes(Decimal::new(number.value(slots)).bytes()),
        StringOperand::Array(name) => use_bytes(heap.stored_bytes(name).unwrap_or_default()),
    }
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.traps.begin_run(*fuel);
        loop {
            *fuel = self.fast_loop(*fuel, host.output_buffer());
            let Some(&op) = self.program.ops.get(self.pc) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            if self.traps.stops_at(self.pc) {
                return Ok(Yield::Trap);
            }
            *fuel -= 1;
            self.pc = self.execute(op, host)?;
        }
    }

    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit> {
        let program @ Program { source, spans, ops, .. } = &self.program;
        let fast = (FastOp::SlowPath, |range| to_fast_op(program, range));
        let effect = |index: usize| effect_of(ops[index]);
        self.traps.set(Traps::new(rules, (source, spans), effect, fast, memory)?);
        Ok(())
    }

    fn instruction_index(&self) -> usize {
        self.pc
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        (self.pc < self.program.spans.len()).then(|| self.program.source_span(self.pc))
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.spans.iter().copied())
    }

    /// Lists the variables for the debugger. Omits numbers that are 0, as they may just be unset.
    fn variables(&self) -> Vec<DebugVariable> {
        let slots = Letter::all().map(Slot::variable).chain(Letter::all().map(Slot::pointer));
        let numbers = slots
            .filter(|slot| self.slots[slot.index()] != 0)
            .map(|slot| DebugVariable::new(slot, DebugValue::integer(self.slots[slot.index()])));
        let arrays = Letter::all().filter_map(|name| {
            let bytes = self.heap.stored_bytes(name)?;
            Some(DebugVariable::new(Array::Named(name), DebugValue::text(bytes)))
        });
        numbers.chain(arrays).collect()
    }

    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        all_variables().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, id)| id)
    }

    fn value(&self, DebugVariableId(index): DebugVariableId) -> Option<DebugValue> {
        match index.checked_sub(FIRST_ARRAY) {
            None => Some(DebugValue::integer(self.slots[index])),
            Some(array) => self.heap.stored_bytes(Letter::all().nth(array)?).map(DebugValue::text),
        }
    }

    fn call_depth(&self) -> usize {
        self.calls.depth()
    }

    fn call_site(&self, level: usize) -> Option<SourceSpan<'_>> {
        Some(self.program.source_span(self.calls.site(level)?))
    }

    fn files_read(&self, max: usize) -> Vec<(String, AccessPurpose)> {
        let names = self.files_used_by(|op| match *op {
            Op::Read(_, name, _) | Op::ReadNumber(name, _) => Some(name),
            _ => None,
        });
        names.into_iter().take(max).map(|name| (name, AccessPurpose::Data)).collect()
    }

    fn files_written(&self) -> Vec<String> {
        self.files_used_by(|op| match *op {
            Op::Write(name, _) | Op::WriteByte(name, _) => Some(name),
            _ => None,
        })
    }
}
