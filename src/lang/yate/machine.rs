//! Executing YATE.

use super::fast_path::{Quick, quicken};
use super::files::{Handle, Handles};
use super::heap::{CELLS, Heap};
use super::ops::{Array, Destination, Letter, Op, Operand, Program, Slot, Slots, Text};
use super::parse::bad_landing;
use crate::lang::calls::Calls;
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, spin};
use crate::lang::input::Input;
use crate::lang::{
    Budget, Fault, Host, Limit, Machine, Metered, Printout, Purpose, Value, Variable, Yield,
};
use crate::source::{Diagnostic, Place, Span};

/// The length that `H` gives a new array: enough for any number.
const NUMBER_CELLS: usize = 20;

pub struct Interpreter {
    program: Program,
    quick: Metered<Quick>,
    next: usize,
    slots: Slots,
    heap: Heap,
    handles: Handles,
    calls: Calls,
    /// Bytes on their way into the heap, and so never much more than it holds.
    scratch: Vec<u8>,
}

impl Interpreter {
    pub fn new(program: Program, memory: &Budget) -> Result<Self, Limit> {
        Ok(Self {
            quick: quicken(&program, memory)?,
            program,
            next: 0,
            slots: [0; _],
            heap: Heap::new(memory),
            handles: Handles::new(),
            calls: Calls::new(memory),
            scratch: Vec::new(),
        })
    }

    /// Executes the [`Quick`] instructions, for as long as they need neither room nor the host.
    #[inline(never)]
    fn spin(&mut self, fuel: i64, printout: &mut Printout) -> i64 {
        let Self { program, quick, next, slots, handles, calls, .. } = self;
        macro_rules! calculate {
            ($slot:ident . $operation:ident ($value:expr)) => {{
                slots[$slot.index()] = slots[$slot.index()].$operation($value);
                Flow::Next
            }};
        }
        spin(quick, next, fuel, |op| match *op {
            Quick::Set(slot, value) => {
                slots[slot.index()] = value.value(slots);
                Flow::Next
            }
            Quick::AddSlot(slot, term) => calculate!(slot.wrapping_add(slots[term.index()])),
            Quick::AddLiteral(slot, term) => calculate!(slot.wrapping_add(term)),
            Quick::Subtract(slot, term) => calculate!(slot.wrapping_sub(term.value(slots))),
            Quick::Multiply(slot, factor) => calculate!(slot.wrapping_mul(factor.value(slots))),
            Quick::Divide(slot, divisor) => match divisor.value(slots) {
                0 => Flow::Declined,
                divisor => calculate!(slot.wrapping_div(divisor)),
            },
            Quick::If(ref test, _) if test.holds(slots) => Flow::Next,
            Quick::JumpIf { ref test, target, .. } if test.holds(slots) => {
                Flow::next_and_jump(target)
            }
            Quick::IfEqual(left, right, _) if left.value(slots) == right.value(slots) => Flow::Next,
            Quick::IfLess(left, right, _) if left.value(slots) < right.value(slots) => Flow::Next,
            Quick::JumpIfLess { left, right, target, .. }
                if left.value(slots) < right.value(slots) =>
            {
                Flow::next_and_jump(target)
            }
            Quick::If(_, otherwise)
            | Quick::JumpIfLess { otherwise, .. }
            | Quick::JumpIf { otherwise, .. }
            | Quick::IfEqual(.., otherwise)
            | Quick::IfLess(.., otherwise) => Flow::Jump(otherwise),
            Quick::Goto(target) => Flow::Jump(target),
            Quick::Call { start, here } => {
                if calls.enter_within_room(here) {
                    Flow::Jump(start)
                } else {
                    Flow::Declined
                }
            }
            // Without a call, a jump has led into the function.
            Quick::Return => calls.leave().map_or(Flow::Next, Flow::Jump),
            Quick::WriteText(file, text) if handles.is_output(file) => {
                Flow::next_if_ok(printout.put(program.text(text).as_bytes()))
            }
            Quick::WriteNumber(file, number) if handles.is_output(file) => {
                Flow::next_if_ok(printout.put_number(number.value(slots)))
            }
            Quick::WriteByte(file, value)
                if handles.is_output(file)
                    && let Ok(byte) = value.value(slots).try_into() =>
            {
                Flow::next_if_ok(printout.put_byte(byte))
            }
            // Spelled out, since a wildcard would cost each step a range check.
            Quick::WriteText(..) | Quick::WriteNumber(..) | Quick::WriteByte(..) | Quick::Other => {
                Flow::Declined
            }
        })
    }

