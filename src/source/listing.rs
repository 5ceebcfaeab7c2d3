//! The lines around a place, as a debugger lists them.

use unicode_width::UnicodeWidthStr;

use super::quoting::{shortened, shortened_in_front};
use super::render::on_screen;
use super::{Place, Source, Span};

const LINES_ON_EACH_SIDE: usize = 5;
/// In characters.
const LONGEST_LINE: usize = 100;
const LONGEST_LEAD: usize = 60;

impl Place<'_> {
    /// A long line is shown from shortly before the place, and a span that is not empty is marked.
    pub fn listing(self) -> String {
        let Self { source, span } = self;
        let lines = source.lines_around(span, LINES_ON_EACH_SIDE);
        let width = lines.last().map_or(0, |(number, _)| number.to_string().len());
        let mut listing = String::new();
        for (number, line) in lines {
            let Some([before, marked, after]) = split_around(source, line, span) else {
                listing += &format!("{number:width$} | {}\n", head(line, LONGEST_LINE));
                continue;
            };
            let (before, marked) =
                (on_screen(&shortened_in_front(before, LONGEST_LEAD)), head(marked, LONGEST_LINE));
            let room = LONGEST_LINE.saturating_sub(before.width() + marked.width());
            listing += &format!("{number:width$} | {before}{marked}{}\n", head(after, room));
            if !marked.is_empty() {
                let (indent, carets) = (" ".repeat(before.width()), "^".repeat(marked.width()));
                listing += &format!("{:width$} | {indent}{carets}\n", "");
            }
        }
        listing
    }
}

/// `None` unless `span` starts in `line`.
fn split_around<'a>(source: &Source, line: &'a str, span: Span) -> Option<[&'a str; 3]> {
    let (before, rest) =
        line.split_at_checked(span.start().checked_sub(source.span_of(line).start())?)?;
    let (marked, after) = rest.split_at(span.range().len().min(rest.len()));
    Some([before, marked, after])
}

fn head(text: &str, characters: usize) -> String {
    on_screen(&shortened(text, characters))
}
