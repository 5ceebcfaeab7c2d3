//! Parses operands, and the commands that are not followed by a `(…)` block.

use super::cursor::{Cursor, ParseResult};
use super::expected::Expected;
use super::literal::Alphabet;
use super::ops::{Array, Letter, Op, OpenTarget, Operand, Slot, StringOperand};
use super::tokens::{OperandKind, OperandTokens};
use crate::source::Span;

#[derive(Clone, Copy)]
enum VariableRef {
    Number(Letter),
    Pointer(Letter),
    Array(Letter),
}

impl VariableRef {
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

/// A set of arrays, indexed by letter.
pub type ArraySet = [bool; Letter::COUNT];

pub struct OperandParser<'a> {
    pub cursor: Cursor<'a>,
    alphabet: Alphabet,
    /// The arrays assumed to exist. If `x` is among them, the string operand `lx` means array `x`,
    /// not text.
    assumed_arrays: ArraySet,
    /// The arrays that string operands have named in the short form (`lx`, not `vlx`), most recent
    /// last.
    pub bare_arrays: Vec<Letter>,
    pub tokens: OperandTokens,
}

impl<'a> OperandParser<'a> {
    pub fn new(
        text: &'a str,
        alphabet: Alphabet,
        assumed_arrays: ArraySet,
        tokens: OperandTokens,
    ) -> Self {
        let cursor = Cursor::new(text);
        Self { cursor, alphabet, assumed_arrays, bare_arrays: Vec::new(), tokens }
    }

