//! Executing For The Worthy.

use super::compile::{Expression, Op, Operation, Program, Slots};
use super::decode::Type;
use super::fast_path::{Quick, quicken};
use crate::lang::decimal::Decimal;
use crate::lang::fast_loop::{Flow, spin};
use crate::lang::input::Input;
use crate::lang::{Budget, Fault, Host, Limit, Machine, Metered, Printout, Value, Variable, Yield};
use crate::source::{Place, Span};

/// An expression with more nested operations than this has its work declared to the host.
const SHORT: usize = 32;

pub struct Interpreter {
    program: Program,
    quick: Metered<Quick>,
    next: usize,
    slots: Slots,
    declared: [bool; 256],
}

impl Interpreter {
    pub fn new(program: Program, memory: &Budget) -> Result<Self, Limit> {
        let quick = quicken(&program.ops, memory)?;
        Ok(Self { program, quick, next: 0, slots: [0; _], declared: [false; _] })
    }

    /// Executes the [`Quick`] instructions. It stops at more than `longest` nested operations, at a
    /// division by zero, and when the printout is full.
    #[inline(never)]
    fn spin(&mut self, fuel: i64, longest: usize, printout: &mut Printout) -> i64 {
        let Self { program, quick, next, slots, .. } = self;
        spin(quick, next, fuel, |op| match *op {
            Quick::Sum(name, left, right) => {
                slots[usize::from(name)] = left.value(slots).wrapping_add(right.value(slots));
                Flow::Next
            }
            Quick::If(ref test, _) if test.holds(slots) => Flow::Next,
            Quick::JumpIf { ref test, target, .. } if test.holds(slots) => {
                Flow::next_and_jump(target)
            }
            Quick::If(_, otherwise) | Quick::JumpIf { otherwise, .. } => Flow::Jump(otherwise),
            Quick::Goto(target) => Flow::Jump(target),
            Quick::Assign(name, kind, ref expression) => {
                let Some(value) = evaluate(expression, &program.inner, slots, longest) else {
                    return Flow::Declined;
                };
                slots[usize::from(name)] = kind.narrow(value);
                Flow::Next
            }
            Quick::IfTrue(ref expression, otherwise) => {
                match evaluate(expression, &program.inner, slots, longest) {
                    None => Flow::Declined,
                    Some(0) => Flow::Jump(otherwise),
                    Some(_) => Flow::Next,
                }
            }
            Quick::PrintText(text) => {
                Flow::next_if_ok(printout.put(&program.decoded.texts[text.range()]))
            }
            Quick::PrintInteger(name) => {
                Flow::next_if_ok(printout.put_number(slots[usize::from(name)].into()))
            }
            Quick::PrintCharacter(name) => {
                Flow::next_if_ok(printout.put_byte(slots[usize::from(name)] as u8))
            }
            Quick::Other => Flow::Declined,
        })
    }

    /// Executes an instruction that `spin` stopped at.
    fn execute(&mut self, op: Op, host: &mut dyn Host) -> Result<(), Fault> {
        match op {
            Op::Assign(.., expression) | Op::If(expression, _) => {
                host.work(expression.inner.range().len() * 16)?;
                return if self.spin(1, usize::MAX, host.printout()) == 0 {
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
    match kind {
        Type::Character => host.skip_whitespace()?,
        Type::Integer | Type::Boolean => host.skip_to_word()?,
    }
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
            *fuel = self.spin(*fuel, SHORT, host.printout());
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
