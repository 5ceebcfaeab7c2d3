//! The OpenTxT interpreter.

use std::sync::Arc;
use std::time::Duration;

use super::compile::{CompiledFile, JumpCondition, Op, SlowOp, compile_main};
use super::compile_cache::CompileCache;
use super::file_name::TxtFileName;
use super::operand::{Literal, Register, Registers};
use super::syntax::{Comparison, WriteMode};
use super::template::TemplateSegment;
use super::traps::traps_file_switches;
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, fast_loop};
use crate::lang::fault::MAX_CALL_DEPTH;
use crate::lang::input::{ByteReader, is_whitespace};
use crate::lang::traps::TrapState;
use crate::lang::{
    AccessPurpose, Budget, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit,
    LoadContext, Machine, MeteredVec, OutputBuffer, StdStream, TrapRules, Yield,
};
use crate::source::{Diagnostic, Source, SourceSpan, Span, quoted};

pub const CLEAR_SCREEN: &[u8] = b"\x1b[2J\x1b[H";

/// The caller's state, saved while `open` runs another file.
struct CallFrame {
    compiled: Arc<CompiledFile>,
    call_site: usize,
    registers: [i32; 4],
    first_token: usize,
}

/// Where execution continues after [`Interpreter::execute`].
enum NextStep {
    Next,
    Goto(usize),
    /// Continue at this index in the file that was just opened.
    Enter(usize),
    Sleep(Duration),
}

pub struct Interpreter {
    compiled: Arc<CompiledFile>,
    traps: TrapState<Op>,
    /// Kept so that each file gets its traps when it is opened.
    trap_rules: Option<Arc<TrapRules>>,
    pc: usize,
    registers: Registers,
    frames: MeteredVec<CallFrame>,
    /// The return addresses that `jmpt` pops. Those before `first_token` belong to calling files.
    tokens: MeteredVec<u32>,
    first_token: usize,
    cache: CompileCache,
    memory: Budget,
}

impl Interpreter {
    pub fn load(source: &Arc<Source>, context: &mut LoadContext) -> Result<Self, Fault> {
        Ok(Self {
            compiled: Arc::new(compile_main(source, context)?),
            traps: TrapState::NONE,
            trap_rules: None,
            pc: 0,
            registers: Registers::default(),
            frames: MeteredVec::new(&context.memory),
            tokens: MeteredVec::new(&context.memory),
            first_token: 0,
            cache: CompileCache::default(),
            memory: context.memory.clone(),
        })
    }

    /// Executes arithmetic, jumps and printing until an instruction must allocate or call the host.
    #[inline(never)]
    fn fast_loop(&mut self, fuel: i64, output: &mut OutputBuffer) -> i64 {
        let Self { compiled, traps, pc, registers, tokens, first_token, .. } = self;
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
        fast_loop(traps.ops(&compiled.ops), pc, fuel, |op| {
            match *op {
                Op::Set(left, right) => registers[left as usize] = right.value(registers),
                Op::AddLiteral(left, literal) => calculate!(left.wrapping_add(literal)),
                Op::AddRegister(left, right) => {
                    calculate!(left.wrapping_add(registers[right as usize]))
                }
                Op::Subtract(left, right) => calculate!(left.wrapping_sub(right.value(registers))),
                Op::Multiply(left, right) => calculate!(left.wrapping_mul(right.value(registers))),
                Op::Divide(_, right) if right.value(registers) == 0 => return Flow::SlowPath,
                Op::Divide(left, right) => calculate!(left.wrapping_div(right.value(registers))),
                Op::Jump(target) => return Flow::Jump(target),
                Op::JumpIfInRange(register, range, target) => {
                    if range.contains(registers[register as usize]) {
                        return Flow::Jump(target);
                    }
                }
                Op::JumpIfEqual(left, right, target) => jump_if!(left == right, target),
                Op::JumpIfGreater(left, right, target) => jump_if!(left > right, target),
                Op::JumpIfGreaterOrEqual(left, right, target) => jump_if!(left >= right, target),
                Op::JumpIfLess(left, right, target) => jump_if!(left < right, target),
                Op::JumpIfLessOrEqual(left, right, target) => jump_if!(left <= right, target),
                Op::Call { target, token } => {
                    if tokens.push_within_capacity(token).is_err() {
                        return Flow::SlowPath;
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
                    return Flow::next_if_ok(output.put_number(number));
                }
                Op::PrintByte(byte) => return Flow::next_if_ok(output.put_byte(byte)),
                Op::PrintText(text) => {
                    return Flow::next_if_ok(output.put(&compiled.texts[text as usize]));
                }
                Op::SlowPath(_) => return Flow::SlowPath,
            }
            Flow::Next
        })
    }

    /// Executes an instruction that [`Self::fast_loop`] could not.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<NextStep, Fault> {
        match op {
            Op::SlowPath(index) => {
                return self.execute_slow_op(&self.compiled.clone().slow_ops[index as usize], host);
            }
            Op::Call { target, token } => {
                self.tokens.push(token)?;
                return Ok(NextStep::Goto(target as usize));
            }
            Op::Print(register) => host.print(self.decimal(register).bytes())?,
            Op::PrintByte(byte) => host.print(&[byte])?,
            Op::PrintText(text) => host.print(&self.compiled.texts[text as usize])?,
            // `fast_loop` stops at only one other instruction: a division by zero.
            _ => return Err(Fault::division_by_zero()),
        }
        Ok(NextStep::Next)
    }

