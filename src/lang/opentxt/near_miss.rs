//! Recognises a beginner's attempt at OpenTxT, in which too few lines are valid to make a program.

use super::lines::lines;
use super::operand::Register;
use super::syntax::{BLANKS, QUOTES, Statement, parse_valid_instruction};
use crate::source::Source;

const PRINT_WORDS: [&str; 6] = ["print", "println", "printf", "puts", "echo", "console.log"];

/// Whether most lines are instructions or look like code, apart from those that could be either.
/// A file with an instruction that names a file never qualifies, so a near miss is safe to run.
pub fn is_near_miss(source: &Source) -> bool {
    let (mut code, mut prose, mut undecided) = (0, 0, 0);
    for line in lines(source.text()) {
        match (line.statement, line.issue) {
            (Some(statement), _) if statement.file().is_some() => return false,
            _ if looks_like_code(line.text) => code += 1,
            (Some(Statement::Label { name: "note", .. }), None) => {}
            (Some(Statement::Label { .. }), None) => undecided += 1,
            (_, None) => code += 1,
            _ if is_comment_or_assignment(line.text) => undecided += 1,
            _ => prose += 1,
        }
    }
    // A log has many undecided lines, because `12:30 started` parses as a label.
    code > prose && code * 8 >= undecided
}

/// Whether a line could be from a program in another language, or as well from a settings file.
fn is_comment_or_assignment(line: &str) -> bool {
    let assigned = line.split_once('=').and_then(|(left, _)| Register::parse(left.trim()));
    line.starts_with('#') || line.starts_with("//") || assigned.is_some()
}

/// Whether a line has a shape that is common in other languages, and rare in prose.
fn looks_like_code(line: &str) -> bool {
    let is_text = |text: &str| {
        let is_unclosed = text.strip_prefix('"').is_some_and(|rest| !rest.contains(QUOTES));
        is_unclosed || text.strip_prefix(QUOTES).is_some_and(|rest| rest.ends_with(QUOTES))
    };
    let line = line.trim_end_matches([';', ')']).to_ascii_lowercase();
    if !line.starts_with(char::is_alphabetic) {
        return is_text(&line) && !line.starts_with('\'') && line.matches(QUOTES).count() <= 2;
    }
    let prints_text = PRINT_WORDS.iter().filter_map(|word| line.strip_prefix(word)).any(|rest| {
        let printed = rest.trim_start_matches(|next| BLANKS.contains(&next) || next == '(');
        is_text(printed) || printed.starts_with("hello")
    });
    let unpunctuated = line.replace([',', '(', '$'], " ");
    let instruction = parse_valid_instruction(unpunctuated.trim());
    let has_operand = unpunctuated.trim().contains(BLANKS);
    prints_text || (has_operand && instruction.is_some_and(|statement| statement.file().is_none()))
}
