//! Executing naz.

use std::collections::VecDeque;

use super::additions::Additions;
use super::compile::{Condition, Op, Program};
use super::errors::{declared_twice, undeclared_function, unset_variable};
use super::register::Number;
use crate::lang::calls::Calls;
use crate::lang::fast_loop::{Flow, spin};
use crate::lang::input::Input;
use crate::lang::{Charge, Fault, Host, Loader, Machine, Printout, Variable, Yield};
use crate::source::{Diagnostic, Place, Span};

/// Variables and functions are named by a digit. With room for every `u8`, no access needs a check.
const SLOTS: usize = 256;

/// The register, ten variables and a temporary, each of which may have doubled its capacity.
const COPIES_OF_A_NUMBER: usize = 24;

pub struct Interpreter<N> {
    program: Program,
    next: usize,
    register: N,
    variables: [Option<N>; SLOTS],
    functions: [Option<u32>; SLOTS],
    additions: Additions,
    calls: Calls,
    /// Characters that have been read, but that `r` has skipped.
    lookahead: VecDeque<char>,
    owes_null: bool,
    largest_number: usize,
    numbers: Charge,
}

impl<N: Number> Interpreter<N> {
    pub fn new(program: Program, loader: &Loader) -> Self {
        Self {
            program,
            next: 0,
            register: N::default(),
            variables: [const { None }; SLOTS],
            functions: [None; SLOTS],
            additions: Additions::new(&loader.memory),
            calls: Calls::new(&loader.memory),
            lookahead: VecDeque::new(),
            owes_null: loader.options.null_byte,
            largest_number: 0,
            numbers: loader.memory.nothing(),
        }
    }

    /// Executes what needs neither room nor the host, and tells whether it stopped at
    /// anything else or at an error. An instruction takes one step for each of its letters.
    #[inline(never)]
    fn spin(&mut self, instructions: i64, fuel: &mut i64, printout: &mut Printout) -> bool {
        let Self { program, next, register, variables, functions, calls, .. } = self;
        let mut further_letters = 0;
        let left = spin(&program.ops, next, instructions, |op| {
            match *op {
                Op::Add(term) if register.scale_and_add(1, term.into()).is_ok() => {}
                Op::Subtract(term) if register.scale_and_add(1, -i32::from(term)).is_ok() => {}
                Op::Multiply(factor) if register.scale_and_add(factor.into(), 0).is_ok() => {}
                Op::Divide(divisor) => register.divide(divisor.into()),
                Op::Remainder(divisor) => register.remainder(divisor.into()),
                Op::Load(variable) if let Some(value) = &variables[usize::from(variable)] => {
                    register.clone_from(value)
                }
                Op::Negate(variable) if let Some(value) = &mut variables[usize::from(variable)] => {
                    value.negate()
                }
                Op::Store(variable) => {
                    variables[usize::from(variable)] = Some(register.clone());
                    further_letters += 1;
                }
                Op::Goto(function) if let Some(start) = functions[usize::from(function)] => {
                    return Flow::Jump(start);
                }
                Op::GotoIf(Condition { order, variable }, function)
                    if let (Some(value), Some(start)) =
                        (&variables[usize::from(variable)], functions[usize::from(function)]) =>
                {
                    further_letters += 2;
                    if N::cmp(register, value) == order {
                        return Flow::Jump(start);
                    }
                }
                Op::Call { function, here }
                    if let Some(start) = functions[usize::from(function)]
                        && calls.enter_within_room(here) =>
                {
                    return Flow::Jump(start);
                }
                Op::Return if let Some(after_call) = calls.leave() => {
                    further_letters -= 1;
                    return Flow::Jump(after_call);
                }
                Op::Print(1) if let Some(byte) = register.small().and_then(ascii) => {
                    return Flow::next_if_ok(printout.put_byte(byte));
                }
                Op::Nothing => {}
                // Spelled out, since a wildcard would cost each step a range check.
                Op::Add(_) | Op::Subtract(_) | Op::Multiply(_) | Op::Load(_) | Op::Negate(_) => {
                    return Flow::Declined;
                }
                Op::Goto(_)
                | Op::GotoIf(..)
                | Op::Call { .. }
                | Op::LastCall(_)
                | Op::CallIf(..) => {
                    return Flow::Declined;
                }
                Op::Return | Op::GoOn(_) => return Flow::Declined,
                Op::Print(_) | Op::Read(_) | Op::Declare { .. } | Op::Halt | Op::Fail(_) => {
                    return Flow::Declined;
                }
            }
            Flow::Next
        });
        *fuel -= instructions - left + further_letters;
        left > 0
    }

