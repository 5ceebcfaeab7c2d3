//! Splits naz source into tokens, each a digit and a letter.

use crate::lang::{Limit, LoadContext, MeteredVec};
use crate::source::{Diagnostic, Source, Span, quoted};

const INSTRUCTION_LETTERS: &str = "adefghlmnoprsvx";

#[derive(Clone, Copy, Debug)]
pub struct Token {
    start: u32,
    pub digit: u8,
    pub letter: u8,
    pub ends_line: bool,
}

impl Token {
    pub fn span(self) -> Span {
        Span::new(self.start as usize, self.start as usize + 2)
    }
}

/// Returns the tokens. Reports the first bad character of a line and skips the rest of that line.
pub fn scan(source: &Source, context: &mut LoadContext) -> Result<MeteredVec<Token>, Limit> {
    let is_letter = |byte| INSTRUCTION_LETTERS.as_bytes().contains(&byte);
    let mut tokens = MeteredVec::new(&context.memory);
    for line in source.text().split('\n') {
        let mut rest = line;
        loop {
            rest = rest.trim_start_matches([' ', '\t']);
            match *rest.as_bytes() {
                [] | [b'#', ..] => break,
                [digit @ b'0'..=b'9', letter, ..] if is_letter(letter) => {
                    let start = source.span_of(rest).start() as u32;
                    tokens.push(Token { start, digit: digit - b'0', letter, ends_line: false })?;
                    rest = &rest[2..];
                }
                _ => {
                    context.report.error(|| bad_instruction(source, rest));
                    break;
                }
            }
        }
        if let Some(last) = tokens.last_mut() {
            last.ends_line = true;
        }
    }
    Ok(tokens)
}

fn bad_instruction(source: &Source, rest: &str) -> Diagnostic {
    let after_digit = rest.strip_prefix(|first: char| first.is_ascii_digit());
    let from = after_digit.unwrap_or(rest);
    let found = &from[..from.chars().next().map_or(0, char::len_utf8)];
    let error = match found {
        "" => Diagnostic::error("the line ends inside an instruction"),
        _ => Diagnostic::error(format!("unexpected {}", quoted(found))),
    };
    let error = error.at(source.location(source.span_of(found)));
    let lower = found.to_lowercase();
    let is_letter = !found.is_empty() && INSTRUCTION_LETTERS.contains(&lower);
    if after_digit.is_none() {
        let error = error.expected("a digit");
        return match found {
            _ if is_letter => error.help("each letter needs one digit before it"),
            "-" => error.help("no digit is negative; subtract, as in `1s`"),
            "," | ";" => error.fix("instructions need nothing between them", " "),
            _ if found.starts_with(char::is_numeric) => {
                error.help("only the plain `0` to `9` are digits")
            }
            _ => error.help("a comment starts with `#`").hint_unusual_spaces(found),
        };
    }
    let error = error.expected(format!("one of the letters {INSTRUCTION_LETTERS}"));
    match found.as_bytes() {
        [b'0'..=b'9'] => error.help("a number is one digit; build larger ones, as in `9a3a`"),
        [b' ' | b'\t'] if from[1..].starts_with(|next| INSTRUCTION_LETTERS.contains(next)) => {
            error.fix("a digit and its letter have no space between them", "")
        }
        [b' ' | b'\t'] => error.help("each digit needs one letter straight after it"),
        _ => error.suggest(is_letter.then_some(&lower)),
    }
}
