//! Finds where a bit was added or left out by mistake. Decoding usually fails only some way after
//! that point. Also finds a text that has no bits at all.

use super::bits::BitReader;
use super::decode::{decode, decode_until_error};
use super::field::BitField;
use crate::lang::{Budget, LoadContext};
use crate::source::{Diagnostic, Source, Span};

const BITS: [char; 2] = ['0', '1'];

/// Lints a program that has no errors.
pub fn lint(source: &Source, context: &mut LoadContext) {
    if let Some(text) = text_without_bits(source) {
        // A run warns too, because it would otherwise print nothing and succeed.
        context.report.warn(|| {
            Diagnostic::warning("this program has no bits, so it does nothing")
                .at(source.location(source.span_of(text)))
                .expected("`0` and `1`, since all other characters are ignored")
                .help("to write it in words, name the file NAME.ftw.words; see `esofsd help words`")
        });
    }
    if context.wants_lints() && !needs_inline_comment_bits(source, &context.memory) {
        for comment in inline_comments(source) {
            context.lint(|| comment.describe(source));
        }
    }
}

/// If the program has no bits, returns its first line that is neither blank nor a comment.
fn text_without_bits(source: &Source) -> Option<&str> {
    if BitReader::new(source.text()).peek().is_some() {
        return None;
    }
    source.text().lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))
}

/// Whether the program fails to decode without its [`InlineComment`]s. If so, their bits are meant
/// as code.
fn needs_inline_comment_bits(source: &Source, memory: &Budget) -> bool {
    let (mut stripped, mut copied_to) = (String::new(), 0);
    for InlineComment { line, hash_offset } in inline_comments(source) {
        let comment = source.span_of(&line[hash_offset..]);
        stripped += &source.text()[copied_to..comment.start()];
        copied_to = comment.end();
    }
    copied_to > 0
        && decode(&Source::file("", stripped + &source.text()[copied_to..]), memory).is_err()
}

/// Warns of likely causes of the errors in a program.
pub fn report_likely_cause(source: &Source, context: &mut LoadContext) {
    let first_comment = inline_comments(source).next().map(|comment| source.span_of(comment.line));
    for comment in inline_comments(source) {
        context.report.warn(|| comment.describe(source));
    }
    if let Some(group) = first_short_group(source, &context.memory)
        && first_comment.is_none_or(|comment| group.span.end() < comment.start())
    {
        context.report.warn(|| group.describe(source));
    }
}

/// A `#` in mid-line with a 0 or 1 after it. It looks like a comment, but its bits are still code.
struct InlineComment<'a> {
    line: &'a str,
    hash_offset: usize,
}

fn inline_comments(source: &Source) -> impl Iterator<Item = InlineComment<'_>> {
    source.text().lines().filter_map(|line| {
        let hash_offset = line.find('#').filter(|&at| at > 0 && line[at..].contains(BITS))?;
        Some(InlineComment { line, hash_offset })
    })
}

impl InlineComment<'_> {
    fn describe(&self, source: &Source) -> Diagnostic {
        let (before, comment) = self.line.split_at(self.hash_offset);
        let warning = Diagnostic::warning("each 0 and 1 in this comment counts as a bit")
            .expected("`#` in the first column");
        let location = |part| source.location(source.span_of(part));
        if before.trim().is_empty() {
            warning.at(location(self.line)).fix("remove the space before the `#`", comment)
        } else {
            warning.at(location(comment)).fix("give it a line of its own", format!("\n{comment}"))
        }
    }
}

/// A group of adjacent bits that is too short for its field, so the field takes bits from the next
/// group.
struct ShortBitGroup {
    field: BitField,
    span: Span,
    missing: usize,
}

fn first_short_group(source: &Source, memory: &Budget) -> Option<ShortBitGroup> {
    let mut found = None;
    // Whether any field so far has ended at a gap (such as a space), which suggests that the author
    // puts gaps between fields. Without that sign, a gap inside a field may be line wrapping, so it
    // is not reported.
    let mut has_aligned_field = false;
    decode_until_error(source, memory, |field, span, _| {
        let text = source.slice(span);
        let before_last_gap = text.trim_end_matches(BITS);
        if !source.text()[span.end()..].starts_with(BITS) {
            has_aligned_field = true;
        } else if !before_last_gap.is_empty() {
            let group = before_last_gap.trim_end_matches(|last| !BITS.contains(&last));
            let (span, missing) = (source.span_of(group), text.len() - before_last_gap.len());
            let short_group = ShortBitGroup { field, span, missing };
            found.get_or_insert(has_aligned_field.then_some(short_group));
        }
    });
    found.flatten()
}

impl ShortBitGroup {
    fn describe(&self, source: &Source) -> Diagnostic {
        let Self { field, span, missing } = *self;
        let message =
            format!("this takes {missing} bit(s) from the next group, so the mistake may be here");
        Diagnostic::warning(message)
            .at(source.location(span))
            .expected(field.expectation())
            .help("look for a missing or stray bit, a wrong length, or a 0 or 1 in a comment")
    }
}
