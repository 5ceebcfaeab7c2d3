//! Formats the lines around a span for the debugger's source listing.

use unicode_width::UnicodeWidthStr;

use super::quoting::{truncate_end, truncate_start};
use super::render::display_text;
use super::{Source, SourceSpan, Span};

const CONTEXT_LINES: usize = 5;
const MAX_LINE_CHARS: usize = 100;
const MAX_PREFIX_CHARS: usize = 60;

impl SourceSpan<'_> {
    /// Lists the lines around the span and underlines it unless it is empty. A long line is cut to
    /// start shortly before the span.
    pub fn listing(self) -> String {
        let Self { source, span } = self;
        let lines = source.lines_around(span, CONTEXT_LINES);
        let width = lines.last().map_or(0, |(number, _)| number.to_string().len());
        let mut listing = String::new();
        for (number, line) in lines {
            let Some([before, marked, after]) = split_around(source, line, span) else {
                let line = display_truncated(line, MAX_LINE_CHARS);
                listing += &format!("{number:width$} | {line}\n");
                continue;
            };
            let before = display_text(&truncate_start(before, MAX_PREFIX_CHARS));
            let marked = display_truncated(marked, MAX_LINE_CHARS);
            let remaining = MAX_LINE_CHARS.saturating_sub(before.width() + marked.width());
            let after = display_truncated(after, remaining);
            listing += &format!("{number:width$} | {before}{marked}{after}\n");
            if !marked.is_empty() {
                let (indent, carets) = (" ".repeat(before.width()), "^".repeat(marked.width()));
                listing += &format!("{:width$} | {indent}{carets}\n", "");
            }
        }
        listing
    }
}

/// Splits `line` around `span`. Returns `None` unless the span starts in `line`.
fn split_around<'a>(source: &Source, line: &'a str, span: Span) -> Option<[&'a str; 3]> {
    let (before, rest) =
        line.split_at_checked(span.start().checked_sub(source.span_of(line).start())?)?;
    let (marked, after) = rest.split_at(span.range().len().min(rest.len()));
    Some([before, marked, after])
}

fn display_truncated(text: &str, max_chars: usize) -> String {
    display_text(&truncate_end(text, max_chars))
}
