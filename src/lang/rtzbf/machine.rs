//! Executing rtzbf.

use std::collections::HashSet;
use std::sync::Arc;

use memchr::memmem::Finder;

use super::ORIGINAL;
use super::fast_path::{NEAR, Near, Operands, Quick, quicken};
use super::lints::never_set;
use super::number::{Number, Operator, format_real};
use super::parse::{Op, Program, Slot};
use super::value::Content;
use crate::lang::fast_loop::{Flow, spin};
use crate::lang::input::BYTE_ORDER_MARK;
use crate::lang::{
    Budget, Fault, Host, Limit, Loader, Machine, Metered, Printout, Value, Variable, Yield,
};
use crate::source::{Diagnostic, Place, Span, quoted};

pub struct Interpreter {
    program: Arc<Program>,
    quick: Metered<Quick>,
    next: usize,
    contents: Vec<Content>,
    flags: [bool; 2],
    is_original: bool,
    memory: Budget,
    warned: HashSet<(usize, Slot)>,
}

impl Interpreter {
    pub fn new(program: Program, loader: &Loader) -> Result<Self, Limit> {
        Ok(Self {
            quick: quicken(&program.ops, &loader.memory)?,
            contents: vec![Content::Unset; program.variables.len().max(NEAR)],
            program: Arc::new(program),
            next: 0,
            flags: [false; 2],
            is_original: loader.options.dialect == Some(ORIGINAL),
            memory: loader.memory.clone(),
            warned: HashSet::new(),
        })
    }

    /// Executes flags, jumps, printing and work on whole numbers, and stops at anything else.
    #[inline(never)]
    fn spin(&mut self, fuel: i64, printout: &mut Printout) -> i64 {
        let Some(contents) = self.contents.first_chunk_mut() else { return fuel };
        let flags = &mut self.flags;
        spin(&self.quick, &mut self.next, fuel, |op| match *op {
            Quick::Add(operands, result) => exactly(Operator::Add, operands, result, contents),
            Quick::Subtract(operands, result) => {
                exactly(Operator::Subtract, operands, result, contents)
            }
            Quick::Multiply(operands, result) => {
                exactly(Operator::Multiply, operands, result, contents)
            }
            Quick::Divide(operands, result) => {
                exactly(Operator::Divide, operands, result, contents)
            }
            Quick::Compare(operands, flag) => {
                let Some((left, right)) = operands.wholes(contents) else { return Flow::Declined };
                if left == right {
                    flags[flag as usize] = true;
                }
                Flow::Next
            }
            Quick::Branch { operands, flag, then, otherwise } => {
                let Some((left, right)) = operands.wholes(contents) else { return Flow::Declined };
                if left == right || flags[flag as usize] {
                    flags[flag as usize] = true;
                    Flow::next_and_jump(then)
                } else if *flags != [false; 2] {
                    Flow::Shortcut { further: 2, target: otherwise }
                } else {
                    Flow::Next
                }
            }
            Quick::Jump(flag, target) if flags[flag as usize] => Flow::Jump(target),
            Quick::Jump(..) => Flow::Next,
            Quick::Lower(flag) => {
                flags[flag as usize] = false;
                Flow::Next
            }
            Quick::Print(slot) => match &contents[usize::from(slot)] {
                Content::Unset => Flow::Declined,
                content => Flow::next_if_ok(content.with_text(|text| printout.put_line(text))),
            },
            Quick::Other => Flow::Declined,
        })
    }

    fn execute(&mut self, op: &Op, host: &mut dyn Host) -> Result<Option<Yield>, Fault> {
        match *op {
            Op::Store(slot, ref content) => self.contents[slot as usize] = content.clone(),
            Op::Print(slot) => {
                self.read(slot, host)?.with_text(|text| host.print(text))?;
                host.print(b"\n")?;
            }
            Op::Replace { source, ref needle, with, result } => {
                let (source, with) = (self.read(source, host)?, self.read(with, host)?);
                self.contents[result as usize] = match needle.needle() {
                    [] => source.with_text(|text| Content::copy_of(text, &self.memory))?,
                    _ => source.with_text(|text| {
                        with.with_text(|with| self.replace(text, needle, with, host))
                    })?,
                };
            }
            Op::Sleep(time) => return Ok(Some(Yield::Sleep(time))),
            Op::Read(slot) => self.contents[slot as usize] = self.read_input(host)?,
            Op::Compare(left, right, flag) => {
                let (left, right) = (self.read(left, host)?, self.read(right, host)?);
                self.flags[flag as usize] |=
                    left.with_text(|left| right.with_text(|right| left == right));
            }
            Op::Math { operator, left, right, result } => {
                self.contents[result as usize] = self.calculate(operator, left, right, host)?;
            }
            Op::Finish => return Ok(Some(Yield::Finished)),
            // `spin` never stops at these.
            Op::Jump(..) | Op::Lower(_) => {}
        }
        Ok(None)
    }