    /// Parses the operands of command `letter`. Returns `None` for a command that takes a block.
    pub fn command(&mut self, letter: Letter, position: u32) -> ParseResult<Option<Op>> {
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
            b'o' => Op::Open(self.file()?, self.open_target()?),
            b'r' => Op::Read(self.number()?, self.file()?, self.stored_array()?),
            b'n' => Op::ReadNumber(self.file()?, self.target()?),
            b'w' => Op::Write(self.file()?, self.string()?),
            b'z' => Op::Write(self.file()?, StringOperand::Decimal(self.number()?)),
            b'u' => Op::WriteByte(self.file()?, self.number()?),
            b'c' => Op::Colour([self.number()?, self.number()?, self.number()?]),
            b't' => Op::Time(self.target()?),
            b'y' => Op::Random(self.target()?),
            _ => return Ok(None),
        }))
    }

    /// Parses an operand after any whitespace, and records its token.
    fn expect<T: Copy>(
        &mut self,
        expected: Expected,
        kind: fn(T) -> OperandKind,
        parse: impl FnOnce(&mut Cursor<'a>) -> Option<T>,
    ) -> ParseResult<T> {
        self.cursor.skip_whitespace();
        let start = self.cursor.offset;
        let operand = self.cursor.expect(expected, parse)?;
        self.tokens.record(Span::new(start, self.cursor.offset), kind(operand));
        Ok(operand)
    }

    pub fn function(&mut self) -> ParseResult<Letter> {
        self.expect(Expected::Function, |_| OperandKind::Function, Cursor::letter)
    }

    pub fn number(&mut self) -> ParseResult<Operand> {
        let alphabet = self.alphabet;
        self.expect(Expected::Number, number_kind, |cursor| number(cursor, alphabet))
    }

    fn target(&mut self) -> ParseResult<Slot> {
        let parse = |cursor: &mut Cursor| match VariableRef::parse(cursor)? {
            VariableRef::Array(_) => None,
            variable => Some(variable.slot()),
        };
        self.expect(Expected::Target, OperandKind::Target, parse)
    }

    fn file(&mut self) -> ParseResult<Letter> {
        let parse = |cursor: &mut Cursor| prefixed(cursor, b'f').or_else(|| cursor.letter());
        self.expect(Expected::File, |_| OperandKind::File, parse)
    }

    fn array(&mut self) -> ParseResult<Array> {
        let parse = |cursor: &mut Cursor| match prefixed(cursor, b'p') {
            Some(name) => Some(Array::Heap(name)),
            None => prefixed(cursor, b'l').or_else(|| cursor.letter()).map(Array::Named),
        };
        let kind = |array| match array {
            Array::Named(_) => OperandKind::Array,
            Array::Heap(_) => OperandKind::Heap,
        };
        self.expect(Expected::Array, kind, parse)
    }

    fn stored_array(&mut self) -> ParseResult<Array> {
        let array = self.array()?;
        if let Array::Named(name) = array {
            self.tokens.record_store(name);
        }
        Ok(array)
    }

    fn open_target(&mut self) -> ParseResult<OpenTarget> {
        self.cursor.skip_whitespace();
        let standard = self.cursor.try_parse(|cursor| match cursor.letter()?.byte() {
            _ if !cursor.is_at_boundary("-)") => None,
            b'i' => Some(OpenTarget::Stdin),
            b'o' => Some(OpenTarget::Stdout),
            _ => None,
        });
        let Some(standard) = standard else {
            return self.plain_string(OperandKind::String).map(OpenTarget::Path);
        };
        self.cursor.eat(b'-');
        Ok(standard)
    }

    fn string(&mut self) -> ParseResult<StringOperand> {
        match self.string_variable(|cursor| cursor.is_at_boundary("-).")) {
            Some(variable) => Ok(variable),
            None => self.plain_string(OperandKind::String).map(StringOperand::Literal),
        }
    }

    fn plain_string(&mut self, kind: OperandKind) -> ParseResult<Span> {
        self.cursor.eat(b'"');
        self.cursor.until_hyphen().inspect(|&span| self.tokens.record(span, kind))
    }

    /// Parses a variable where a string is expected, including its optional closing `-`.
    fn string_variable(&mut self, ends_here: fn(&Cursor) -> bool) -> Option<StringOperand> {
        let mut cursor = self.cursor;
        let is_bare = !cursor.eat(b'v');
        let variable = VariableRef::parse(&mut cursor).filter(|_| ends_here(&cursor))?;
        let text = match variable {
            VariableRef::Array(name) if !is_bare => StringOperand::Array(name),
            VariableRef::Array(name) if self.assumed_arrays[name.index()] => {
                self.bare_arrays.retain(|&earlier| earlier != name);
                self.bare_arrays.push(name);
                StringOperand::Array(name)
            }
            _ if is_bare => return None,
            _ => StringOperand::Decimal(variable.operand()),
        };
        cursor.eat(b'-');
        let span = Span::new(self.cursor.offset, cursor.offset);
        self.tokens.record(span, OperandKind::Value(variable.slot()));
        self.cursor = cursor;
        Some(text)
    }

    /// Parses the assignment command `V`. The value is parsed as a number if the destination is a
    /// numeric variable, and otherwise as a string.
    fn assignment(&mut self) -> ParseResult<Op> {
        if self.is_numeric_assignment() {
            let value = self.number()?;
            // Skip the hyphen after the value. `number` leaves it if the value is a variable
            // without `v`.
            self.cursor.eat(b'-');
            return Ok(Op::Set(self.target()?, value));
        }
        let start = self.cursor;
        let text = match self.string_variable(|cursor| cursor.peek() == Some(b'-')) {
            Some(variable) => variable,
            None => StringOperand::Literal(self.plain_string(OperandKind::StoredString)?),
        };
        let mut lookahead = self.cursor;
        match lookahead.expect(Expected::Variable, VariableRef::parse)? {
            VariableRef::Number(_) => Err(start.error(Expected::NumberToStore)),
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
        let number_text = &start[..start.len() - cursor.rest().len()];
        let is_closed = number_text.ends_with('-') || cursor.eat(b'-');
        cursor.skip_whitespace();
        is_closed && matches!(VariableRef::parse(&mut cursor), Some(VariableRef::Number(_)))
    }
}

fn number_kind(number: Operand) -> OperandKind {
    number.as_literal().map_or(OperandKind::Value(number.slot), OperandKind::Literal)
}

fn prefixed(cursor: &mut Cursor, prefix: u8) -> Option<Letter> {
    cursor.try_parse(|cursor| cursor.eat(prefix).then(|| cursor.letter())?)
}

fn number(cursor: &mut Cursor, alphabet: Alphabet) -> Option<Operand> {
    let variable =
        cursor.try_parse(|cursor| cursor.eat(b'v').then(|| VariableRef::parse(cursor))?);
    if let Some(variable) = variable {
        cursor.eat(b'-');
        return Some(variable.operand());
    }
    let literal = cursor.try_parse(|cursor| alphabet.parse(cursor));
    literal.map(Operand::literal).or_else(|| VariableRef::parse(cursor).map(VariableRef::operand))
}