    fn execute_slow_op(&mut self, op: &SlowOp, host: &mut dyn Host) -> Result<NextStep, Fault> {
        match *op {
            SlowOp::Clear if host.is_terminal(StdStream::Output) => host.print(CLEAR_SCREEN)?,
            SlowOp::Clear => {}
            SlowOp::Random(dest) => self.registers[dest as usize] = (host.random() % 32768) as i32,
            SlowOp::Input(dest) => self.registers[dest as usize] = self.read_number(host)?,
            SlowOp::Sleep(operand) => {
                let milliseconds = operand.value(&self.registers).try_into().unwrap_or(0);
                return Ok(NextStep::Sleep(Duration::from_millis(milliseconds)));
            }
            SlowOp::Jump { ref condition, target, pushes_token } => {
                if self.evaluate(condition, host)? {
                    if pushes_token {
                        self.tokens.push(self.pc as u32 + 1)?;
                    }
                    return Ok(NextStep::Goto(target as usize));
                }
            }
            SlowOp::Return => {
                self.registers.copy_within(..4, Register::E as usize);
                return Ok(NextStep::Goto(self.compiled.ops.len()));
            }
            SlowOp::Open { ref file, ref label } => return self.open(file, label.as_deref(), host),
            SlowOp::Remove(ref file) => {
                let existing = file.find_existing(AccessPurpose::Write, host)?;
                host.remove_file(existing.as_deref().unwrap_or(file.as_str()))?
            }
            SlowOp::Write { mode, ref file, ref template } => {
                self.write(mode, file, template, host)?
            }
        }
        Ok(NextStep::Next)
    }

    fn decimal(&self, register: Register) -> Decimal {
        Decimal::new(self.registers[register as usize].into())
    }

    fn evaluate(&self, condition: &JumpCondition, host: &mut dyn Host) -> Result<bool, Fault> {
        let mut find = |file: &TxtFileName| file.find_existing(AccessPurpose::Data, host);
        Ok(match *condition {
            JumpCondition::Exists(ref file) => find(file)?.is_some(),
            JumpCondition::Missing(ref file) => find(file)?.is_none(),
            JumpCondition::Compare(comparison, left, right) => {
                let order = self.registers[left as usize].cmp(&right.value(&self.registers));
                match comparison {
                    Comparison::Equal => order.is_eq(),
                    Comparison::Greater => order.is_gt(),
                    Comparison::GreaterOrEqual => order.is_ge(),
                    Comparison::Less => order.is_lt(),
                    Comparison::LessOrEqual => order.is_le(),
                }
            }
        })
    }

