//! Parsing the commands that have no block, and their operands.

use super::cursor::{Cursor, Parsed};
use super::expected::Expected;
use super::literal::Alphabet;
use super::ops::{Array, Destination, Letter, Op, Operand, Slot, Text};
use super::readings::{ReadAs, Readings};
use crate::source::Span;

#[derive(Clone, Copy)]
enum Variable {
    Number(Letter),
    Pointer(Letter),
    Array(Letter),
}

impl Variable {
    fn parse(cursor: &mut Cursor) -> Option<Self> {
        let first = cursor.letter()?;
        match first.byte() {
            b'f' => None,
            b'l' => cursor.letter().map(Self::Array),
            b'p' => cursor.letter().map(Self::Pointer),
            _ => Some(Self::Number(first)),
        }
    }

    fn slot(self) -> Slot {
        match self {
            Self::Number(name) => Slot::variable(name),
            Self::Pointer(name) => Slot::pointer(name),
            Self::Array(name) => Slot::length(name),
        }
    }

    fn operand(self) -> Operand {
        Operand::slot(self.slot())
    }
}

/// A set of arrays, by name.
pub type Arrays = [bool; Letter::COUNT];

pub struct Operands<'a> {
    pub cursor: Cursor<'a>,
    alphabet: Alphabet,
    /// The arrays whose bare name counts as a variable where a string is expected.
    assumed: Arrays,
    /// Each array that was read in that way, the latest last.
    pub named_bare: Vec<Letter>,
    pub readings: Readings,
}

impl<'a> Operands<'a> {
    pub fn new(text: &'a str, alphabet: Alphabet, assumed: Arrays, readings: Readings) -> Self {
        Self { cursor: Cursor::new(text), alphabet, assumed, named_bare: Vec::new(), readings }
    }

    /// The rest of the command `letter`, which stands at `position`. `None` if it takes a block.
    pub fn command(&mut self, letter: Letter, position: u32) -> Parsed<Option<Op>> {
        Ok(Some(match letter.byte() {
            b'x' => Op::Set(self.target()?, self.number()?),
            b'a' => Op::Add(self.target()?, self.number()?),
            b's' => Op::Subtract(self.target()?, self.number()?),
            b'm' => Op::Multiply(self.target()?, self.number()?),
            b'd' => Op::Divide(self.target()?, self.number()?),
            b'j' => Op::Jump { base: position, offset: self.number()? },
            b'k' => Op::Jump { base: 0, offset: self.number()? },
            b'q' => Op::Call(self.function()?),
            b'v' => self.assignment()?,
            b'h' => Op::Stringify(self.number()?, self.stored_array()?),
            b'i' => Op::Index(self.array()?, self.number()?, self.target()?),
            b'p' => Op::Address(self.array()?, self.target()?),
            b'o' => Op::Open(self.file()?, self.destination()?),
            b'r' => Op::Read(self.number()?, self.file()?, self.stored_array()?),
            b'n' => Op::ReadNumber(self.file()?, self.target()?),
            b'w' => Op::Write(self.file()?, self.string()?),
            b'z' => Op::Write(self.file()?, Text::Decimal(self.number()?)),
            b'u' => Op::WriteByte(self.file()?, self.number()?),
            b'c' => Op::Colour([self.number()?, self.number()?, self.number()?]),
            b't' => Op::Time(self.target()?),
            b'y' => Op::Random(self.target()?),
            _ => return Ok(None),
        }))
    }

