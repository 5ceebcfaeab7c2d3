//! YATE's commands in words, with numbers and positions in decimal.

use super::ops::{Destination, Landing, Op, Program, Text};
use crate::lang::Explained;

impl Program {
    pub fn explain(&self) -> Vec<Explained> {
        let explained = self.landings.iter().map(|landing| Explained {
            address: Some(landing.position as usize),
            depth: landing.depth.into(),
            ..Explained::new(landing.span, self.describe(landing))
        });
        explained.collect()
    }

    fn describe(&self, landing: &Landing) -> String {
        let text = self.text(landing.span).to_lowercase();
        let index = landing.op as usize;
        let op = self.ops.get(index).filter(|_| self.spans[index] == landing.span);
        match (text.as_bytes(), op) {
            ([], _) => "end".into(),
            ([b')'], _) => "}".into(),
            ([b')', ..], _) => "} else {".into(),
            ([b'b', ..], _) => "{".into(),
            ([b'f', ..], _) => {
                format!("function {} {{", text[1..].trim_start().chars().next().unwrap_or('?'))
            }
            (_, Some(&op)) => self.describe_op(op),
            (_, None) => "(skipped)".into(),
        }
    }

    fn describe_op(&self, op: Op) -> String {
        let text = |text| match text {
            Text::Literal(span) => format!("{:?}", self.text(span)),
            Text::Decimal(number) => format!("decimal({number})"),
            Text::Array(name) => format!("l{name}"),
        };
        match op {
            Op::Set(slot, value) => format!("{slot} = {value}"),
            Op::Add(slot, value) => format!("{slot} += {value}"),
            Op::Subtract(slot, value) => format!("{slot} -= {value}"),
            Op::Multiply(slot, value) => format!("{slot} *= {value}"),
            Op::Divide(slot, value) => format!("{slot} /= {value}"),
            Op::IfEqual(left, right, _) => format!("if {left} == {right} {{"),
            Op::IfGreater(left, right, _) => format!("if {left} > {right} {{"),
            Op::IfLess(left, right, _) => format!("if {left} < {right} {{"),
            Op::Goto(target) => {
                // Landings with no instruction of their own share one with the last of them.
                let last = self.landings.partition_point(|landing| landing.op <= target) - 1;
                format!("jump to {}", self.landings[last].position)
            }
            Op::Jump { base: 0, offset } => format!("jump to {offset}"),
            Op::Jump { base, offset } => format!("jump to {base} + {offset}"),
            Op::Call(name) => format!("call {name}"),
            Op::Return => "}".into(),
            Op::Store(value, array) => format!("{array} = {}", text(value)),
            Op::Stringify(number, array) => format!("{array} = decimal({number})"),
            Op::Index(array, index, slot) => format!("{slot} = {array}[{index}]"),
            Op::Address(array, slot) => format!("{slot} = address({array})"),
            Op::Open(name, Destination::Input) => format!("f{name} = standard input"),
            Op::Open(name, Destination::Output) => format!("f{name} = standard output"),
            Op::Open(name, Destination::Path(path)) => {
                format!("f{name} = open {:?}", self.text(path))
            }
            Op::Read(count, name, array) => format!("{array} = up to {count} byte(s) from f{name}"),
            Op::ReadNumber(name, slot) => format!("{slot} = a number from f{name}"),
            Op::Write(name, value) => format!("write {} to f{name}", text(value)),
            Op::WriteByte(name, number) => format!("write byte({number}) to f{name}"),
            Op::Colour([red, green, blue]) => format!("colour({red}, {green}, {blue})"),
            Op::Time(slot) => format!("{slot} = the time"),
            Op::Random(slot) => format!("{slot} = a random number"),
            Op::Finish => "finish".into(),
        }
    }
}
