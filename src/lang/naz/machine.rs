//! The naz interpreter.

use std::collections::VecDeque;
use std::ops::Range;

use super::appended_bodies::AppendedBodies;
use super::compile::{Condition, Op, Program};
use super::errors::{declared_twice, undeclared_function, unset_variable};
use super::register::RegisterValue;
use crate::lang::call_stack::CallStack;
use crate::lang::fast_loop::{Flow, fast_loop};
use crate::lang::input::ByteReader;
use crate::lang::traps::{OpEffect, TrapState, Traps};
use crate::lang::{
    Budget, Charge, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit, LoadContext,
    Machine, OutputBuffer, TrapRules, Yield,
};
use crate::source::{Diagnostic, SourceSpan, Span, flag_or_setting};

/// The size of the variable and function tables. naz needs 10, but with 256 a `u8` index needs no
/// check.
const SLOTS: usize = 256;

/// The memory to reserve, as a multiple of the largest number's size. There are 12 numbers (the
/// register, ten variables and a temporary), and each may have twice the capacity it needs.
const MAX_NUMBER_COPIES: usize = 24;

/// The fast loop counts returns in ones, and the extra steps of long instructions in this unit.
const EXTRA_STEP: i64 = 1 << 24;

/// The ID of the register. A variable's ID is its digit.
const REGISTER: DebugVariableId = DebugVariableId(10);

pub struct Interpreter<N> {
    program: Program,
    traps: TrapState<Op>,
    pc: usize,
    extra_steps: u64,
    register: N,
    variables: [Option<N>; SLOTS],
    functions: [Option<u32>; SLOTS],
    appended_bodies: AppendedBodies,
    calls: CallStack,
    /// Input characters read but not yet consumed. naz's `3r`, say, takes the third and leaves the
    /// first two.
    lookahead: VecDeque<char>,
    null_pending: bool,
    max_number_bytes: usize,
    number_charge: Charge,
}

impl<N: RegisterValue> Interpreter<N> {
    pub fn new(program: Program, context: &LoadContext) -> Self {
        Self {
            program,
            traps: TrapState::NONE,
            pc: 0,
            extra_steps: 0,
            register: N::default(),
            variables: [const { None }; SLOTS],
            functions: [None; SLOTS],
            appended_bodies: AppendedBodies::new(&context.memory),
            calls: CallStack::new(&context.memory),
            lookahead: VecDeque::new(),
            null_pending: context.options.null_byte,
            max_number_bytes: 0,
            number_charge: context.memory.empty_charge(),
        }
    }

