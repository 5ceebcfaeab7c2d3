//! Finding where the bits have slipped, since the error comes only later.

use super::decode::{decode, decode_start};
use super::field::Field;
use crate::lang::{Budget, Loader};
use crate::source::{Diagnostic, Source, Span};

const BITS: [char; 2] = ['0', '1'];

/// For a program that has no error.
pub fn advise(source: &Source, loader: &mut Loader) {
    if loader.wants_advice() && !needs_false_comments(source, &loader.memory) {
        for comment in false_comments(source) {
            loader.advise(|| comment.describe(source));
        }
    }
}

/// Whether the program would break without their bits, which must then be meant.
fn needs_false_comments(source: &Source, memory: &Budget) -> bool {
    let (mut without, mut kept_to) = (String::new(), 0);
    for FalseComment { line, mark } in false_comments(source) {
        let comment = source.span_of(&line[mark..]);
        without += &source.text()[kept_to..comment.start()];
        kept_to = comment.end();
    }
    kept_to > 0 && decode(&Source::file("", without + &source.text()[kept_to..]), memory).is_err()
}

/// For one that has.
pub fn warn_of_cause(source: &Source, loader: &mut Loader) {
    let first_comment = false_comments(source).next().map(|comment| source.span_of(comment.line));
    for comment in false_comments(source) {
        loader.report.warn(|| comment.describe(source));
    }
    if let Some(group) = first_short_group(source, &loader.memory)
        && first_comment.is_none_or(|comment| group.span.end() < comment.start())
    {
        loader.report.warn(|| group.describe(source));
    }
}

/// A `#` that does not start its line, and has bits after it.
struct FalseComment<'a> {
    line: &'a str,
    mark: usize,
}

fn false_comments(source: &Source) -> impl Iterator<Item = FalseComment<'_>> {
    source.text().lines().filter_map(|line| {
        let mark = line.find('#').filter(|&mark| mark > 0 && line[mark..].contains(BITS))?;
        Some(FalseComment { line, mark })
    })
}

impl FalseComment<'_> {
    fn describe(&self, source: &Source) -> Diagnostic {
        let (before, comment) = self.line.split_at(self.mark);
        let warning = Diagnostic::warning("each 0 and 1 in this comment counts as a bit")
            .expected("`#` in the first column");
        let site = |part| source.site(source.span_of(part));
        if before.trim().is_empty() {
            warning.at(site(self.line)).fix("remove the space before the `#`", comment)
        } else {
            warning.at(site(comment)).fix("give it a line of its own", format!("\n{comment}"))
        }
    }
}

/// Bits that are set apart, though their field has to go on into the middle of the next group.
struct ShortGroup {
    field: Field,
    span: Span,
    missing: usize,
}

fn first_short_group(source: &Source, memory: &Budget) -> Option<ShortGroup> {
    let mut found = None;
    // In text that is wrapped anywhere, gaps say nothing.
    let mut has_kept_to_a_gap = false;
    decode_start(source, memory, |field, span, _| {
        let text = source.slice(span);
        let before_last_gap = text.trim_end_matches(BITS);
        if !source.text()[span.end()..].starts_with(BITS) {
            has_kept_to_a_gap = true;
        } else if !before_last_gap.is_empty() {
            let group = before_last_gap.trim_end_matches(|last| !BITS.contains(&last));
            let (span, missing) = (source.span_of(group), text.len() - before_last_gap.len());
            found.get_or_insert(has_kept_to_a_gap.then_some(ShortGroup { field, span, missing }));
        }
    });
    found.flatten()
}

impl ShortGroup {
    fn describe(&self, source: &Source) -> Diagnostic {
        let Self { field, span, missing } = *self;
        let message =
            format!("this takes {missing} bit(s) from the next group, so the slip may be here");
        Diagnostic::warning(message)
            .at(source.site(span))
            .expected(field.expectation())
            .help("look for a missing or stray bit, a wrong length, or a 0 or 1 in a remark")
    }
}
