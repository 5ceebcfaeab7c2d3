//! Recognises a beginner's attempt at OpenTxT, in which too few lines are valid to make a program.

use super::lines::lines;
use super::operand::Register;
use super::syntax::{BLANKS, QUOTES, Statement, parse_valid_instruction};
use crate::source::Source;

const PRINT_WORDS: [&str; 6] = ["print", "println", "printf", "puts", "echo", "console.log"];

/// Whether at least half of the lines, not counting labels, are instructions or look like code.
/// A file with an instruction that names a file never qualifies, so a near miss is safe to run.
pub fn is_near_miss(source: &Source) -> bool {
    let (mut code, mut prose, mut labels) = (0, 0, 0);
    for line in lines(source.text()) {
        match (line.statement, line.issue) {
            (Some(statement), _) if statement.file().is_some() => return false,
            _ if looks_like_code(line.text) => code += 1,
            (Some(Statement::Label { name: "note", .. }), None) => {}
            (Some(Statement::Label { .. }), None) => labels += 1,
            (_, None) => code += 1,
            _ => prose += 1,
        }
    }
    // A log has many lines that parse as labels, such as `12:30 started`.
    code > 0 && code >= prose && code * 8 >= labels
}

/// Whether a line has a shape that is common in other languages, and rare in prose.
fn looks_like_code(line: &str) -> bool {
    let is_quoted = |text: &str| {
        let is_unclosed = text.strip_prefix('"').is_some_and(|rest| !rest.contains(QUOTES));
        is_unclosed || text.strip_prefix(QUOTES).is_some_and(|rest| rest.ends_with(QUOTES))
    };
    let line = line.trim_end_matches([';', ')']).to_ascii_lowercase();
    let prints_text = PRINT_WORDS.iter().filter_map(|word| line.strip_prefix(word)).any(|rest| {
        is_quoted(rest.trim_start_matches(|next| BLANKS.contains(&next) || next == '('))
    });
    let assigns = line.split_once('=').and_then(|(left, _)| Register::parse(left.trim())).is_some();
    let unpunctuated = line.replace([',', '(', '$'], " ");
    let instruction = parse_valid_instruction(unpunctuated.trim());
    is_quoted(&line)
        || prints_text
        || assigns
        || instruction.is_some_and(|statement| statement.file().is_none())
}