    /// Executes up to `max_ops` instructions that neither allocate nor call the [`Host`], deducting
    /// one step from `fuel` per source token. Returns true if it stopped sooner, leaving the rest
    /// to the caller.
    #[inline(never)]
    fn fast_loop(&mut self, max_ops: i64, fuel: &mut i64, output: &mut OutputBuffer) -> bool {
        let Self { program, traps, pc, register, variables, functions, calls, .. } = self;
        // One counter holds both sums, because a second would take a register and slow the loop.
        let mut counts = 0;
        let remaining = fast_loop(traps.ops(&program.ops), pc, max_ops, |op| {
            match *op {
                Op::Add(term) if register.mul_add(1, term.into()).is_ok() => {}
                Op::Subtract(term) if register.mul_add(1, -i32::from(term)).is_ok() => {}
                Op::Multiply(factor) if register.mul_add(factor.into(), 0).is_ok() => {}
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
                    counts += EXTRA_STEP;
                }
                Op::Goto(function) if let Some(start) = functions[usize::from(function)] => {
                    return Flow::Jump(start);
                }
                Op::GotoIf(Condition { order, variable }, function)
                    if let (Some(value), Some(start)) =
                        (&variables[usize::from(variable)], functions[usize::from(function)]) =>
                {
                    counts += 2 * EXTRA_STEP;
                    if N::cmp(register, value) == order {
                        return Flow::Jump(start);
                    }
                }
                Op::Call { function, call_site }
                    if let Some(start) = functions[usize::from(function)]
                        && calls.push_within_capacity(call_site) =>
                {
                    return Flow::Jump(start);
                }
                Op::Return if let Some(after_call) = calls.pop() => {
                    counts += 1;
                    return Flow::Jump(after_call);
                }
                Op::Print(1) if let Some(byte) = register.to_i32().and_then(ascii) => {
                    return Flow::next_if_ok(output.put_byte(byte));
                }
                Op::Nop => {}
                // These are listed because a `_` arm would make the compiler range-check every
                // dispatch.
                Op::Add(_) | Op::Subtract(_) | Op::Multiply(_) => return Flow::SlowPath,
                Op::Load(_) | Op::Negate(_) | Op::Print(_) | Op::Read(_) => return Flow::SlowPath,
                Op::Goto(_) | Op::GotoIf(..) | Op::Declare { .. } => return Flow::SlowPath,
                Op::Call { .. } | Op::LastCall(_) | Op::CallIf(..) => return Flow::SlowPath,
                Op::Return | Op::EndSegment(_) | Op::Halt | Op::Fail(_) => return Flow::SlowPath,
            }
            Flow::Next
        });
        *fuel -= max_ops - remaining - counts % EXTRA_STEP;
        self.charge_extra_steps(counts / EXTRA_STEP, fuel);
        remaining > 0
    }

    fn charge_extra_steps(&mut self, steps: i64, fuel: &mut i64) {
        *fuel -= steps;
        self.extra_steps += steps.cast_unsigned();
    }

    /// Executes an instruction that [`Self::fast_loop`] could not.
    fn execute(&mut self, op: Op, host: &mut dyn Host, fuel: &mut i64) -> Result<(), Fault> {
        let mut next_pc = self.pc + 1;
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
                next_pc = self.call(function)?
            }
            Op::CallIf(Condition { order, variable }, function)
            | Op::GotoIf(Condition { order, variable }, function) => {
                let value = self.variables[usize::from(variable)].as_ref();
                let value = value.ok_or_else(|| unset_variable(variable))?;
                if self.register.cmp(value) == order {
                    next_pc = self.call(function)?;
                }
                self.charge_extra_steps(2, fuel);
            }
            Op::Declare { function, end } => {
                self.declare(function, next_pc as u32, end)?;
                next_pc = end as usize;
                self.charge_extra_steps(1, fuel);
            }
            Op::Halt => {
                let site = self.program.source.location(self.program.spans[self.pc]);
                host.report(Diagnostic::note("the program halted").at(site));
                next_pc = self.program.ops.len();
            }
            Op::Fail(error) => return Err(error.diagnostic().into()),
            Op::Divide(_) | Op::Remainder(_) | Op::Store(_) | Op::Nop => {}
            Op::Return | Op::EndSegment(_) => {}
        }
        self.pc = next_pc;
        Ok(())
    }

    fn calculate(&mut self, factor: i32, term: i32) -> Result<(), Fault> {
        self.register.mul_add(factor, term).map_err(|result| {
            let path = self.program.source.name();
            let remedy = flag_or_setting("--unlimited", "unlimited: true", path);
            Diagnostic::error(format!("the register would be {result}"))
                .expected("a result from -127 to 127")
                .help(format!("to allow any size, {remedy}"))
                .into()
        })
    }

    fn declare(&mut self, function: u8, start: u32, end: u32) -> Result<(), Fault> {
        match &mut self.functions[usize::from(function)] {
            first @ None => *first = Some(start),
            Some(_) if !self.program.is_classic => return Err(declared_twice(function).into()),
            // Drop an empty body. Running it costs no steps, so piling up many would evade the step
            // limit.
            Some(_) if start + 1 == end => {}
            Some(_) => self.appended_bodies.add(function, start)?,
        }
        Ok(())
    }

    fn call(&mut self, function: u8) -> Result<usize, Fault> {
        let start =
            self.functions[usize::from(function)].ok_or_else(|| undeclared_function(function))?;
        if let Some(current) = self.function_ended_by_call() {
            self.appended_bodies.advance(current, self.calls.depth())?;
            return Ok(start as usize);
        }
        self.calls.push(self.pc)?;
        Ok(start as usize)
    }

    /// Returns the current function if the next instruction, a call, is its last, and no
    /// redeclaration has added code after it. That makes it a tail call.
    fn function_ended_by_call(&self) -> Option<u8> {
        let &Op::EndSegment(current) = self.program.ops.get(self.pc + 1)? else { return None };
        (!self.appended_bodies.has_more(current, self.calls.depth())).then_some(current)
    }

    /// Pops the current call and returns the index of the instruction after it.
    fn leave_function(&mut self) -> usize {
        self.calls.pop().map_or(self.pc + 1, |after_call| after_call as usize)
    }

    fn print(&self, times: u8, host: &mut dyn Host) -> Result<(), Fault> {
        let number = self.register.to_i32();
        let character = match number {
            Some(code) if let Some(byte) = ascii(code) => Some(byte.into()),
            Some(code @ 0..) if N::IS_UNLIMITED => char::from_u32(code as u32),
            _ => None,
        };
        let Some(character) = character else {
            let value = number.map_or("a number this large".into(), |small| small.to_string());
            let expected =
                if N::IS_UNLIMITED { "a Unicode code point" } else { "0 to 10, or 32 to 126" };
            let error = Diagnostic::error(format!("cannot print {value}")).expected(expected);
            return Err(error.into());
        };
        let mut buffer = [0; 4];
        let bytes = character.encode_utf8(&mut buffer).as_bytes();
        (0..times).try_for_each(|_| host.print(bytes))
    }

    fn read(&mut self, position: usize, host: &mut dyn Host) -> Result<char, Fault> {
        while self.lookahead.len() < position {
            let next = next_character(host)?
                .or_else(|| std::mem::take(&mut self.null_pending).then_some('\0'));
            let Some(character) = next else { break };
            self.lookahead.push_back(character);
        }
        let eof_error = || host.eof_error(&format!("{position} more character(s) of input"));
        self.lookahead.remove(position - 1).ok_or_else(eof_error)
    }

    /// Reserves memory before the big integers grow, and reports their size to
    /// [`Host::charge_work`].
    fn charge_for_numbers(&mut self, host: &mut dyn Host) -> Result<(), Fault> {
        let needed = self.register.heap_bytes() + 16;
        if needed > self.max_number_bytes {
            self.max_number_bytes = needed + needed / 8;
            self.number_charge.resize(self.max_number_bytes * MAX_NUMBER_COPIES)?;
        }
        host.charge_work(self.max_number_bytes)
    }
}

