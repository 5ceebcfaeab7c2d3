//! Parses one line of OpenTxT into a statement and any syntax issue.

use self::SyntaxIssueKind::*;
use super::operand::{Literal, Operand, Register};

pub const BLANKS: [char; 2] = [' ', '\t'];
pub const EXPECTED_REGISTER: &str = "a register, such as `a`";
/// The straight double quote, and the characters that users type or paste in its place.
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
    GreaterOrEqual,
    Less,
    LessOrEqual,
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

/// One parsed line of OpenTxT. In `Label`, `comment` is the text after the colon, which is not run.
/// `Write` writes `inline` (the text after the keyword `start`) and then `block` (the lines below).
#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    Label { name: &'a str, comment: &'a str },
    Text(&'a str),
    Clear,
    Calculate(Arithmetic, Register, Operand),
    Random(Register),
    Print(Register),
    Input(Register),
    Sleep(Operand),
    Jump { condition: Condition<'a>, label: &'a str, pushes_token: bool },
    JumpToToken,
    Return,
    Open { file: &'a str, label: Option<&'a str> },
    Remove(&'a str),
    Write { mode: WriteMode, file: &'a str, inline: &'a str, block: &'a str },
}

impl<'a> Statement<'a> {
    pub fn file(self) -> Option<&'a str> {
        use Condition::{Exists, Missing};
        match self {
            Self::Jump { condition: Exists(file) | Missing(file), .. }
            | Self::Open { file, .. }
            | Self::Remove(file)
            | Self::Write { file, .. } => Some(file),
            _ => None,
        }
    }

    /// The label that this statement jumps to or, for `open`, at which the opened file starts.
    pub fn label(self) -> Option<&'a str> {
        match self {
            Self::Jump { label, .. } => Some(label),
            Self::Open { label, .. } => label,
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum SyntaxIssueKind {
    UnknownInstruction,
    MissingOperand(&'static str),
    NotARegister,
    ReadOnlyRegister,
    InexactLiteral(i32),
    ExtraWords,
    /// A line that starts with some kind of quote, but is not enclosed in a pair of `"`.
    BadQuotes,
    PrintWithText,
    /// A label whose colon is in the wrong place, as in `:name` or `name :`.
    MisplacedColon,
    UnclosedBlock,
    StrayEnd,
}

impl SyntaxIssueKind {
    pub fn at(self, at: &str) -> SyntaxIssue<'_> {
        SyntaxIssue { kind: self, at }
    }
}

/// A syntax issue, with the part of the line that causes it.
#[derive(Clone, Copy, Debug)]
pub struct SyntaxIssue<'a> {
    pub kind: SyntaxIssueKind,
    pub at: &'a str,
}

/// Returns the first word of `text`, and the rest without leading blanks.
pub fn split_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(BLANKS).unwrap_or(text.len()));
    (word, rest.trim_start_matches(BLANKS))
}

/// Parses a trimmed, non-blank line. A line with an issue may still have a statement.
pub fn parse_line(line: &str) -> (Option<Statement<'_>>, Option<SyntaxIssue<'_>>) {
    let mut parser = LineParser { rest: line, issue: None };
    match parser.statement() {
        Ok(statement) => {
            let extra = (!parser.rest.is_empty()).then_some(ExtraWords.at(parser.rest));
            (Some(statement), parser.issue.or(extra))
        }
        Err(issue) => (None, Some(issue)),
    }
}

/// Parses `line` on its own. Returns `None` if it is a label or has a syntax issue.
pub fn parse_valid_instruction(line: &str) -> Option<Statement<'_>> {
    match parse_line(line) {
        (Some(Statement::Label { .. }), _) | (_, Some(_)) => None,
        (statement, None) => statement,
    }
}

struct LineParser<'a> {
    rest: &'a str,
    issue: Option<SyntaxIssue<'a>>,
}

type ParseResult<'a, T> = Result<T, SyntaxIssue<'a>>;

