//! Executing OpenTxT.

use std::sync::Arc;
use std::time::Duration;

use super::compile::{Action, Op, Test, Unit, compile_main};
use super::file_name::FileName;
use super::library::Library;
use super::operand::{Literal, Register, Registers};
use super::syntax::{Comparison, WriteMode};
use super::template::Piece;
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, spin};
use crate::lang::fault::MAX_CALL_DEPTH;
use crate::lang::input::{Input, is_whitespace};
use crate::lang::{
    Budget, Fault, Host, Limit, Loader, Machine, Metered, Printout, Purpose, Stream, Value,
    Variable, Yield,
};
use crate::source::{Diagnostic, Place, Source, Span, quoted};

pub const CLEAR_SCREEN: &[u8] = b"\x1b[2J\x1b[H";

/// A file that waits for one that it opened.
struct Caller {
    unit: Arc<Unit>,
    open: usize,
    registers: [i32; 4],
    first_token: usize,
}

/// Where to go after an action.
enum Course {
    Next,
    Goto(usize),
    Sleep(Duration),
}

pub struct Interpreter {
    unit: Arc<Unit>,
    next: usize,
    registers: Registers,
    callers: Metered<Caller>,
    /// The tokens of all open files. The current file's start at `first_token`.
    tokens: Metered<u32>,
    first_token: usize,
    library: Library,
    memory: Budget,
}

impl Interpreter {
    pub fn load(source: &Arc<Source>, loader: &mut Loader) -> Result<Self, Fault> {
        Ok(Self {
            unit: Arc::new(compile_main(source, loader)?),
            next: 0,
            registers: Registers::default(),
            callers: Metered::new(&loader.memory),
            tokens: Metered::new(&loader.memory),
            first_token: 0,
            library: Library::default(),
            memory: loader.memory.clone(),
        })
    }

    /// Executes arithmetic, jumps and printing, for as long as they need neither room nor the host.
    #[inline(never)]
    fn spin(&mut self, fuel: i64, printout: &mut Printout) -> i64 {
        let Self { unit, next, registers, tokens, first_token, .. } = self;
        macro_rules! calculate {
            ($register:ident . $operation:ident ($value:expr)) => {
                registers[$register as usize] = registers[$register as usize].$operation($value)
            };
        }
        macro_rules! jump_if {
            ($left:ident $holds:tt $right:ident, $target:ident) => {
                if registers[$left as usize] $holds $right.value(registers) {
                    return Flow::Jump($target);
                }
            };
        }
        spin(&unit.ops, next, fuel, |op| {
            match *op {
                Op::Set(register, operand) => {
                    registers[register as usize] = operand.value(registers)
                }
                Op::AddLiteral(register, literal) => calculate!(register.wrapping_add(literal)),
                Op::AddRegister(register, other) => {
                    calculate!(register.wrapping_add(registers[other as usize]))
                }
                Op::Subtract(register, operand) => {
                    calculate!(register.wrapping_sub(operand.value(registers)))
                }
                Op::Multiply(register, operand) => {
                    calculate!(register.wrapping_mul(operand.value(registers)))
                }
                Op::Divide(_, operand) if operand.value(registers) == 0 => return Flow::Declined,
                Op::Divide(register, operand) => {
                    calculate!(register.wrapping_div(operand.value(registers)))
                }
                Op::Jump(target) => return Flow::Jump(target),
                Op::JumpIfWithin(register, range, target) => {
                    if range.contains(registers[register as usize]) {
                        return Flow::Jump(target);
                    }
                }
                Op::JumpIfEqual(left, right, target) => jump_if!(left == right, target),
                Op::JumpIfGreater(left, right, target) => jump_if!(left > right, target),
                Op::JumpIfAtLeast(left, right, target) => jump_if!(left >= right, target),
                Op::JumpIfLess(left, right, target) => jump_if!(left < right, target),
                Op::JumpIfAtMost(left, right, target) => jump_if!(left <= right, target),
                Op::Call { target, token } => {
                    if tokens.push_within_capacity(token).is_err() {
                        return Flow::Declined;
                    }
                    return Flow::Jump(target);
                }
                Op::JumpToToken => {
                    if tokens.len() > *first_token
                        && let Some(token) = tokens.pop()
                    {
                        return Flow::Jump(token);
                    }
                }
                Op::Print(register) => {
                    let number = registers[register as usize].into();
                    return Flow::next_if_ok(printout.put_number(number));
                }
                Op::PrintByte(byte) => return Flow::next_if_ok(printout.put_byte(byte)),
                Op::PrintText(text) => {
                    return Flow::next_if_ok(printout.put(&unit.texts[text as usize]));
                }
                Op::Act(_) => return Flow::Declined,
            }
            Flow::Next
        })
    }

