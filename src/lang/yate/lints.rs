//! Lints for text that parses, but probably not as the author intended.

use super::cursor::SyntaxError;
use super::literal::{Alphabet, DIGITS};
use super::ops::{Letter, Program, Slot};
use super::tokens::{OperandKind, OperandToken, OperandTokens};
use crate::source::{Diagnostic, DiagnosticReport, SourceLocation, Span, quoted};

/// How many of the operands before a syntax error are searched for a mistake that could have caused
/// it.
const MAX_LOOKBACK: usize = 8;
/// The most digits that a literal is likely to have. 22 octal digits can hold any `i64`.
const MAX_DIGITS: usize = 22;

pub struct Linter<'a> {
    pub program: &'a Program,
    pub tokens: &'a OperandTokens,
    pub alphabet: Alphabet,
}

enum Lint<'a> {
    NeverSet(Span),
    MissingHyphen(&'a str),
    ElseKeyword(Span),
    VariableAsDigit(Span, Letter, i64),
    HyphenInWord(Span),
    ClosingQuote(&'a str),
    NameAsText(&'a str),
    /// A string that seems to lack its closing hyphen. The span is where the hyphen belongs.
    UnterminatedString(Span),
}

impl Lint<'_> {
    /// Whether this mistake could explain a later syntax error. `NeverSet` is excluded, because the
    /// unparsed text after the error may set the variable.
    fn may_cause_syntax_error(&self) -> bool {
        use Lint::*;
        matches!(self, MissingHyphen(_) | ElseKeyword(_) | VariableAsDigit(..) | HyphenInWord(_))
    }
}

impl<'a> Linter<'a> {
    /// Lints a program that has no syntax error.
    pub fn lint(&self, report: &mut DiagnosticReport) {
        let compact_start = self.compact_style_start();
        let mut previous = None;
        for &token in &self.tokens.all {
            let before = previous.replace(token.kind);
            let is_likely = |lint: &Lint| match *lint {
                Lint::VariableAsDigit(span, name, value) => {
                    let variable = Slot::variable(name);
                    // `r-` and `s-` mean 0 and 1. Allow them if the variable is read elsewhere.
                    let is_common = value <= 1 && self.tokens.is_read(variable);
                    let is_own_operand = before == Some(OperandKind::Target(variable));
                    span.range().len() == 2 && !is_common && !is_own_operand
                }
                Lint::HyphenInWord(hyphen) => {
                    token.kind == OperandKind::String && hyphen.start() < compact_start
                }
                _ => true,
            };
            if let Some(lint) = self.check_token(token).filter(is_likely) {
                report.warn(|| self.describe(lint));
            }
        }
    }

    pub fn report_syntax_error(&self, syntax_error: SyntaxError, report: &mut DiagnosticReport) {
        let error = self.syntax_error(syntax_error);
        let has_help = error.help.is_some();
        report.error(|| error);
        if has_help {
            return;
        }
        let before = self.program.source.text()[..syntax_error.at.start()].trim_end();
        let line_start = before.rfind('\n').unwrap_or(0);
        let recent = self.tokens.all.iter().rev().take(MAX_LOOKBACK);
        let candidates = recent.take_while(|token| token.span.end() >= line_start);
        let lints = candidates.filter_map(|&token| self.check_token(token));
        // Report only the earliest cause, because the tokens after it were misparsed.
        if let Some(first) = lints.filter(Lint::may_cause_syntax_error).last() {
            report.warn(|| self.describe(first));
        }
    }

    fn check_token(&self, OperandToken { span, kind }: OperandToken) -> Option<Lint<'a>> {
        let source = &self.program.source;
        match kind {
            // An unset pointer is valid: it points to the start of the heap.
            OperandKind::Value(slot) if !self.tokens.is_set(slot) && !slot.is_pointer() => {
                let (before, rest) = source.text().split_at(span.start());
                if before.ends_with('e') && rest.starts_with("lse") {
                    return Some(Lint::ElseKeyword(Span::new(before.len() - 1, before.len() + 3)));
                }
                let digits = digit_word(rest);
                Some(digits.map_or(Lint::NeverSet(span), Lint::MissingHyphen))
            }
            OperandKind::Literal(value) => {
                let name = self.assigned_variable(&source.slice(span)[..1])?;
                Some(Lint::VariableAsDigit(span, name, value))
            }
            OperandKind::String | OperandKind::StoredString => self.check_string(span),
            _ => None,
        }
    }

    fn check_string(&self, span: Span) -> Option<Lint<'a>> {
        let full_text = self.program.source.text();
        let text = &full_text[span.range()];
        let is_quoted = full_text[..span.start()].ends_with('"');
        let name = text.trim_start_matches([' ', '\t']).strip_prefix(['v', 'V']);
        if self.is_inside_word(span.end()) {
            Some(Lint::HyphenInWord(Span::new(span.end(), span.end() + 1)))
        } else if is_quoted && text.find('"').is_some_and(|quote| quote + 1 == text.len()) {
            Some(Lint::ClosingQuote(&text[text.len() - 1..]))
        } else if let Some((intended, last_line)) = text.rsplit_once('\n')
            && looks_like_command(last_line.trim_start())
        {
            let end = span.start() + intended.trim_end_matches('\n').len();
            Some(Lint::UnterminatedString(Span::new(end, end)))
        } else {
            let variable = name.and_then(|name| self.assigned_variable(name));
            (!is_quoted && variable.is_some()).then_some(Lint::NameAsText(text))
        }
    }

    /// Returns the variable called `name`, if the program sets it.
    fn assigned_variable(&self, name: &str) -> Option<Letter> {
        let &[letter] = name.as_bytes() else { return None };
        Letter::new(letter).filter(|&name| self.tokens.is_set(Slot::variable(name)))
    }

    fn is_inside_word(&self, hyphen: usize) -> bool {
        let text = self.program.source.text();
        text[..hyphen].ends_with(char::is_alphanumeric)
            && text[hyphen + 1..].starts_with(char::is_alphanumeric)
    }

    /// Returns the offset of the first command that follows another with no space between. From
    /// there on the code counts as deliberately compact, so a string that ends in mid-word gets no
    /// warning.
    fn compact_style_start(&self) -> usize {
        let text = self.program.source.text();
        let is_unspaced = |&start: &usize| {
            text[..start].ends_with(|last: char| last.is_ascii_alphabetic() || last == '-')
                && text[start..].starts_with(|first: char| first.is_ascii_alphabetic())
        };
        let mut starts = self.program.jump_targets.iter().map(|target| target.span.start());
        starts.find(is_unspaced).unwrap_or(text.len())
    }

    fn describe(&self, lint: Lint) -> Diagnostic {
        let source = &self.program.source;
        let warning =
            |span, message: String| Diagnostic::warning(message).at(source.location(span));
        match lint {
            Lint::NeverSet(span) => {
                let name = quoted(source.slice(span).trim_end_matches('-'));
                warning(span, format!("{name} reads a variable that is never set"))
            }
            Lint::MissingHyphen(digits) => {
                let message = format!("{} is read as a variable, which is not set", quoted(digits));
                warning(source.span_of(digits), message)
                    .fix("a literal ends with a hyphen", format!("{digits}-"))
            }
            Lint::ElseKeyword(word) => warning(word, "there is no `else`".into())
                .fix("put the second block directly after the first", ""),
            Lint::VariableAsDigit(span, name, value) => {
                let text = source.slice(span);
                let help = format!(
                    "write `v{name}` for the variable, or rename it if the number is meant"
                );
                let message = format!(
                    "{} is the number {value}, and not the variable `{name}`",
                    quoted(text)
                );
                warning(span, message).fix(help, format!("v{text}"))
            }
            Lint::HyphenInWord(hyphen) => {
                let code = self.alphabet.format(b'-'.into());
                let help = format!(
                    "a string cannot contain a hyphen, but `uo {code}` prints one; \
                     to end the string here, add a space after the hyphen"
                );
                warning(hyphen, "this hyphen ends the string, in the middle of a word".into())
                    .help(help)
            }
            Lint::ClosingQuote(quote) => {
                warning(source.span_of(quote), "this quote is part of the string".into())
                    .fix("only a hyphen ends a string, so leave the quote out", "")
            }
            Lint::UnterminatedString(end) => warning(
                end,
                "the string continues past the line, and includes the command below".into(),
            )
            .fix("end it with a hyphen", "-"),
            Lint::NameAsText(text) => {
                warning(source.span_of(text), format!("{} is plain text here", quoted(text)))
                    .fix("the space is part of the string, so leave it out", text.trim_start())
            }
        }
    }

    fn syntax_error(&self, SyntaxError { at, expected }: SyntaxError) -> Diagnostic {
        let found = self.program.source.slice(at);
        let error = Diagnostic::error(match found {
            "" => "the text ends too soon".into(),
            _ if expected.is_terminator() => "this is never closed".into(),
            _ => format!("unexpected {}", quoted(found)),
        });
        let error = error.expected(expected.description());
        match self.decimal_at(at).filter(|_| expected.is_number()) {
            Some((location, number)) => {
                let literal = self.alphabet.format(number);
                error.at(location).fix(format!("{number} is written `{literal}`"), literal)
            }
            None => error.at(self.program.source.location(at)).hint_unusual_spaces(found.trim()),
        }
    }

    /// Parses a decimal number at `at`. The location includes a trailing hyphen, if any.
    fn decimal_at(&self, at: Span) -> Option<(SourceLocation, i64)> {
        let rest = &self.program.source.text()[at.start()..];
        let unsigned = rest.strip_prefix('-').unwrap_or(rest);
        let after = unsigned.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let length = rest.len() - after.len();
        let number = rest[..length].parse().ok()?;
        let end = at.start() + length + usize::from(after.starts_with('-'));
        Some((self.program.source.location(Span::new(at.start(), end)), number))
    }
}

/// Returns the first word of `text`, if it consists only of YATE digits.
fn digit_word(text: &str) -> Option<&str> {
    let is_digit = |letter: &u8| DIGITS.contains(&letter.to_ascii_lowercase());
    let (digits, rest) = text.split_at(text.bytes().take(MAX_DIGITS).take_while(is_digit).count());
    let continues = rest.starts_with(|next: char| next.is_ascii_alphabetic());
    (!digits.is_empty() && !continues).then_some(digits)
}

/// Whether `line` starts like a command that prints or calculates, and not like a word.
fn looks_like_command(line: &str) -> bool {
    match line.as_bytes() {
        [b'w' | b'z' | b'u', b'o', next, ..] => !next.is_ascii_lowercase() || *next == b'v',
        [b'x' | b'a' | b's' | b'm' | b'd', b'a'..=b'z', b' ', digits @ ..] => {
            (1..=2).contains(&digits.len()) && digits.iter().all(|digit| DIGITS.contains(digit))
        }
        _ => false,
    }
}