impl<'a> LineParser<'a> {
    fn statement(&mut self) -> ParseResult<'a, Statement<'a>> {
        let line = self.rest;
        if let Some(text) = line.strip_prefix('"').and_then(|open| open.strip_suffix('"')) {
            self.rest = "";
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
            "neg" => {
                let register = self.local_register()?;
                Statement::Calculate(Arithmetic::Multiply, register, Operand::literal(-1))
            }
            "rand" => Statement::Random(self.local_register()?),
            "print" if self.rest.starts_with(QUOTES) => return Err(PrintWithText.at(line)),
            "print" => Statement::Print(self.register()?.0),
            "input" => Statement::Input(self.local_register()?),
            "sleep" => Statement::Sleep(self.operand()?),
            "jmp" => self.jump(Condition::Always)?,
            "je" => self.compare(Comparison::Equal)?,
            "jg" => self.compare(Comparison::Greater)?,
            "jge" => self.compare(Comparison::GreaterOrEqual)?,
            "jl" => self.compare(Comparison::Less)?,
            "jle" => self.compare(Comparison::LessOrEqual)?,
            "jex" => self.file().and_then(|file| self.jump(Condition::Exists(file)))?,
            "jnex" => self.file().and_then(|file| self.jump(Condition::Missing(file)))?,
            "jmpt" => Statement::JumpToToken,
            "return" => Statement::Return,
            "open" => Statement::Open { file: self.file()?, label: self.word("a label").ok() },
            "remove" => Statement::Remove(self.file()?),
            "write" => self.write(WriteMode::Append)?,
            "rewrite" => self.write(WriteMode::Replace)?,
            "end" if self.rest == "write" => return Err(StrayEnd.at(line)),
            _ if word.starts_with(QUOTES) => return Err(BadQuotes.at(line)),
            _ if self.rest == ":" => return Err(MisplacedColon.at(line)),
            _ => return Err(UnknownInstruction.at(word)),
        })
    }

    fn label(&mut self, line: &'a str, colon: usize) -> Statement<'a> {
        self.rest = "";
        let (name, comment) = (&line[..colon], &line[colon + 1..]);
        let is_word = comment.starts_with(char::is_alphanumeric) && !comment.contains(BLANKS);
        let kind = match name {
            "" if is_word => Some(MisplacedColon),
            _ => name.starts_with(['"', '“', '„']).then_some(BadQuotes),
        };
        self.issue = kind.map(|kind| kind.at(line));
        Statement::Label { name, comment: comment.trim_start_matches(BLANKS) }
    }

    fn word(&mut self, expected: &'static str) -> ParseResult<'a, &'a str> {
        let (word, rest) = split_word(self.rest);
        self.rest = rest;
        if word.is_empty() { Err(MissingOperand(expected).at(word)) } else { Ok(word) }
    }

    fn eat_any(&mut self, keywords: &[&str]) -> bool {
        let (word, rest) = split_word(self.rest);
        let is_match = keywords.contains(&word);
        if is_match {
            self.rest = rest;
        }
        is_match
    }

    fn file(&mut self) -> ParseResult<'a, &'a str> {
        self.word("a file name without `.txt`")
    }

    fn register(&mut self) -> ParseResult<'a, (Register, &'a str)> {
        let word = self.word(EXPECTED_REGISTER)?;
        Ok((Register::parse(word).ok_or(NotARegister.at(word))?, word))
    }

    fn local_register(&mut self) -> ParseResult<'a, Register> {
        match self.register()? {
            (register, _) if Register::LOCAL.contains(&register) => Ok(register),
            (_, word) => Err(ReadOnlyRegister.at(word)),
        }
    }

    fn operand(&mut self) -> ParseResult<'a, Operand> {
        let word = self.word("a register or an integer")?;
        if let Some(register) = Register::parse(word) {
            return Ok(Operand::register(register));
        }
        let Literal { value, is_exact } = Literal::parse(word);
        if !is_exact {
            self.issue = Some(InexactLiteral(value).at(word));
        }
        Ok(Operand::literal(value))
    }

    fn calculate(&mut self, arithmetic: Arithmetic) -> ParseResult<'a, Statement<'a>> {
        Ok(Statement::Calculate(arithmetic, self.local_register()?, self.operand()?))
    }

    fn compare(&mut self, comparison: Comparison) -> ParseResult<'a, Statement<'a>> {
        let condition = Condition::Compare(comparison, self.register()?.0, self.operand()?);
        self.jump(condition)
    }

    fn jump(&mut self, condition: Condition<'a>) -> ParseResult<'a, Statement<'a>> {
        let label = self.word("a label")?;
        Ok(Statement::Jump { condition, label, pushes_token: self.eat_any(&["t", "token"]) })
    }

    fn write(&mut self, mode: WriteMode) -> ParseResult<'a, Statement<'a>> {
        let file = self.file()?;
        let inline = if self.eat_any(&["start"]) { std::mem::take(&mut self.rest) } else { "" };
        Ok(Statement::Write { mode, file, inline, block: "" })
    }
}