/// Returns the byte that the `o` instruction prints for `value`, if `value` is 0-10 or 32-126.
#[inline(always)]
fn ascii(value: i32) -> Option<u8> {
    match value {
        0..=9 => Some(b'0' + value as u8),
        10 | 32..=126 => Some(value as u8),
        _ => None,
    }
}

/// Reads one UTF-8 character. An invalid sequence becomes U+FFFD.
fn next_character(host: &mut dyn Host) -> Result<Option<char>, Fault> {
    host.start_read();
    let Some(first) = host.next_if(|_| true)? else { return Ok(None) };
    let mut bytes = [first, 0, 0, 0];
    for byte in bytes.iter_mut().take(first.leading_ones() as usize).skip(1) {
        *byte = host.next_if(|byte| byte.leading_ones() == 1)?.unwrap_or(0);
    }
    Ok(String::from_utf8_lossy(&bytes).chars().next())
}

impl<N: RegisterValue> Machine for Interpreter<N> {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.traps.begin_run(*fuel);
        loop {
            let mut max_ops = ((*fuel + 2) / 3).min(EXTRA_STEP - 1);
            if N::IS_UNLIMITED {
                // Run at most 8 instructions per memory reservation. Each adds at most 4 bits to a
                // number, so the numbers cannot outgrow the reserved memory.
                self.charge_for_numbers(host)?;
                max_ops = max_ops.min(8);
            }
            let needs_slow_path = self.fast_loop(max_ops, fuel, host.output_buffer());
            match self.program.ops.get(self.pc) {
                None => return Ok(Yield::Finished),
                // A return is not a step, so the debugger cannot pause before it. With no fuel,
                // `run` executes only the returns.
                Some(_) if self.traps.stops_at(self.pc) => {
                    let is_finished = self.run(host, &mut 0)? == Yield::Finished;
                    return Ok(if is_finished { Yield::Finished } else { Yield::Trap });
                }
                Some(Op::Return) => self.pc = self.leave_function(),
                Some(&Op::EndSegment(function)) => {
                    self.pc = match self.appended_bodies.advance(function, self.calls.depth())? {
                        Some(start) => start as usize,
                        None => self.leave_function(),
                    }
                }
                Some(_) if *fuel <= 0 => return Ok(Yield::OutOfFuel),
                Some(_) if !needs_slow_path => {}
                Some(&op) => {
                    *fuel -= 1;
                    self.execute(op, host, fuel)?;
                }
            }
        }
    }

    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit> {
        use Op::*;
        let Program { source, spans, ops, .. } = &self.program;
        let effect = |index: usize| match ops[index] {
            Add(_) | Subtract(_) | Multiply(_) | Divide(_) | Remainder(_) | Load(_) | Read(_) => {
                OpEffect::Changes(REGISTER)
            }
            Store(variable) | Negate(variable) => {
                OpEffect::Changes(DebugVariableId(variable.into()))
            }
            Return | EndSegment(_) => OpEffect::Returns,
            _ => OpEffect::None,
        };
        let fast = (Halt, |range: Range<usize>| ops[range.start]);
        self.traps.set(Traps::new(rules, (source, spans), effect, fast, memory)?);
        Ok(())
    }

    fn extra_steps(&self) -> u64 {
        self.extra_steps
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
        let numbered = self.variables.iter().enumerate();
        let set = numbered.filter_map(|(digit, number)| {
            Some(DebugVariable::new(format!("v{digit}"), number.as_ref()?.debug_value()))
        });
        let register = DebugVariable::new("register", self.register.debug_value());
        std::iter::once(register).chain(set).collect()
    }

    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        match *name.as_bytes() {
            [b'v', digit @ b'0'..=b'9'] => Some(DebugVariableId((digit - b'0').into())),
            _ => (name == "register").then_some(REGISTER),
        }
    }

    fn value(&self, variable: DebugVariableId) -> Option<DebugValue> {
        match variable {
            REGISTER => Some(self.register.debug_value()),
            DebugVariableId(digit) => self.variables[digit].as_ref().map(N::debug_value),
        }
    }

    fn is_at_tail_call(&self) -> bool {
        match self.program.ops.get(self.pc) {
            Some(Op::Goto(_)) => true,
            Some(Op::LastCall(_)) => self.function_ended_by_call().is_some(),
            _ => false,
        }
    }

    fn call_depth(&self) -> usize {
        self.calls.depth()
    }

    fn call_site(&self, level: usize) -> Option<SourceSpan<'_>> {
        let span = self.program.spans[self.calls.site(level)?];
        Some(SourceSpan { source: &self.program.source, span })
    }
}
