//! What one line says, and what is wrong with it.

use super::operand::{Literal, Operand, Register};

pub const BLANKS: [char; 2] = [' ', '\t'];
pub const A_REGISTER: &str = "a register, such as `a`";
/// The straight one, and those that get typed or pasted for it.
pub const QUOTES: [char; 9] = ['"', '\'', '“', '”', '„', '‘', '’', '«', '»'];

#[derive(Clone, Copy, Debug)]
pub enum Arithmetic {
    Set,
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug)]
pub enum Comparison {
    Equal,
    Greater,
    AtLeast,
    Less,
    AtMost,
}

#[derive(Clone, Copy, Debug)]
pub enum Condition<'a> {
    Always,
    Compare(Comparison, Register, Operand),
    Exists(&'a str),
    Missing(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteMode {
    Append,
    Replace,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    /// The `remark` is the rest of its line, which is not run.
    Label {
        name: &'a str,
        remark: &'a str,
    },
    Text(&'a str),
    Clear,
    Calculate(Arithmetic, Register, Operand),
    Random(Register),
    Print(Register),
    Input(Register),
    Sleep(Operand),
    Jump {
        condition: Condition<'a>,
        label: &'a str,
        leaves_token: bool,
    },
    JumpToToken,
    Return,
    Open {
        file: &'a str,
        label: Option<&'a str>,
    },
    Remove(&'a str),
    /// `inline` is the text after `start`, and `block` the lines below.
    Write {
        mode: WriteMode,
        file: &'a str,
        inline: &'a str,
        block: &'a str,
    },
}

impl<'a> Statement<'a> {
    /// The file that it names.
    pub fn file(self) -> Option<&'a str> {
        match self {
            Self::Jump {
                condition: Condition::Exists(file) | Condition::Missing(file), ..
            }
            | Self::Open { file, .. }
            | Self::Remove(file)
            | Self::Write { file, .. } => Some(file),
            _ => None,
        }
    }

    /// The label that it goes to.
    pub fn label(self) -> Option<&'a str> {
        match self {
            Self::Jump { label, .. } => Some(label),
            Self::Open { label, .. } => label,
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Flaw {
    UnknownWord,
    Missing(&'static str),
    NoRegister,
    ReadOnly,
    InexactLiteral(i32),
    ExtraWords,
    /// Text that does not both start and end its line with `"`.
    BadQuotes,
    PrintedText,
    /// As in `:name` and `name :`.
    MisplacedColon,
    UnclosedBlock,
    StrayEnd,
}

/// A flaw, and the part of the line that has it.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    pub flaw: Flaw,
    pub at: &'a str,
}

/// The first word of `text`, and the rest without leading blanks.
pub fn split_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(BLANKS).unwrap_or(text.len()));
    (word, rest.trim_start_matches(BLANKS))
}

/// Parses a trimmed line that is not blank. A line with a problem may still have a statement.
pub fn parse_line(line: &str) -> (Option<Statement<'_>>, Option<Problem<'_>>) {
    let mut words = Words { rest: line, problem: None };
    match words.statement() {
        Ok(statement) => {
            let extra = (!words.rest.is_empty())
                .then_some(Problem { flaw: Flaw::ExtraWords, at: words.rest });
            (Some(statement), words.problem.or(extra))
        }
        Err(problem) => (None, Some(problem)),
    }
}

/// The instruction that `line` would be on its own, if it is a sound one.
pub fn as_instruction(line: &str) -> Option<Statement<'_>> {
    match parse_line(line) {
        (Some(Statement::Label { .. }), _) | (_, Some(_)) => None,
        (statement, None) => statement,
    }
}

struct Words<'a> {
    rest: &'a str,
    problem: Option<Problem<'a>>,
}

type Parsed<'a, T> = Result<T, Problem<'a>>;

impl<'a> Words<'a> {
    fn statement(&mut self) -> Parsed<'a, Statement<'a>> {
        let line = self.rest;
        if let Some(text) = line.strip_prefix('"').and_then(|open| open.strip_suffix('"')) {
            self.take_rest();
            return Ok(Statement::Text(text));
        }
        let word = self.word("an instruction")?;
        if let Some(colon) = word.find(':') {
            return Ok(self.label(line, colon));
        }
        Ok(match word {
            "endl" => Statement::Text("\n"),
            "clear" => Statement::Clear,
            "set" => self.calculate(Arithmetic::Set)?,
            "add" => self.calculate(Arithmetic::Add)?,
            "sub" => self.calculate(Arithmetic::Subtract)?,
            "mul" => self.calculate(Arithmetic::Multiply)?,
            "div" => self.calculate(Arithmetic::Divide)?,
            "neg" => Statement::Calculate(
                Arithmetic::Multiply,
                self.own_register()?,
                Operand::literal(-1),
            ),
            "rand" => Statement::Random(self.own_register()?),
            "print" if self.rest.starts_with(QUOTES) => {
                return Err(Problem { flaw: Flaw::PrintedText, at: line });
            }
            "print" => Statement::Print(self.register()?.0),
            "input" => Statement::Input(self.own_register()?),
            "sleep" => Statement::Sleep(self.operand()?),
            "jmp" => self.jump(Condition::Always)?,
            "je" => self.compare(Comparison::Equal)?,
            "jg" => self.compare(Comparison::Greater)?,
            "jge" => self.compare(Comparison::AtLeast)?,
            "jl" => self.compare(Comparison::Less)?,
            "jle" => self.compare(Comparison::AtMost)?,
            "jex" => self.file().and_then(|file| self.jump(Condition::Exists(file)))?,
            "jnex" => self.file().and_then(|file| self.jump(Condition::Missing(file)))?,
            "jmpt" => Statement::JumpToToken,
            "return" => Statement::Return,
            "open" => Statement::Open { file: self.file()?, label: self.word("a label").ok() },
            "remove" => Statement::Remove(self.file()?),
            "write" => self.write(WriteMode::Append)?,
            "rewrite" => self.write(WriteMode::Replace)?,
            "end" if self.rest == "write" => {
                return Err(Problem { flaw: Flaw::StrayEnd, at: line });
            }
            _ if word.starts_with(QUOTES) => {
                return Err(Problem { flaw: Flaw::BadQuotes, at: line });
            }
            _ if self.rest == ":" => return Err(Problem { flaw: Flaw::MisplacedColon, at: line }),
            _ => return Err(Problem { flaw: Flaw::UnknownWord, at: word }),
        })
    }

    fn label(&mut self, line: &'a str, colon: usize) -> Statement<'a> {
        self.take_rest();
        let (name, remark) = (&line[..colon], &line[colon + 1..]);
        let flaw = match name {
            "" if remark.starts_with(char::is_alphanumeric) && !remark.contains(BLANKS) => {
                Some(Flaw::MisplacedColon)
            }
            _ => name.starts_with(['"', '“', '„']).then_some(Flaw::BadQuotes),
        };
        self.problem = flaw.map(|flaw| Problem { flaw, at: line });
        Statement::Label { name, remark: remark.trim_start_matches(BLANKS) }
    }

    fn word(&mut self, expected: &'static str) -> Parsed<'a, &'a str> {
        let (word, rest) = split_word(self.rest);
        self.rest = rest;
        if word.is_empty() {
            Err(Problem { flaw: Flaw::Missing(expected), at: word })
        } else {
            Ok(word)
        }
    }

    fn skip_any(&mut self, wanted: &[&str]) -> bool {
        let (word, rest) = split_word(self.rest);
        let is_wanted = wanted.contains(&word);
        if is_wanted {
            self.rest = rest;
        }
        is_wanted
    }

    fn take_rest(&mut self) -> &'a str {
        std::mem::take(&mut self.rest)
    }

    fn file(&mut self) -> Parsed<'a, &'a str> {
        self.word("a file name without `.txt`")
    }

    fn register(&mut self) -> Parsed<'a, (Register, &'a str)> {
        let word = self.word(A_REGISTER)?;
        let register = Register::parse(word).ok_or(Problem { flaw: Flaw::NoRegister, at: word })?;
        Ok((register, word))
    }

    fn own_register(&mut self) -> Parsed<'a, Register> {
        match self.register()? {
            (register, _) if Register::OWN.contains(&register) => Ok(register),
            (_, word) => Err(Problem { flaw: Flaw::ReadOnly, at: word }),
        }
    }

    fn operand(&mut self) -> Parsed<'a, Operand> {
        let word = self.word("a register or an integer")?;
        if let Some(register) = Register::parse(word) {
            return Ok(Operand::register(register));
        }
        let Literal { value, is_exact } = Literal::parse(word);
        if !is_exact {
            self.problem = Some(Problem { flaw: Flaw::InexactLiteral(value), at: word });
        }
        Ok(Operand::literal(value))
    }

    fn calculate(&mut self, arithmetic: Arithmetic) -> Parsed<'a, Statement<'a>> {
        Ok(Statement::Calculate(arithmetic, self.own_register()?, self.operand()?))
    }

    fn compare(&mut self, comparison: Comparison) -> Parsed<'a, Statement<'a>> {
        let condition = Condition::Compare(comparison, self.register()?.0, self.operand()?);
        self.jump(condition)
    }

    fn jump(&mut self, condition: Condition<'a>) -> Parsed<'a, Statement<'a>> {
        let label = self.word("a label")?;
        Ok(Statement::Jump { condition, label, leaves_token: self.skip_any(&["t", "token"]) })
    }

    fn write(&mut self, mode: WriteMode) -> Parsed<'a, Statement<'a>> {
        let file = self.file()?;
        let inline = if self.skip_any(&["start"]) { self.take_rest() } else { "" };
        Ok(Statement::Write { mode, file, inline, block: "" })
    }
}