    /// Executes an instruction that `spin` stopped at.
    fn execute(&mut self, op: Op, host: &mut dyn Host, fuel: &mut i64) -> Result<(), Fault> {
        let mut next = self.next + 1;
        match op {
            Op::Add(term) => self.calculate(1, term.into())?,
            Op::Subtract(term) => self.calculate(1, -i32::from(term))?,
            Op::Multiply(factor) => self.calculate(factor.into(), 0)?,
            Op::Load(variable) | Op::Negate(variable) => {
                return Err(unset_variable(variable).into());
            }
            Op::Print(times) => self.print(times, host)?,
            Op::Read(position) => self.register = N::from(self.read(position.into(), host)? as i32),
            Op::Call { function, .. } | Op::LastCall(function) | Op::Goto(function) => {
                next = self.call(function)?
            }
            Op::CallIf(Condition { order, variable }, function)
            | Op::GotoIf(Condition { order, variable }, function) => {
                let value = self.variables[usize::from(variable)]
                    .as_ref()
                    .ok_or_else(|| unset_variable(variable))?;
                if self.register.cmp(value) == order {
                    next = self.call(function)?;
                }
                *fuel -= 2;
            }
            Op::Declare { function, end } => {
                self.declare(function, next as u32, end)?;
                next = end as usize;
                *fuel -= 1;
            }
            Op::Halt => {
                let site = self.program.source.site(self.program.spans[self.next]);
                host.report(Diagnostic::note("the program halted").at(site));
                next = self.program.ops.len();
            }
            Op::Fail(misuse) => return Err(misuse.describe().into()),
            Op::Divide(_) | Op::Remainder(_) | Op::Store(_) | Op::Nothing => {}
            Op::Return | Op::GoOn(_) => {}
        }
        self.next = next;
        Ok(())
    }

    fn calculate(&mut self, factor: i32, term: i32) -> Result<(), Fault> {
        self.register.scale_and_add(factor, term).map_err(|result| {
            Diagnostic::error(format!("the register would be {result}"))
                .expected("a result from -127 to 127")
                .help("`--unlimited`, or `unlimited: true` in esofs.yaml, allows any size")
                .into()
        })
    }

    fn declare(&mut self, function: u8, start: u32, end: u32) -> Result<(), Fault> {
        match &mut self.functions[usize::from(function)] {
            first @ None => *first = Some(start),
            Some(_) if !self.program.is_classic => return Err(declared_twice(function).into()),
            // Empty additions would take time, and no fuel.
            Some(_) if start + 1 == end => {}
            Some(_) => self.additions.add(function, start)?,
        }
        Ok(())
    }

    fn call(&mut self, function: u8) -> Result<usize, Fault> {
        let start =
            self.functions[usize::from(function)].ok_or_else(|| undeclared_function(function))?;
        if let Some(&Op::GoOn(current)) = self.program.ops.get(self.next + 1)
            && !self.additions.has_more(current, self.calls.depth())
        {
            // Nothing of the current function is left, so this one takes its place.
            self.additions.go_on(current, self.calls.depth())?;
            return Ok(start as usize);
        }
        self.calls.enter(self.next)?;
        Ok(start as usize)
    }

    /// Gives the instruction after the call.
    fn leave_function(&mut self) -> usize {
        self.calls.leave().map_or(self.next + 1, |after_call| after_call as usize)
    }

