//! Readings that are more often a slip than meant.

use super::cursor::Mismatch;
use super::literal::{Alphabet, DIGITS};
use super::ops::{Letter, Program, Slot};
use super::readings::{ReadAs, Reading, Readings};
use crate::source::{Diagnostic, Report, Site, Span, quoted};

/// So many operands before a syntax error may have caused it.
const SUSPECTS: usize = 8;
/// Of a literal that a person would write.
const MOST_DIGITS: usize = 22;

pub struct Adviser<'a> {
    pub program: &'a Program,
    pub readings: &'a Readings,
    pub alphabet: Alphabet,
}

/// A doubtful reading.
enum Slip<'a> {
    NeverSet(Span),
    MissingHyphen(&'a str),
    Else(Span),
    VariableAsDigit(Span, Letter, i64),
    HyphenInWord(Span),
    ClosingQuote(&'a str),
    NameAsText(&'a str),
    /// At the end of the line that lacks the hyphen.
    RunsOn(Span),
}

impl<'a> Adviser<'a> {
    /// For a program that has no syntax error.
    pub fn advise(&self, report: &mut Report) {
        let golf_starts = self.start_of_golf();
        let mut previous = None;
        for &reading in &self.readings.all {
            let before = previous.replace(reading.read_as);
            let is_likely = |slip: &Slip| match *slip {
                Slip::VariableAsDigit(span, name, value) => {
                    let variable = Slot::variable(name);
                    // Every program needs 0 and 1, whatever it calls its variables.
                    let is_usual = value <= 1 && self.readings.is_read(variable);
                    let is_own_operand = before == Some(ReadAs::Target(variable));
                    span.range().len() == 2 && !is_usual && !is_own_operand
                }
                Slip::HyphenInWord(hyphen) => {
                    reading.read_as == ReadAs::String && hyphen.start() < golf_starts
                }
                _ => true,
            };
            if let Some(slip) = self.slip(reading).filter(is_likely) {
                report.warn(|| self.describe(slip));
            }
        }
    }

    pub fn explain_failure(&self, mismatch: Mismatch, report: &mut Report) {
        let error = self.syntax_error(mismatch);
        let has_remedy = error.help.is_some();
        report.error(|| error);
        if has_remedy {
            return;
        }
        let before = self.program.source.text()[..mismatch.at.start()].trim_end();
        let line_start = before.rfind('\n').unwrap_or(0);
        let latest = self.readings.all.iter().rev().take(SUSPECTS);
        let suspects = latest.take_while(|reading| reading.span.end() >= line_start);
        // What is never set so far may be set further on.
        let is_cause = |slip: &Slip| {
            matches!(
                slip,
                Slip::MissingHyphen(_)
                    | Slip::Else(_)
                    | Slip::VariableAsDigit(..)
                    | Slip::HyphenInWord(_)
            )
        };
        let causes = suspects.filter_map(|&reading| self.slip(reading)).filter(is_cause);
        // After the first, the parser has been reading nonsense.
        if let Some(first) = causes.last() {
            report.warn(|| self.describe(first));
        }
    }

    fn slip(&self, Reading { span, read_as }: Reading) -> Option<Slip<'a>> {
        let source = &self.program.source;
        match read_as {
            // A pointer that is never set is the start of the heap.
            ReadAs::Value(slot) if !self.readings.is_set(slot) && !slot.is_pointer() => {
                let (before, rest) = source.text().split_at(span.start());
                if before.ends_with('e') && rest.starts_with("lse") {
                    return Some(Slip::Else(Span::new(before.len() - 1, before.len() + 3)));
                }
                let digits = digits_alone(rest);
                Some(digits.map_or(Slip::NeverSet(span), Slip::MissingHyphen))
            }
            ReadAs::Literal(value) => {
                let name = self.variable(&source.slice(span)[..1])?;
                Some(Slip::VariableAsDigit(span, name, value))
            }
            ReadAs::String | ReadAs::StoredString => self.slip_in_string(span),
            _ => None,
        }
    }

    fn slip_in_string(&self, span: Span) -> Option<Slip<'a>> {
        let whole = self.program.source.text();
        let (text, is_quoted) = (&whole[span.range()], whole[..span.start()].ends_with('"'));
        let names_variable = || {
            text.trim_start_matches([' ', '\t'])
                .strip_prefix(['v', 'V'])
                .and_then(|name| self.variable(name))
        };
        if self.is_inside_word(span.end()) {
            Some(Slip::HyphenInWord(Span::new(span.end(), span.end() + 1)))
        } else if is_quoted && text.find('"').is_some_and(|quote| quote + 1 == text.len()) {
            Some(Slip::ClosingQuote(&text[text.len() - 1..]))
        } else if let Some((meant, last_line)) = text.rsplit_once('\n')
            && is_command(last_line.trim_start())
        {
            let end = span.start() + meant.trim_end_matches('\n').len();
            Some(Slip::RunsOn(Span::new(end, end)))
        } else {
            (!is_quoted && names_variable().is_some()).then_some(Slip::NameAsText(text))
        }
    }

    /// The variable that `name` is, if the program sets it.
    fn variable(&self, name: &str) -> Option<Letter> {
        let &[letter] = name.as_bytes() else { return None };
        Letter::new(letter).filter(|&name| self.readings.is_set(Slot::variable(name)))
    }

    fn is_inside_word(&self, hyphen: usize) -> bool {
        let text = self.program.source.text();
        text[..hyphen].ends_with(char::is_alphanumeric)
            && text[hyphen + 1..].starts_with(char::is_alphanumeric)
    }

    /// Where a command first follows another with no space. From there on that is the author's style.
    fn start_of_golf(&self) -> usize {
        let text = self.program.source.text();
        let is_glued = |&start: &usize| {
            text[..start].ends_with(|last: char| last.is_ascii_alphabetic() || last == '-')
                && text[start..].starts_with(|first: char| first.is_ascii_alphabetic())
        };
        let mut starts = self.program.landings.iter().map(|landing| landing.span.start());
        starts.find(is_glued).unwrap_or(text.len())
    }

    fn describe(&self, slip: Slip) -> Diagnostic {
        let source = &self.program.source;
        let warning = |span, message: String| Diagnostic::warning(message).at(source.site(span));
        match slip {
            Slip::NeverSet(span) => {
                let name = quoted(source.slice(span).trim_end_matches('-'));
                warning(span, format!("{name} reads a variable that is never set"))
            }
            Slip::MissingHyphen(digits) => {
                let message = format!("{} is read as a variable, which is not set", quoted(digits));
                warning(source.span_of(digits), message)
                    .fix("a literal ends with a hyphen", format!("{digits}-"))
            }
            Slip::Else(word) => warning(word, "there is no `else`".into())
                .fix("a second block straight after the first does that", ""),
            Slip::VariableAsDigit(span, name, value) => {
                let text = source.slice(span);
                let message = format!(
                    "{} is the number {value}, and not the variable `{name}`",
                    quoted(text)
                );
                warning(span, message).fix(
                    format!(
                        "write `v{name}` for the variable, or rename it if the number is meant"
                    ),
                    format!("v{text}"),
                )
            }
            Slip::HyphenInWord(hyphen) => {
                let code = self.alphabet.write(b'-'.into());
                warning(hyphen, "this hyphen ends the string, in the middle of a word".into()).help(format!(
                    "no string can hold one, but `uo {code}` prints one; if it is meant, put a space after it"
                ))
            }
            Slip::ClosingQuote(quote) => {
                warning(source.span_of(quote), "this quote is part of the string".into())
                    .fix("only a hyphen ends a string, so leave the quote out", "")
            }
            Slip::RunsOn(end) => {
                warning(end, "the string goes on, and takes in the command below".into())
                    .fix("end it with a hyphen", "-")
            }
            Slip::NameAsText(text) => {
                warning(source.span_of(text), format!("{} is plain text here", quoted(text)))
                    .fix("a string starts at once, so leave out the space", text.trim_start())
            }
        }
    }

    fn syntax_error(&self, Mismatch { at, expected }: Mismatch) -> Diagnostic {
        let found = self.program.source.slice(at);
        let error = Diagnostic::error(match found {
            "" => "the text ends too soon".into(),
            _ if expected.is_an_end() => "this is never closed".into(),
            _ => format!("unexpected {}", quoted(found)),
        });
        let error = error.expected(expected.description());
        match self.decimal_at(at).filter(|_| expected.is_a_number()) {
            Some((site, number)) => {
                let literal = self.alphabet.write(number);
                error.at(site).fix(format!("{number} is written `{literal}`"), literal)
            }
            None => error.at(self.program.source.site(at)).blame_odd_spaces(found.trim()),
        }
    }

    /// With its hyphen, if it has one.
    fn decimal_at(&self, at: Span) -> Option<(Site, i64)> {
        let rest = &self.program.source.text()[at.start()..];
        let unsigned = rest.strip_prefix('-').unwrap_or(rest);
        let after = unsigned.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let length = rest.len() - after.len();
        let number = rest[..length].parse().ok()?;
        let end = at.start() + length + usize::from(after.starts_with('-'));
        Some((self.program.source.site(Span::new(at.start(), end)), number))
    }
}

/// The start of `text`, if that is a word of digits alone.
fn digits_alone(text: &str) -> Option<&str> {
    let is_digit = |letter: &u8| DIGITS.contains(&letter.to_ascii_lowercase());
    let (digits, rest) = text.split_at(text.bytes().take(MOST_DIGITS).take_while(is_digit).count());
    let goes_on = rest.starts_with(|next: char| next.is_ascii_alphabetic());
    (!digits.is_empty() && !goes_on).then_some(digits)
}

/// Whether `line` starts like a command that prints or calculates, and not like a word.
fn is_command(line: &str) -> bool {
    match line.as_bytes() {
        [b'w' | b'z' | b'u', b'o', next, ..] => !next.is_ascii_lowercase() || *next == b'v',
        [b'x' | b'a' | b's' | b'm' | b'd', b'a'..=b'z', b' ', digits @ ..] => {
            (1..=2).contains(&digits.len()) && digits.iter().all(|digit| DIGITS.contains(digit))
        }
        _ => false,
    }
}
