//! Decoded program text, and spans within it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::SourceLocation;

/// The largest file that is read as a program.
pub const MAX_SOURCE_BYTES: u64 = 16 << 20;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// Creates a span. The offsets fit in 32 bits, because the size of a program is limited.
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn start(self) -> usize {
        self.start as usize
    }

    pub fn end(self) -> usize {
        self.end as usize
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn to(self, last: Span) -> Self {
        Self { start: self.start, end: last.end }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum SourceLayout {
    File,
    /// Each line is a file name that starts with its own line number, as in rtzbf.
    Entries,
}

/// What a generated source was made from.
pub trait SourceOrigin: fmt::Debug + Send + Sync {
    /// Returns the place that the user wrote, and from which `generated` was made.
    fn location(&self, generated: Span) -> Option<SourceLocation>;
}

/// The text of one program, with LF line ends.
#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
    layout: SourceLayout,
    line_starts: OnceLock<Vec<u32>>,
    origin: Option<Arc<dyn SourceOrigin>>,
}

impl Source {
    pub fn file(name: impl Into<String>, text: String) -> Arc<Self> {
        Self::generated(name, text, None)
    }

    /// Creates a source whose locations are those of its `origin`, if it has one.
    pub fn generated(
        name: impl Into<String>,
        text: String,
        origin: Option<Arc<dyn SourceOrigin>>,
    ) -> Arc<Self> {
        let (layout, line_starts) = (SourceLayout::File, OnceLock::new());
        Arc::new(Self { name: name.into(), text, layout, line_starts, origin })
    }

    /// Creates an rtzbf source, whose lines are the file names `entries`. Diagnostics show each
    /// name with `prefix` in front.
    pub fn entries(prefix: impl Into<String>, entries: &[String]) -> Arc<Self> {
        // Record the line starts now, because a file name may itself contain a newline.
        let mut starts = vec![0];
        let mut text = String::new();
        for entry in entries {
            text.extend([entry, "\n"]);
            starts.push(text.len() as u32);
        }
        let line_starts = OnceLock::from(starts);
        Arc::new(Self {
            name: prefix.into(),
            text,
            layout: SourceLayout::Entries,
            line_starts,
            origin: None,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the lines are the file names in a folder.
    pub fn is_folder(&self) -> bool {
        self.layout == SourceLayout::Entries
    }

    /// Returns the line that `span` starts in.
    pub fn line_at(&self, span: Span) -> &str {
        &self.text[self.line_range(self.line_index(span))]
    }

    pub fn lines(&self) -> impl Iterator<Item = &str> {
        (0..self.line_starts().len())
            .map(|index| self.line_range(index))
            .filter(|range| range.start < self.text.len())
            .map(|range| &self.text[range])
    }

    /// Returns the span of `part`, which must be a slice of this source's text.
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        Span::new(start, start + part.len())
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    pub fn location(&self, span: Span) -> SourceLocation {
        if let Some(original) = self.origin.as_ref().and_then(|origin| origin.location(span)) {
            return original;
        }
        let index = self.line_index(span);
        let line = self.line_range(index);
        let start = span.start().min(line.end);
        let end = span.end().clamp(start, line.end);
        let file = match self.layout {
            SourceLayout::File => self.name.clone(),
            SourceLayout::Entries => format!("{}{}", self.name, &self.text[line.clone()]),
        };
        let parts = [line.start..start, start..end, end..line.end].map(|part| &self.text[part]);
        let is_entry = self.is_folder();
        SourceLocation::new(file, self.line_number(index), Span::new(start, end), parts, is_entry)
    }

    /// Converts a line number and column to a byte offset. A column past the end of the line maps
    /// to the line's end. If no line has that number, returns the start of the next line.
    pub fn offset_of(&self, line: u64, column: u64) -> usize {
        let starts = self.line_starts();
        let comes_before = |&start: &u32| {
            let number = self.line_number(self.line_index(Span { start, end: start }));
            number < line && (start as usize) < self.text.len()
        };
        let index = starts.partition_point(comes_before);
        if index == starts.len() {
            return self.text.len();
        }
        let range = self.line_range(index);
        let skipped = if self.line_number(index) == line { column.saturating_sub(1) } else { 0 };
        let found = self.text[range.clone()].char_indices().nth(skipped as usize);
        found.map_or(range.end, |(offset, _)| range.start + offset)
    }

    /// Returns the line that `span` starts in and up to `radius` on each side, with their numbers.
    pub(super) fn lines_around(&self, span: Span, radius: usize) -> Vec<(u64, &str)> {
        let middle = self.line_index(span);
        let indices =
            middle.saturating_sub(radius)..self.line_starts().len().min(middle + radius + 1);
        let lines = indices.map(|index| (self.line_number(index), self.line_range(index)));
        let lines = lines.filter(|(_, range)| range.start < self.text.len());
        lines.map(|(number, range)| (number, &self.text[range])).collect()
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let ends = memchr::memchr_iter(b'\n', self.text.as_bytes());
            std::iter::once(0).chain(ends.map(|end| end as u32 + 1)).collect()
        })
    }

    fn line_index(&self, span: Span) -> usize {
        self.line_starts().partition_point(|&start| start <= span.start) - 1
    }

    fn line_range(&self, index: usize) -> Range<usize> {
        let starts = self.line_starts();
        let end = starts.get(index + 1).map_or(self.text.len(), |&next| next as usize - 1);
        starts[index] as usize..end
    }

    fn line_number(&self, index: usize) -> u64 {
        match self.layout {
            SourceLayout::File => index as u64 + 1,
            SourceLayout::Entries => {
                let name = &self.text[self.line_range(index)];
                name.bytes().take_while(u8::is_ascii_digit).fold(0, |number: u64, digit| {
                    number.saturating_mul(10).saturating_add(u64::from(digit - b'0'))
                })
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct SourceSpan<'a> {
    pub source: &'a Arc<Source>,
    pub span: Span,
}

impl<'a> SourceSpan<'a> {
    /// The line number shown to the user. In a folder, this is the number that starts the name.
    pub fn line(self) -> u64 {
        self.source.line_number(self.source.line_index(self.span))
    }

    pub fn text(self) -> &'a str {
        self.source.slice(self.span)
    }

    pub fn location(self) -> SourceLocation {
        self.source.location(self.span)
    }
}
