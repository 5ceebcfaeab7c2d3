//! Walking a file line by line, with each write block joined to its first line.

use std::collections::HashSet;

use super::syntax::{BLANKS, Flaw, Problem, Statement, parse_line, split_word};
use crate::source::Source;

pub struct Line<'a> {
    pub text: &'a str,
    pub statement: Option<Statement<'a>>,
    pub problem: Option<Problem<'a>>,
    /// The line together with its block, if it has one.
    pub extent: &'a str,
}

/// The lines of `text` that are not blank.
pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let (mut rest, mut blocks) = (text, Blocks::default());
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([' ', '\t', '\n']);
        let start = rest;
        let text = take_line(&mut rest)?;
        let (mut statement, mut problem) = parse_line(text);
        if let Some(Statement::Write { inline, block, .. }) = &mut statement {
            if let Some(whole) = before_end_write(inline) {
                *inline = whole;
            } else if let Some(closed) = blocks.take(&mut rest) {
                *block = closed;
            } else {
                *block = std::mem::take(&mut rest);
                problem = Some(Problem { flaw: Flaw::UnclosedBlock, at: text });
            }
        }
        Some(Line { text, statement, problem, extent: &start[..start.len() - rest.len()] })
    })
}

fn take_line<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let line = rest.split_inclusive('\n').next()?;
    *rest = &rest[line.len()..];
    Some(line.trim_matches([' ', '\t', '\n']))
}

#[derive(Default)]
struct Blocks {
    /// So that the rest of a file is searched for one in vain only once.
    has_no_closing_line: bool,
}

impl Blocks {
    /// Up to a line `end write`. Only where there is none does `end write` after text count.
    fn take<'a>(&mut self, rest: &mut &'a str) -> Option<&'a str> {
        if !self.has_no_closing_line {
            if let Some(block) = take_until_end(rest, str::is_empty) {
                return Some(block);
            }
            self.has_no_closing_line = true;
        }
        take_until_end(rest, |_| true)
    }
}

/// The text before the first `end write` that has what `may_precede` it on its line.
fn take_until_end<'a>(rest: &mut &'a str, may_precede: fn(&str) -> bool) -> Option<&'a str> {
    let mut ahead = *rest;
    loop {
        let line_start = rest.len() - ahead.len();
        let indent = ahead.len() - ahead.trim_start_matches(BLANKS).len();
        let last = before_end_write(take_line(&mut ahead)?);
        if let Some(last) = last.filter(|last| may_precede(last)) {
            let length = line_start + if last.is_empty() { 0 } else { indent + last.len() };
            return Some(&std::mem::replace(rest, ahead)[..length]);
        }
    }
}

pub fn before_end_write(text: &str) -> Option<&str> {
    fn before_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
        let before = text.strip_suffix(word)?;
        (before.is_empty() || before.ends_with(BLANKS)).then(|| before.trim_end_matches(BLANKS))
    }
    before_word(before_word(text, "write")?, "end")
}

/// The names of the labels, as slices of `text`.
pub fn labels(text: &str) -> impl Iterator<Item = &str> {
    lines(text).filter_map(|line| match line.statement? {
        Statement::Label { name, .. } => Some(name),
        _ => None,
    })
}

/// Whether a long file with this piece in it is worth reading whole. The piece may be cut anywhere,
/// even out of a block.
pub fn may_be_part_of_program(piece: &str) -> bool {
    let ends_block = |line: &str| before_end_write(line.trim_matches(BLANKS)).is_some();
    let whole_lines = piece.split_once('\n').and_then(|(_, rest)| rest.rsplit_once('\n'));
    is_partly_well_formed(whole_lines.map_or("", |(lines, _)| lines))
        || piece.lines().any(ends_block)
}

/// Whether at least an eighth of the lines that are not blank are sound OpenTxT.
pub fn is_partly_well_formed(text: &str) -> bool {
    let (sound, all) = count_sound_lines(text, |_| true);
    sound * 8 >= all
}

/// Whether at least half of the lines that are not blank are sound OpenTxT.
pub fn is_mostly_well_formed(source: &Source) -> bool {
    let (sound, all) = count_sound_lines(source.text(), |_| true);
    sound * 2 >= all
}

/// The same, without the labels that nothing jumps to. In prose those are headings.
pub fn is_well_formed_without_headings(source: &Source) -> bool {
    let jumped_to: HashSet<_> =
        lines(source.text()).filter_map(|line| line.statement?.label()).collect();
    let (sound, all) = count_sound_lines(source.text(), |label| jumped_to.contains(label));
    sound * 2 >= all
}

/// Whether a line that would change a file draws a warning.
pub fn has_flawed_write(source: &Source) -> bool {
    let changes_file =
        |line: &Line| matches!(split_word(line.text).0, "write" | "rewrite" | "remove");
    lines(source.text()).any(|line| line.problem.is_some() && changes_file(&line))
}

/// And all lines that are not blank.
fn count_sound_lines(text: &str, label_counts: impl Fn(&str) -> bool) -> (usize, usize) {
    let count =
        |text: &str| text.lines().filter(|line| !line.trim_matches(BLANKS).is_empty()).count();
    let is_sound = |line: &Line| match line.statement {
        Some(Statement::Label { name, remark }) => remark.is_empty() && label_counts(name),
        _ => line.problem.is_none(),
    };
    let sound_lines = |line: Line| match (line.statement, line.problem) {
        // A to-do list that starts with "write report" must not become one long block.
        (Some(Statement::Write { block, .. }), Some(Problem { flaw: Flaw::UnclosedBlock, .. })) => {
            block.lines().flat_map(lines).filter(is_sound).count()
        }
        (Some(Statement::Write { .. }), _) => count(line.extent),
        _ => usize::from(is_sound(&line)),
    };
    (lines(text).map(sound_lines).sum(), count(text))
}
