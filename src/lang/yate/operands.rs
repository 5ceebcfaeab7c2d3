//! Parsing the commands that have no block, and their operands.

use super::cursor::{Cursor, Parsed};
use super::ops::{Array, Destination, Letter, Op, Operand, Slot, Text};

const DIGITS: &[u8; 8] = b"rslunbez";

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

    fn operand(self) -> Operand {
        Operand::slot(match self {
            Self::Number(name) => Slot::variable(name),
            Self::Pointer(name) => Slot::pointer(name),
            Self::Array(name) => Slot::length(name),
        })
    }
}

/// A set of arrays, by name.
pub type Arrays = [bool; Letter::COUNT];

pub struct Operands<'a> {
    pub cursor: Cursor<'a>,
    is_rotating: bool,
    /// The arrays whose bare name counts as a variable where a string is expected.
    assumed: Arrays,
    /// Each array that was read in that way, the latest last.
    pub named_bare: Vec<Letter>,
    pub stored: Arrays,
}

impl<'a> Operands<'a> {
    pub fn new(text: &'a str, is_rotating: bool, assumed: Arrays) -> Self {
        Self {
            cursor: Cursor::new(text),
            is_rotating,
            assumed,
            named_bare: Vec::new(),
            stored: Arrays::default(),
        }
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

    pub fn function(&mut self) -> Parsed<Letter> {
        self.cursor.expect("a letter that names a function", Cursor::letter)
    }

    pub fn number(&mut self) -> Parsed<Operand> {
        let is_rotating = self.is_rotating;
        self.cursor.expect("a number, such as `ls-` or `va`", |cursor| number(cursor, is_rotating))
    }

    fn target(&mut self) -> Parsed<Slot> {
        self.cursor.expect("a number variable or a pointer", |cursor| {
            match Variable::parse(cursor)? {
                Variable::Number(name) => Some(Slot::variable(name)),
                Variable::Pointer(name) => Some(Slot::pointer(name)),
                Variable::Array(_) => None,
            }
        })
    }

    fn file(&mut self) -> Parsed<Letter> {
        self.cursor.expect("a file, such as `fa` or `o`", |cursor| {
            prefixed(cursor, b'f').or_else(|| cursor.letter())
        })
    }

    fn array(&mut self) -> Parsed<Array> {
        self.cursor.expect("an array, such as `la`, or a pointer", |cursor| {
            match prefixed(cursor, b'p') {
                Some(name) => Some(Array::Heap(name)),
                None => prefixed(cursor, b'l').or_else(|| cursor.letter()).map(Array::Named),
            }
        })
    }

    fn stored_array(&mut self) -> Parsed<Array> {
        let array = self.array()?;
        if let Array::Named(name) = array {
            self.stored[name.index()] = true;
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
            self.cursor.eat(b'"');
            return self.cursor.until_hyphen().map(Destination::Path);
        };
        self.cursor.eat(b'-');
        Ok(standard)
    }

    fn string(&mut self) -> Parsed<Text> {
        match self.string_variable(|cursor| cursor.is_at_boundary("-).")) {
            Some(variable) => Ok(variable),
            None => self.plain_string(),
        }
    }

    fn plain_string(&mut self) -> Parsed<Text> {
        self.cursor.eat(b'"');
        self.cursor.until_hyphen().map(Text::Literal)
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
        self.cursor = cursor;
        Some(text)
    }

    /// `V`, whose string is a number if what follows it is a number variable.
    fn assignment(&mut self) -> Parsed<Op> {
        let is_rotating = self.is_rotating;
        let numeric = self.cursor.attempt(|cursor| {
            cursor.skip_whitespace();
            let start = cursor.rest();
            let value = number(cursor, is_rotating)?;
            let is_closed =
                start[..start.len() - cursor.rest().len()].ends_with('-') || cursor.eat(b'-');
            cursor.skip_whitespace();
            match Variable::parse(cursor)? {
                Variable::Number(name) if is_closed => Some(Op::Set(Slot::variable(name), value)),
                _ => None,
            }
        });
        if let Some(op) = numeric {
            return Ok(op);
        }
        let start = self.cursor;
        let text = match self.string_variable(|cursor| cursor.peek() == Some(b'-')) {
            Some(variable) => variable,
            None => self.plain_string()?,
        };
        let mut ahead = self.cursor;
        match ahead.expect("a variable, an array or a pointer", Variable::parse)? {
            Variable::Number(_) => {
                Err(start.mismatch("a number, since it goes into a number variable"))
            }
            _ => Ok(Op::Store(text, self.stored_array()?)),
        }
    }
}

fn prefixed(cursor: &mut Cursor, prefix: u8) -> Option<Letter> {
    cursor.attempt(|cursor| cursor.eat(prefix).then(|| cursor.letter())?)
}

fn number(cursor: &mut Cursor, is_rotating: bool) -> Option<Operand> {
    if let Some(variable) =
        cursor.attempt(|cursor| cursor.eat(b'v').then(|| Variable::parse(cursor))?)
    {
        cursor.eat(b'-');
        return Some(variable.operand());
    }
    let literal = cursor.attempt(|cursor| literal(cursor, is_rotating));
    literal.map(Operand::literal).or_else(|| Variable::parse(cursor).map(Variable::operand))
}

fn literal(cursor: &mut Cursor, is_rotating: bool) -> Option<i64> {
    // No number needs more, and without a cap a long run of these letters is read again and again.
    const MOST_DIGITS: usize = 64;
    let sign = if cursor.eat(b'-') { -1 } else { 1 };
    let (mut value, mut weight) = (0_i64, sign);
    for place in 0..MOST_DIGITS {
        let digit = DIGITS.iter().position(|&digit| cursor.eat(digit))?;
        let digit = if is_rotating && place % 2 == 1 { digit ^ 4 } else { digit };
        value = value.wrapping_add((digit as i64).wrapping_mul(weight));
        weight = weight.wrapping_mul(8);
        if cursor.eat(b'-') {
            return Some(value);
        }
    }
    None
}