    fn read_number(&self, host: &mut dyn Host) -> Result<i32, Fault> {
        host.start_read();
        host.skip_to_word()?;
        let mut word = MeteredVec::new(&self.memory);
        while let Some(byte) = host.next_if(|byte| !is_whitespace(byte))? {
            word.push(byte)?;
        }
        if word.is_empty() {
            return Err(host.eof_error("a number"));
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
        file: &TxtFileName,
        label: Option<&str>,
        host: &mut dyn Host,
    ) -> Result<NextStep, Fault> {
        let Some(compiled) = self.cache.open(file, host, &self.memory)? else {
            let name = quoted(file.as_str());
            let message = format!("there is no file {name}, so the line is skipped");
            let warning =
                Diagnostic::warning(message).expected("the name of a file, without `.txt`");
            return self.warn(warning, host).map(|()| NextStep::Next);
        };
        let start = match label.map(|label| (label, compiled.labels.get(label))) {
            None => 0,
            Some((_, Some(&target))) => target as usize,
            Some((label, None)) => {
                return self.warn(compiled.unknown_label(label), host).map(|()| NextStep::Next);
            }
        };
        if self.frames.len() == MAX_CALL_DEPTH {
            return Err(Limit::CallDepth.into());
        }
        self.frames.push(CallFrame {
            compiled: self.compiled.clone(),
            call_site: self.pc,
            registers: Register::LOCAL.map(|register| self.registers[register as usize]),
            first_token: self.first_token,
        })?;
        self.compiled = compiled;
        self.first_token = self.tokens.len();
        self.registers[..4].fill(0);
        Ok(NextStep::Enter(start))
    }

    fn return_to(&mut self, frame: CallFrame) {
        self.tokens.truncate(self.first_token);
        self.first_token = frame.first_token;
        self.registers[..4].copy_from_slice(&frame.registers);
        self.compiled = frame.compiled;
        self.pc = frame.call_site + 1;
    }

    /// Gives the file that execution has just switched to its traps. Returns whether the switch
    /// itself is trapped.
    fn load_traps(&mut self) -> Result<bool, Limit> {
        let Some(rules) = &self.trap_rules else { return Ok(false) };
        self.traps.set(self.compiled.traps(rules, &self.memory)?);
        Ok(traps_file_switches(rules))
    }

    fn write(
        &self,
        mode: WriteMode,
        file: &TxtFileName,
        template: &[TemplateSegment],
        host: &mut dyn Host,
    ) -> Result<(), Fault> {
        let mut text = MeteredVec::new(&self.memory);
        for segment in template {
            text.extend_from_slice(segment.text.as_bytes())?;
            if let Some(register) = segment.register {
                text.extend_from_slice(self.decimal(register).bytes())?;
            }
        }
        let existing = file.find_existing(AccessPurpose::Write, host)?;
        let name = existing.as_deref().unwrap_or(file.as_str());
        let at = self.compiled.span_at(self.pc);
        match mode {
            WriteMode::Append => host.append_lines(name, &String::from_utf8_lossy(&text), at),
            WriteMode::Replace => host.replace_file(name, &text),
        }
    }

    fn warn(&self, warning: Diagnostic, host: &mut dyn Host) -> Result<(), Fault> {
        host.report(warning.at(self.compiled.span_at(self.pc).location()));
        host.charge_work(1 << 16)
    }
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.traps.begin_run(*fuel);
        loop {
            *fuel = self.fast_loop(*fuel, host.output_buffer());
            let Some(&op) = self.compiled.ops.get(self.pc) else {
                let Some(frame) = self.frames.pop() else { return Ok(Yield::Finished) };
                self.return_to(frame);
                if self.load_traps()? && self.pc < self.compiled.ops.len() {
                    return Ok(Yield::Trap);
                }
                continue;
            };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            if self.traps.stops_at(self.pc) {
                return Ok(Yield::Trap);
            }
            *fuel -= 1;
            match self.execute(op, host)? {
                NextStep::Next => self.pc += 1,
                NextStep::Goto(target) => self.pc = target,
                NextStep::Enter(start) => {
                    self.pc = start;
                    if self.load_traps()? && self.pc < self.compiled.ops.len() {
                        return Ok(Yield::Trap);
                    }
                }
                NextStep::Sleep(time) => {
                    self.pc += 1;
                    return Ok(Yield::Sleep(time));
                }
            }
        }
    }

    fn set_traps(&mut self, rules: &TrapRules, _: &Budget) -> Result<(), Limit> {
        self.trap_rules = Some(rules.clone().into());
        self.load_traps().map(drop)
    }

    fn instruction_index(&self) -> usize {
        self.pc
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        Some(SourceSpan { source: &self.compiled.source, span: *self.compiled.spans.get(self.pc)? })
    }

    fn variables(&self) -> Vec<DebugVariable> {
        let names = Register::LOCAL.into_iter().chain(Register::SHARED);
        let values = self.registers.map(DebugValue::integer);
        names.zip(values).map(|(name, value)| DebugVariable::new(name, value)).collect()
    }

    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        Register::parse(name).map(|register| DebugVariableId(register as usize))
    }

    fn value(&self, DebugVariableId(index): DebugVariableId) -> Option<DebugValue> {
        Some(DebugValue::integer(self.registers[index]))
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.compiled.spans.iter().copied())
    }

    fn call_depth(&self) -> usize {
        self.frames.len()
    }

    /// Counts each return address that a jump has pushed for `jmpt` as a call.
    fn return_depth(&self) -> usize {
        self.frames.len() + self.tokens.len()
    }

    fn call_site(&self, level: usize) -> Option<SourceSpan<'_>> {
        self.frames.get(level).map(|frame| frame.compiled.span_at(frame.call_site))
    }

    fn files_read(&self, max: usize) -> Vec<(String, AccessPurpose)> {
        use JumpCondition::{Exists, Missing};
        let read = self.compiled.slow_ops.iter().filter_map(|slow_op| match slow_op {
            SlowOp::Open { file, .. } => Some((file, AccessPurpose::Execute)),
            SlowOp::Jump { condition: Exists(file) | Missing(file), .. } => {
                Some((file, AccessPurpose::Data))
            }
            _ => None,
        });
        read.flat_map(|(file, purpose)| file.case_variants().map(move |name| (name, purpose)))
            .take(max)
            .collect()
    }

    fn files_written(&self) -> Vec<String> {
        let written = self.compiled.slow_ops.iter().filter_map(|slow_op| match slow_op {
            SlowOp::Write { file, .. } => Some(file.as_str().to_owned()),
            _ => None,
        });
        written.collect()
    }
}