    fn print(&self, times: u8, host: &mut dyn Host) -> Result<(), Fault> {
        let character = match self.register.small() {
            Some(code) if let Some(byte) = ascii(code) => Some(byte.into()),
            Some(code @ 0..) if N::IS_UNLIMITED => char::from_u32(code as u32),
            _ => None,
        };
        let Some(character) = character else {
            let value =
                self.register.small().map_or("so large a number".into(), |small| small.to_string());
            let expected =
                if N::IS_UNLIMITED { "a Unicode code point" } else { "0 to 10, or 32 to 126" };
            return Err(Diagnostic::error(format!("cannot print {value}"))
                .expected(expected)
                .into());
        };
        let mut buffer = [0; 4];
        let bytes = character.encode_utf8(&mut buffer).as_bytes();
        (0..times).try_for_each(|_| host.print(bytes))
    }

    fn read(&mut self, position: usize, host: &mut dyn Host) -> Result<char, Fault> {
        while self.lookahead.len() < position {
            let next = next_character(host)?
                .or_else(|| std::mem::take(&mut self.owes_null).then_some('\0'));
            let Some(character) = next else { break };
            self.lookahead.push_back(character);
        }
        let wanted = || host.exhausted(&format!("{position} more character(s) of input"));
        self.lookahead.remove(position - 1).ok_or_else(wanted)
    }

    /// Pays for the numbers before they grow, and for the time that large ones take.
    fn pay_for_numbers(&mut self, host: &mut dyn Host) -> Result<(), Fault> {
        let needed = self.register.bytes() + 16;
        if needed > self.largest_number {
            self.largest_number = needed + needed / 8;
            self.numbers.resize(self.largest_number * COPIES_OF_A_NUMBER)?;
        }
        host.work(self.largest_number)
    }
}

/// What `o` prints for `value`, if that is one of the usual characters.
#[inline(always)]
fn ascii(value: i32) -> Option<u8> {
    match value {
        0..=9 => Some(b'0' + value as u8),
        10 | 32..=126 => Some(value as u8),
        _ => None,
    }
}

/// The input is UTF-8. A broken sequence is U+FFFD.
fn next_character(host: &mut dyn Host) -> Result<Option<char>, Fault> {
    host.start_read();
    let Some(first) = host.next_if(|_| true)? else { return Ok(None) };
    let mut bytes = [first, 0, 0, 0];
    for byte in bytes.iter_mut().take(first.leading_ones() as usize).skip(1) {
        *byte = host.next_if(|byte| byte.leading_ones() == 1)?.unwrap_or(0);
    }
    Ok(String::from_utf8_lossy(&bytes).chars().next())
}

impl<N: Number> Machine for Interpreter<N> {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        loop {
            let mut instructions = (*fuel + 2) / 3;
            if N::IS_UNLIMITED {
                // A number grows by four bits a step at most, so a short burst stays within what is
                // paid.
                self.pay_for_numbers(host)?;
                instructions = instructions.min(8);
            }
            let has_stopped = self.spin(instructions, fuel, host.printout());
            match self.program.ops.get(self.next) {
                None => return Ok(Yield::Finished),
                Some(Op::Return) => self.next = self.leave_function(),
                Some(&Op::GoOn(function)) => {
                    self.next = match self.additions.go_on(function, self.calls.depth())? {
                        Some(start) => start as usize,
                        None => self.leave_function(),
                    }
                }
                Some(_) if *fuel <= 0 => return Ok(Yield::OutOfFuel),
                Some(_) if !has_stopped => {}
                Some(&op) => {
                    *fuel -= 1;
                    self.execute(op, host, fuel)?;
                }
            }
        }
    }

    fn place(&self) -> Option<Place<'_>> {
        Some(Place { source: &self.program.source, span: *self.program.spans.get(self.next)? })
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.spans.iter().copied())
    }

    fn variables(&self) -> Vec<Variable> {
        let numbered = self.variables.iter().enumerate();
        let set = numbered.filter_map(|(digit, number)| {
            Some(Variable::new(format!("v{digit}"), number.as_ref()?.value()))
        });
        std::iter::once(Variable::new("register", self.register.value())).chain(set).collect()
    }

    fn depth(&self) -> usize {
        self.calls.depth()
    }

    fn call_site(&self, level: usize) -> Option<Place<'_>> {
        let span = self.program.spans[self.calls.site(level)?];
        Some(Place { source: &self.program.source, span })
    }
}
