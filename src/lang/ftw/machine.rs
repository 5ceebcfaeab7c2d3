//! Executing For The Worthy.

use super::compile::{Expression, Op, Operation, Program, Slots};
use super::decode::Type;
use crate::lang::decimal::Decimal;
use crate::lang::input::Input;
use crate::lang::spin::{Flow, spin};
use crate::lang::{Fault, Host, Machine, Value, Variable, Yield};
use crate::source::{Place, Span};

/// An expression with more nested operations than this has its work declared to the host.
const SHORT: usize = 32;

pub struct Interpreter {
    program: Program,
    next: usize,
    slots: Slots,
    declared: [bool; 256],
}

impl Interpreter {
    pub fn new(program: Program) -> Self {
        Self { program, next: 0, slots: [0; _], declared: [false; _] }
    }

    /// Executes jumps, and assignments and tests with at most `longest` nested operations.
    /// Stops at anything else, and at a division by zero.
    #[inline(never)]
    fn spin(&mut self, fuel: i64, longest: usize) -> i64 {
        let (inner, slots) = (&*self.program.inner, &mut self.slots);
        spin(&self.program.ops, &mut self.next, fuel, |op| match op {
            Op::Assign(name, kind, expression) => {
                let Some(value) = evaluate(expression, inner, slots, longest) else {
                    return Flow::Declined;
                };
                slots[usize::from(*name)] = kind.narrow(value);
                Flow::Next
            }
            Op::If(expression, otherwise) => match evaluate(expression, inner, slots, longest) {
                None => Flow::Declined,
                Some(0) => Flow::Jump(*otherwise),
                Some(_) => Flow::Next,
            },
            Op::Goto(target) => Flow::Jump(*target),
            _ => Flow::Declined,
        })
    }

    /// Executes an instruction that `spin` stopped at.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<(), Fault> {
        match op {
            Op::Assign(.., expression) | Op::If(expression, _) => {
                host.work(expression.inner.range().len() * 16)?;
                return if self.spin(1, usize::MAX) == 0 {
                    Ok(())
                } else {
                    Err(Fault::division_by_zero())
                };
            }
            Op::Declare(name, value) => {
                let is_first = !std::mem::replace(&mut self.declared[usize::from(name)], true);
                if is_first && let Some(value) = value {
                    self.slots[usize::from(name)] = value;
                }
            }
            Op::PrintText(text) => host.print(&self.program.decoded.texts[text.range()])?,
            Op::PrintVariable(name, kind) => match (kind, self.slots[usize::from(name)]) {
                (Type::Boolean, 0) => host.print(b"false")?,
                (Type::Boolean, _) => host.print(b"true")?,
                (Type::Character, byte) => host.print(&[byte as u8])?,
                (Type::Integer, value) => host.print(Decimal::new(value.into()).bytes())?,
            },
            Op::PrintExpression(expression) => {
                host.work(expression.inner.range().len() * 16)?;
                let value = evaluate(&expression, &self.program.inner, &mut self.slots, usize::MAX);
                host.print(
                    Decimal::new(value.ok_or_else(Fault::division_by_zero)?.into()).bytes(),
                )?;
            }
            Op::Input(name, kind) => self.slots[usize::from(name)] = input(kind, host)?,
            Op::Goto(_) => {}
        }
        self.next += 1;
        Ok(())
    }
}

#[inline(always)]
fn evaluate(
    expression: &Expression,
    inner: &[(Operation, u16)],
    slots: &mut Slots,
    longest: usize,
) -> Option<i32> {
    let nested = expression.inner.range();
    if !nested.is_empty() {
        fill_temporaries(inner.get(nested).filter(|nested| nested.len() <= longest)?, slots)?;
    }
    expression.outer.value(slots)
}

#[inline(never)]
fn fill_temporaries(nested: &[(Operation, u16)], slots: &mut Slots) -> Option<()> {
    for (operation, slot) in nested {
        slots[usize::from(*slot) % slots.len()] = operation.value(slots)?;
    }
    Some(())
}

fn input(kind: Type, host: &mut dyn Host) -> Result<i32, Fault> {
    host.start_read();
    host.skip_whitespace()?;
    let (byte, expected) = match kind {
        Type::Integer => return Ok(host.integer()? as i32),
        Type::Character => (host.next_if(|_| true)?, "a character"),
        Type::Boolean => (
            host.next_if(|byte| matches!(byte, b'0' | b'1'))?.map(|digit| digit - b'0'),
            "`0` or `1`",
        ),
    };
    byte.map(i32::from).ok_or_else(|| host.unexpected(expected))
}

impl Machine for Interpreter {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        loop {
            *fuel = self.spin(*fuel, SHORT);
            let Some(&op) = self.program.ops.get(self.next) else { return Ok(Yield::Finished) };
            if *fuel <= 0 {
                return Ok(Yield::OutOfFuel);
            }
            *fuel -= 1;
            self.execute(op, host)?;
        }
    }

    fn place(&self) -> Option<Place<'_>> {
        Some(Place {
            source: &self.program.source,
            span: self.program.decoded.statements.get(self.next)?.1,
        })
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.program.decoded.statements.iter().map(|&(_, span)| span))
    }

    fn variables(&self) -> Vec<Variable> {
        let declared = self.program.types.iter().zip(self.slots).enumerate();
        let variables = declared.filter_map(|(name, (kind, value))| {
            let value = match (*kind)? {
                Type::Boolean => Value::Flag(value != 0),
                Type::Integer => Value::integer(value),
                Type::Character => Value::Text(char::from(value as u8).into()),
            };
            Some(Variable::new(format!("v{name}"), value))
        });
        variables.collect()
    }
}