    /// Executes an instruction that `spin` stopped at.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<Course, Fault> {
        match op {
            Op::Act(action) => return self.act(&self.unit.clone().actions[action as usize], host),
            Op::Call { target, token } => {
                self.tokens.push(token)?;
                return Ok(Course::Goto(target as usize));
            }
            Op::Print(register) => host.print(self.decimal(register).bytes())?,
            Op::PrintByte(byte) => host.print(&[byte])?,
            Op::PrintText(text) => host.print(&self.unit.texts[text as usize])?,
            // It stops at nothing else.
            _ => return Err(Fault::division_by_zero()),
        }
        Ok(Course::Next)
    }

    fn act(&mut self, action: &Action, host: &mut dyn Host) -> Result<Course, Fault> {
        match *action {
            Action::Clear if host.is_terminal(Stream::Output) => host.print(CLEAR_SCREEN)?,
            Action::Clear => {}
            Action::Random(register) => {
                self.registers[register as usize] = (host.random() % 32768) as i32
            }
            Action::Input(register) => self.registers[register as usize] = self.input(host)?,
            Action::Sleep(operand) => {
                let milliseconds = operand.value(&self.registers).try_into().unwrap_or(0);
                return Ok(Course::Sleep(Duration::from_millis(milliseconds)));
            }
            Action::Jump { ref test, target, leaves_token } => {
                if self.holds(test, host)? {
                    if leaves_token {
                        self.tokens.push(self.next as u32 + 1)?;
                    }
                    return Ok(Course::Goto(target as usize));
                }
            }
            Action::Return => {
                self.registers.copy_within(..4, Register::E as usize);
                return Ok(Course::Goto(self.unit.ops.len()));
            }
            Action::Open { ref file, ref label } => return self.open(file, label.as_deref(), host),
            Action::Remove(ref file) => {
                let existing = file.existing(Purpose::Write, host)?;
                host.remove_file(existing.as_deref().unwrap_or(file.as_str()))?
            }
            Action::Write { mode, ref file, ref template } => {
                self.write(mode, file, template, host)?
            }
        }
        Ok(Course::Next)
    }

    fn decimal(&self, register: Register) -> Decimal {
        Decimal::new(self.registers[register as usize].into())
    }

    fn holds(&self, test: &Test, host: &mut dyn Host) -> Result<bool, Fault> {
        Ok(match *test {
            Test::Exists(ref file) => file.existing(Purpose::Data, host)?.is_some(),
            Test::Missing(ref file) => file.existing(Purpose::Data, host)?.is_none(),
            Test::Compare(comparison, left, right) => {
                let order = self.registers[left as usize].cmp(&right.value(&self.registers));
                match comparison {
                    Comparison::Equal => order.is_eq(),
                    Comparison::Greater => order.is_gt(),
                    Comparison::AtLeast => order.is_ge(),
                    Comparison::Less => order.is_lt(),
                    Comparison::AtMost => order.is_le(),
                }
            }
        })
    }

    fn input(&self, host: &mut dyn Host) -> Result<i32, Fault> {
        host.start_read();
        host.skip_to_word()?;
        let mut word = Metered::new(&self.memory);
        while let Some(byte) = host.next_if(|byte| !is_whitespace(byte))? {
            word.push(byte)?;
        }
        if word.is_empty() {
            return Err(host.exhausted("a number"));
        }
        let word = String::from_utf8_lossy(&word);
        let Literal { value, is_exact } = Literal::parse(&word);
        if !is_exact {
            let warning =
                Diagnostic::warning(format!("the input {} is read as {value}", quoted(&word)));
            self.warn(warning.expected("a 32-bit integer"), host)?;
        }
        Ok(value)
    }

    fn open(
        &mut self,
        file: &FileName,
        label: Option<&str>,
        host: &mut dyn Host,
    ) -> Result<Course, Fault> {
        let Some(unit) = self.library.open(file, host, &self.memory)? else {
            let message =
                format!("there is no file {}, so the line is skipped", quoted(file.as_str()));
            let warning =
                Diagnostic::warning(message).expected("the name of a file, without `.txt`");
            return self.warn(warning, host).map(|()| Course::Next);
        };
        let start = match label.map(|label| (label, unit.labels.get(label))) {
            None => 0,
            Some((_, Some(&target))) => target as usize,
            Some((label, None)) => {
                return self.warn(unit.unknown_label(label), host).map(|()| Course::Next);
            }
        };
        if self.callers.len() == MAX_CALL_DEPTH {
            return Err(Limit::CallDepth.into());
        }
        self.callers.push(Caller {
            unit: self.unit.clone(),
            open: self.next,
            registers: Register::OWN.map(|register| self.registers[register as usize]),
            first_token: self.first_token,
        })?;
        self.unit = unit;
        self.first_token = self.tokens.len();
        self.registers[..4].fill(0);
        Ok(Course::Goto(start))
    }

    fn resume(&mut self, caller: Caller) {
        self.tokens.truncate(self.first_token);
        self.first_token = caller.first_token;
        self.registers[..4].copy_from_slice(&caller.registers);
        self.unit = caller.unit;
        self.next = caller.open + 1;
    }

    fn write(
        &self,
        mode: WriteMode,
        file: &FileName,
        template: &[Piece],
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        let mut text = Metered::new(&self.memory);
        for piece in template {
            text.extend(piece.text.as_bytes())?;
            if let Some(register) = piece.register {
                text.extend(self.decimal(register).bytes())?;
            }
        }
        let existing = file.existing(Purpose::Write, host)?;
        let name = existing.as_deref().unwrap_or(file.as_str());
        let at = Place { source: &self.unit.source, span: self.unit.spans[self.next] };
        match mode {
            WriteMode::Append => host.append_lines(name, &String::from_utf8_lossy(&text), at),
            WriteMode::Replace => host.replace_file(name, &text),
        }
    }

    fn warn(&self, warning: Diagnostic, host: &mut dyn Host) -> Result<(), Fault> {
        let span = self.unit.spans[self.next];
        host.report(warning.at(self.unit.source.site(span)));
        host.work(1 << 16)
    }
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        loop {
            *fuel = self.spin(*fuel, host.printout());
            let Some(&op) = self.unit.ops.get(self.next) else {
                let Some(caller) = self.callers.pop() else { return Ok(Yield::Finished) };
                self.resume(caller);
                continue;
            };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            *fuel -= 1;
            match self.execute(op, host)? {
                Course::Next => self.next += 1,
                Course::Goto(target) => self.next = target,
                Course::Sleep(time) => {
                    self.next += 1;
                    return Ok(Yield::Sleep(time));
                }
            }
        }
    }

    fn place(&self) -> Option<Place<'_>> {
        Some(Place { source: &self.unit.source, span: *self.unit.spans.get(self.next)? })
    }

    fn variables(&self) -> Vec<Variable> {
        let all = Register::OWN.into_iter().chain(Register::SHARED);
        all.map(|register| {
            Variable::new(register, Value::integer(self.registers[register as usize]))
        })
        .collect()
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.unit.spans.iter().copied())
    }

    fn depth(&self) -> usize {
        self.callers.len()
    }

    fn call_site(&self, level: usize) -> Option<Place<'_>> {
        let caller = self.callers.get(level)?;
        Some(Place { source: &caller.unit.source, span: caller.unit.spans[caller.open] })
    }

    fn files_read(&self, most: usize) -> Vec<(String, Purpose)> {
        let read = self.unit.actions.iter().filter_map(|action| match action {
            Action::Open { file, .. } => Some((file, Purpose::Execute)),
            Action::Jump { test: Test::Exists(file) | Test::Missing(file), .. } => {
                Some((file, Purpose::Data))
            }
            _ => None,
        });
        read.flat_map(|(file, purpose)| file.spellings().map(move |name| (name, purpose)))
            .take(most)
            .collect()
    }

    fn files_written(&self) -> Vec<String> {
        let written = self.unit.actions.iter().filter_map(|action| match action {
            Action::Write { file, .. } => Some(file.as_str().to_owned()),
            _ => None,
        });
        written.collect()
    }
}
