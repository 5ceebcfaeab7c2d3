//! YATE's commands in words, with numbers and positions in decimal, and their parts.

use super::ops::{Destination, Landing, Op, Program, Target, Text};
use super::readings::{ReadAs, Readings};
use crate::lang::{self, Explained, Outline, Role};
use crate::source::Span;

impl Program {
    pub fn explain(&self, readings: &Readings, outline: &mut Outline) {
        let mut previous_end = 0;
        for landing in self.landings.iter() {
            let span = landing.span;
            // Only whitespace and comments lie between commands.
            let filler = self.text(Span::new(previous_end, span.start())).trim();
            outline.part(self.source.span_of(filler), Role::Comment);
            previous_end = span.end();
            if !outline.wants(span) {
                continue;
            }
            outline.instructions.push(Explained {
                address: Some(landing.position as usize),
                depth: landing.depth.into(),
                ..Explained::new(span, self.describe(landing))
            });
            if self
                .text(span)
                .starts_with(|first: char| first.is_ascii_alphabetic() || first == '.')
            {
                outline.part(Span::new(span.start(), span.start() + 1), Role::Keyword);
            }
            if let Some(destination) = self.destination(landing) {
                outline.link(span, destination);
            }
        }
        for reading in &readings.all {
            let role = match reading.read_as {
                ReadAs::Literal(_) => Role::Number,
                ReadAs::Value(_) | ReadAs::Target(_) | ReadAs::Name => Role::Variable,
                ReadAs::Function => Role::Label,
                ReadAs::String | ReadAs::StoredString => Role::Text,
            };
            outline.part(reading.span, role);
        }
    }

    fn own_op(&self, landing: &Landing) -> Option<Op> {
        let index = landing.op as usize;
        self.ops.get(index).copied().filter(|_| self.spans[index] == landing.span)
    }

    /// Landings with no instruction of their own share one with the last of them.
    fn landing_of(&self, target: Target) -> &Landing {
        &self.landings[self.landings.partition_point(|landing| landing.op <= target) - 1]
    }

    fn destination(&self, landing: &Landing) -> Option<lang::Destination> {
        let is_jump = self.text(landing.span).starts_with(['j', 'J', 'k', 'K']);
        let target = match self.own_op(landing)? {
            Op::Goto(target) if is_jump => self.landing_of(target).span,
            Op::Call(name) => *self.spans.get(self.functions[name.index()]? as usize - 1)?,
            Op::Open(_, Destination::Path(path)) => return Some(lang::Destination::File(path)),
            _ => return None,
        };
        Some(lang::Destination::Here(target))
    }

    fn describe(&self, landing: &Landing) -> String {
        let text = self.text(landing.span).to_lowercase();
        match (text.as_bytes(), self.own_op(landing)) {
            ([], _) => "end".into(),
            ([b')'], _) => "}".into(),
            ([b')', ..], _) => "} else {".into(),
            ([b'b', ..], _) => "{".into(),
            ([b'f', ..], _) => {
                format!("function {} {{", text[1..].trim_start().chars().next().unwrap_or('?'))
            }
            (_, Some(op)) => self.describe_op(op),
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
            Op::Goto(target) => format!("jump to {}", self.landing_of(target).position),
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