    /// Parses an operand after any whitespace, and notes how it was read.
    fn expect<T: Copy>(
        &mut self,
        expected: Expected,
        read_as: fn(T) -> ReadAs,
        parse: impl FnOnce(&mut Cursor<'a>) -> Option<T>,
    ) -> Parsed<T> {
        self.cursor.skip_whitespace();
        let start = self.cursor.offset;
        let operand = self.cursor.expect(expected, parse)?;
        self.readings.note(Span::new(start, self.cursor.offset), read_as(operand));
        Ok(operand)
    }

    pub fn function(&mut self) -> Parsed<Letter> {
        self.expect(Expected::Function, |_| ReadAs::Function, Cursor::letter)
    }

    pub fn number(&mut self) -> Parsed<Operand> {
        let alphabet = self.alphabet;
        self.expect(Expected::Number, read_as, |cursor| number(cursor, alphabet))
    }

    fn target(&mut self) -> Parsed<Slot> {
        self.expect(Expected::Target, ReadAs::Target, |cursor| match Variable::parse(cursor)? {
            Variable::Array(_) => None,
            variable => Some(variable.slot()),
        })
    }

    fn file(&mut self) -> Parsed<Letter> {
        let parse = |cursor: &mut Cursor| prefixed(cursor, b'f').or_else(|| cursor.letter());
        self.expect(Expected::File, |_| ReadAs::Name, parse)
    }

    fn array(&mut self) -> Parsed<Array> {
        let parse = |cursor: &mut Cursor| match prefixed(cursor, b'p') {
            Some(name) => Some(Array::Heap(name)),
            None => prefixed(cursor, b'l').or_else(|| cursor.letter()).map(Array::Named),
        };
        self.expect(Expected::Array, |_| ReadAs::Name, parse)
    }

    fn stored_array(&mut self) -> Parsed<Array> {
        let array = self.array()?;
        if let Array::Named(name) = array {
            self.readings.note_stored(name);
        }
        Ok(array)
    }

    fn destination(&mut self) -> Parsed<Destination> {
        self.cursor.skip_whitespace();
        let standard = self.cursor.attempt(|cursor| match cursor.letter()?.byte() {
            _ if !cursor.is_at_boundary("-)") => None,
            b'i' => Some(Destination::Input),
            b'o' => Some(Destination::Output),
            _ => None,
        });
        let Some(standard) = standard else {
            return self.plain_string(ReadAs::String).map(Destination::Path);
        };
        self.cursor.eat(b'-');
        Ok(standard)
    }

    fn string(&mut self) -> Parsed<Text> {
        match self.string_variable(|cursor| cursor.is_at_boundary("-).")) {
            Some(variable) => Ok(variable),
            None => self.plain_string(ReadAs::String).map(Text::Literal),
        }
    }

    fn plain_string(&mut self, read_as: ReadAs) -> Parsed<Span> {
        self.cursor.eat(b'"');
        self.cursor.until_hyphen().inspect(|&span| self.readings.note(span, read_as))
    }

    /// A variable where a string is expected, with its closing `-` if it has one.
    fn string_variable(&mut self, ends_here: fn(&Cursor) -> bool) -> Option<Text> {
        let mut cursor = self.cursor;
        let is_bare = !cursor.eat(b'v');
        let variable = Variable::parse(&mut cursor).filter(|_| ends_here(&cursor))?;
        let text = match variable {
            Variable::Array(name) if !is_bare => Text::Array(name),
            Variable::Array(name) if self.assumed[name.index()] => {
                self.named_bare.retain(|&earlier| earlier != name);
                self.named_bare.push(name);
                Text::Array(name)
            }
            _ if is_bare => return None,
            _ => Text::Decimal(variable.operand()),
        };
        cursor.eat(b'-');
        let span = Span::new(self.cursor.offset, cursor.offset);
        self.readings.note(span, ReadAs::Value(variable.slot()));
        self.cursor = cursor;
        Some(text)
    }

    /// `V`, whose string is a number if what follows it is a number variable.
    fn assignment(&mut self) -> Parsed<Op> {
        if self.is_numeric_assignment() {
            let value = self.number()?;
            // A bare variable has left its hyphen.
            self.cursor.eat(b'-');
            return Ok(Op::Set(self.target()?, value));
        }
        let start = self.cursor;
        let text = match self.string_variable(|cursor| cursor.peek() == Some(b'-')) {
            Some(variable) => variable,
            None => Text::Literal(self.plain_string(ReadAs::StoredString)?),
        };
        let mut ahead = self.cursor;
        match ahead.expect(Expected::Variable, Variable::parse)? {
            Variable::Number(_) => Err(start.mismatch(Expected::NumberToStore)),
            _ => Ok(Op::Store(text, self.stored_array()?)),
        }
    }

    /// Whether a number, one hyphen and a number variable come next.
    fn is_numeric_assignment(&self) -> bool {
        let mut cursor = self.cursor;
        cursor.skip_whitespace();
        let start = cursor.rest();
        if number(&mut cursor, self.alphabet).is_none() {
            return false;
        }
        let written = &start[..start.len() - cursor.rest().len()];
        let is_closed = written.ends_with('-') || cursor.eat(b'-');
        cursor.skip_whitespace();
        is_closed && matches!(Variable::parse(&mut cursor), Some(Variable::Number(_)))
    }
}

fn read_as(number: Operand) -> ReadAs {
    number.as_literal().map_or(ReadAs::Value(number.slot), ReadAs::Literal)
}

fn prefixed(cursor: &mut Cursor, prefix: u8) -> Option<Letter> {
    cursor.attempt(|cursor| cursor.eat(prefix).then(|| cursor.letter())?)
}

fn number(cursor: &mut Cursor, alphabet: Alphabet) -> Option<Operand> {
    if let Some(variable) =
        cursor.attempt(|cursor| cursor.eat(b'v').then(|| Variable::parse(cursor))?)
    {
        cursor.eat(b'-');
        return Some(variable.operand());
    }
    let literal = cursor.attempt(|cursor| alphabet.read(cursor));
    literal.map(Operand::literal).or_else(|| Variable::parse(cursor).map(Variable::operand))
}