    /// Executes an instruction that `spin` stopped at, and gives the next.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<usize, Fault> {
        let end = self.program.ops.len();
        match op {
            Op::Divide(..) => return Err(Fault::division_by_zero()),
            Op::Jump { base, offset } => {
                let position = self.value(offset).wrapping_add(base.into());
                let landing =
                    self.program.landing(position).ok_or_else(|| bad_landing(position))?;
                return Ok(landing.op as usize);
            }
            Op::Call(name) => {
                self.calls.enter(self.next)?;
                return Ok(self.program.functions[name.index()].map_or(end, |start| start as usize));
            }
            Op::Finish => return Ok(end),
            Op::Store(text, array) => {
                self.scratch.clear();
                with_text(text, &self.program, &self.heap, &self.slots, |bytes| {
                    self.scratch.extend_from_slice(&bytes[..bytes.len().min(CELLS + 1)]);
                });
                host.work(self.scratch.len())?;
                self.heap.allocate(array, self.scratch.len(), &mut self.slots)?;
                self.heap.store(array, &self.scratch, &self.slots)?;
            }
            Op::Stringify(number, array) => {
                let text = Decimal::new(self.value(number));
                self.heap.allocate(array, NUMBER_CELLS, &mut self.slots)?;
                self.heap.store(array, text.bytes(), &self.slots)?;
            }
            Op::Index(array, index, slot) => {
                self.slots[slot.index()] =
                    self.heap.element(array, self.value(index), &self.slots)?.into();
            }
            Op::Address(array, slot) => {
                self.slots[slot.index()] = self.heap.extent(array, &self.slots)?.start as i64
            }
            Op::Open(name, Destination::Input) => self.handles.open(name, Handle::Input),
            Op::Open(name, Destination::Output) => self.handles.open(name, Handle::Output),
            Op::Open(name, Destination::Path(path)) => {
                self.handles.open(name, Handle::file(self.program.text(path), host)?)
            }
            Op::Read(count, name, array) => return self.read(self.value(count), name, array, host),
            Op::ReadNumber(name, slot) => {
                self.slots[slot.index()] = self.handles.reader(name, host)?.integer()?
            }
            Op::Write(name, text) => {
                let at = self.program.place(self.next);
                with_text(text, &self.program, &self.heap, &self.slots, |bytes| {
                    self.handles.write(name, bytes, at, host)
                })?;
            }
            Op::WriteByte(name, number) => {
                let value = self.value(number);
                let not_a_byte =
                    |_| Diagnostic::error(format!("{value} is not a byte")).expected("0 to 255");
                let at = self.program.place(self.next);
                self.handles.write(name, &[value.try_into().map_err(not_a_byte)?], at, host)?;
            }
            Op::Colour(channels) => {
                let [red, green, blue] = channels.map(|channel| self.value(channel).clamp(0, 255));
                host.print(format!("\x1b[38;2;{red};{green};{blue}m").as_bytes())?;
            }
            Op::Time(slot) => self.slots[slot.index()] = host.seconds_since_epoch(),
            Op::Random(slot) => self.slots[slot.index()] = (host.random() % (1 << 24)) as i64,
            // `spin` never stops at the rest.
            _ => {}
        }
        Ok(self.next + 1)
    }

    fn value(&self, operand: Operand) -> i64 {
        operand.value(&self.slots)
    }

    fn read(
        &mut self,
        count: i64,
        name: Letter,
        array: Array,
        host: &mut dyn Host,
    ) -> Result<usize, Fault> {
        let negative = |_| {
            Diagnostic::error(format!("cannot read {count} bytes")).expected("a count of 0 or more")
        };
        let count = usize::try_from(count).map_err(negative)?;
        self.heap.allocate(array, count, &mut self.slots)?;
        self.scratch.clear();
        self.handles.reader(name, host)?.read(count.min(CELLS + 1), &mut self.scratch)?;
        if self.scratch.is_empty() && count > 0 {
            return Ok(self.program.ops.len());
        }
        self.heap.store(array, &self.scratch, &self.slots)?;
        Ok(self.next + 1)
    }
}

fn with_text<T>(
    text: Text,
    program: &Program,
    heap: &Heap,
    slots: &Slots,
    use_bytes: impl FnOnce(&[u8]) -> T,
) -> T {
    match text {
        Text::Literal(span) => use_bytes(program.text(span).as_bytes()),
        Text::Decimal(number) => use_bytes(Decimal::new(number.value(slots)).bytes()),
        Text::Array(name) => use_bytes(heap.filled(name).unwrap_or_default()),
    }
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        loop {
            *fuel = self.spin(*fuel, host.printout());
            let Some(&op) = self.program.ops.get(self.next) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            *fuel -= 1;
            self.next = self.execute(op, host)?;
        }
    }

    fn place(&self) -> Option<Place<'_>> {
        (self.next < self.program.spans.len()).then(|| self.program.place(self.next))
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.spans.iter().copied())
    }

    /// Numbers that are 0 are left out, since they cannot be told from those never set.
    fn variables(&self) -> Vec<Variable> {
        let slots = Letter::all().map(Slot::variable).chain(Letter::all().map(Slot::pointer));
        let numbers = slots
            .filter(|slot| self.slots[slot.index()] != 0)
            .map(|slot| Variable::new(slot, Value::integer(self.slots[slot.index()])));
        let arrays = Letter::all().filter_map(|name| {
            Some(Variable::new(Array::Named(name), Value::text(self.heap.filled(name)?)))
        });
        numbers.chain(arrays).collect()
    }

    fn depth(&self) -> usize {
        self.calls.depth()
    }

    fn call_site(&self, level: usize) -> Option<Place<'_>> {
        Some(self.program.place(self.calls.site(level)?))
    }

    fn files_read(&self, most: usize) -> Vec<(String, Purpose)> {
        let names = self.files_used_by(|op| match *op {
            Op::Read(_, name, _) | Op::ReadNumber(name, _) => Some(name),
            _ => None,
        });
        names.into_iter().take(most).map(|name| (name, Purpose::Data)).collect()
    }

    fn files_written(&self) -> Vec<String> {
        self.files_used_by(|op| match *op {
            Op::Write(name, _) | Op::WriteByte(name, _) => Some(name),
            _ => None,
        })
    }
}

impl Interpreter {
    /// The paths that are opened under a letter which `letter_of` gives for any instruction.
    fn files_used_by(&self, letter_of: fn(&Op) -> Option<Letter>) -> Vec<String> {
        let mut is_used = [false; Letter::COUNT];
        for name in self.program.ops.iter().filter_map(letter_of) {
            is_used[name.index()] = true;
        }
        let paths = self.program.ops.iter().filter_map(|op| match *op {
            Op::Open(name, Destination::Path(path)) if is_used[name.index()] => {
                Some(self.program.text(path).to_owned())
            }
            _ => None,
        });
        paths.collect()
    }
}