    fn read(&mut self, slot: Slot, host: &mut dyn Host) -> Result<Content, Fault> {
        let content = self.contents[slot as usize].clone();
        match &content {
            Content::Text(text) => host.work(text.len())?,
            Content::Unset if self.warned.insert((self.next, slot)) => {
                self.warn_unset(slot, host)?
            }
            _ => {}
        }
        Ok(content)
    }

    fn warn_unset(&self, slot: Slot, host: &mut dyn Host) -> Result<(), Fault> {
        let name = &self.program.variables[slot as usize];
        let set = self.assigned().map(|(name, _)| name);
        let warning = never_set(name, set);
        host.report(warning.at(self.program.source.site(self.program.spans[self.next])));
        host.work(self.contents.len().max(1 << 16))
    }

    fn assigned(&self) -> impl Iterator<Item = (&str, &Content)> {
        let names = self.program.variables.iter().map(String::as_str);
        names.zip(&self.contents).filter(|(_, content)| !matches!(content, Content::Unset))
    }

    fn replace(
        &self,
        text: &[u8],
        needle: &Finder,
        with: &[u8],
        host: &mut dyn Host,
    ) -> Result<Content, Fault> {
        let mut result = Metered::new(&self.memory);
        result.reserve(text.len())?;
        let mut rest = text;
        while let Some(found) = needle.find(rest) {
            host.work(found + with.len() + 16)?;
            result.extend(&rest[..found])?;
            result.extend(with)?;
            rest = &rest[found + needle.needle().len()..];
        }
        result.extend(rest)?;
        Ok(Content::new(result))
    }

    fn read_input(&self, host: &mut dyn Host) -> Result<Content, Fault> {
        let mut text = Metered::new(&self.memory);
        host.start_read();
        let is_first = host.input_position() == 0;
        loop {
            let ready = host.input()?;
            let line_end = match self.is_original {
                true => memchr::memchr2(b'\n', b'\r', ready),
                false => memchr::memchr(b'\n', ready),
            };
            text.extend(&ready[..line_end.unwrap_or(ready.len())])?;
            let taken = line_end.map_or(ready.len(), |end| end + 1);
            host.consume(taken);
            if taken == 0 || (line_end.is_some() && !self.is_original) {
                text.truncate(text.len() - usize::from(text.ends_with(b"\r")));
                if is_first && text.starts_with(BYTE_ORDER_MARK) {
                    text.drop_first(BYTE_ORDER_MARK.len());
                }
                return Ok(Content::new(text));
            }
        }
    }

    fn calculate(
        &mut self,
        operator: Operator,
        left: Slot,
        right: Slot,
        host: &mut dyn Host,
    ) -> Result<Content, Fault> {
        let (left, right) = (self.number(left, host)?, self.number(right, host)?);
        Ok(match operator.apply(left, right).ok_or_else(Fault::division_by_zero)? {
            Number::Whole(whole) => Content::Whole(whole),
            Number::Real(real) => Content::copy_of(format_real(real).as_bytes(), &self.memory)?,
        })
    }

    fn number(&mut self, slot: Slot, host: &mut dyn Host) -> Result<Number, Fault> {
        match self.read(slot, host)? {
            Content::Unset => Ok(Number::Whole(0)),
            Content::Whole(whole) => Ok(Number::Whole(whole)),
            Content::Text(text) if self.is_original => Ok(Number::leading(&text)),
            Content::Text(text) => Number::parse(&text).ok_or_else(|| {
                let name = quoted(&self.program.variables[slot as usize]);
                let shown =
                    quoted(&String::from_utf8_lossy(&text[..text.len().min(Value::LONGEST)]));
                Diagnostic::error(format!("{name} holds {shown}, which is not a number"))
                    .expected("a number such as 12, -0.5 or 1e3")
                    .into()
            }),
        }
    }
}

/// Calculates, if all three variables hold whole numbers before and after.
#[inline(always)]
fn exactly(operator: Operator, operands: Operands, result: u8, contents: &mut Near) -> Flow {
    if let Some((left, right)) = operands.wholes(contents)
        && let Some(exact) = operator.exact(left, right)
        && let Content::Whole(result) = &mut contents[usize::from(result)]
    {
        *result = exact;
        return Flow::Next;
    }
    Flow::Declined
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        let program = self.program.clone();
        loop {
            *fuel = self.spin(*fuel, host.printout());
            let Some(op) = program.ops.get(self.next) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            *fuel -= 1;
            let interruption = self.execute(op, host)?;
            self.next += 1;
            if let Some(interruption) = interruption {
                return Ok(interruption);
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
        // A million variables may share one long text, and each copy here would be real.
        let shown = self.assigned().take(1000);
        shown.map(|(name, content)| Variable::new(name, content.with_text(Value::text))).collect()
    }

    fn flags(&self) -> Vec<Variable> {
        let flags = ["A", "B"].into_iter().zip(self.flags);
        flags.map(|(name, raised)| Variable::new(name, Value::Flag(raised))).collect()
    }
}
