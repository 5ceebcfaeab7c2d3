//! Converts between byte offsets and editors' positions, whose columns count UTF-16 code units.

use std::ops;
use std::sync::Arc;

use lsp_types::{Position, Range};

use crate::source::{Source, Span};

const BOM: &[u8] = "\u{feff}".as_bytes();
/// The spacing of [`Utf16Checkpoint`]s in bytes. It bounds the text scanned to convert a position.
const CHECKPOINT_INTERVAL: usize = 64;

/// An offset from the start of the text, in both bytes and UTF-16 code units.
#[derive(Clone, Copy)]
struct Utf16Checkpoint {
    offset: u32,
    units: u32,
}

pub struct LineIndex {
    pub source: Arc<Source>,
    /// The line ending that the editor's text uses.
    pub line_end: &'static str,
    /// The number of byte-order marks that start the editor's text. `source` omits them.
    bom_count: u32,
    line_starts: Vec<u32>,
    checkpoints: Vec<Utf16Checkpoint>,
}

impl LineIndex {
    /// Indexes `source`. `original` is the editor's text, from which `source` was decoded.
    pub fn new(source: Arc<Source>, original: &[u8]) -> Self {
        let (mut line_starts, mut checkpoints) =
            (vec![0], vec![Utf16Checkpoint { offset: 0, units: 0 }]);
        let mut units = 0;
        for (offset, character) in source.text().char_indices() {
            if offset >= checkpoints.len() * CHECKPOINT_INTERVAL {
                checkpoints.push(Utf16Checkpoint { offset: offset as u32, units });
            }
            if character == '\n' {
                line_starts.push(offset as u32 + 1);
            }
            units += character.len_utf16() as u32;
        }
        let boms = original.chunks(BOM.len()).take_while(|&chunk| chunk == BOM);
        let line_end =
            if memchr::memmem::find(original, b"\r\n").is_some() { "\r\n" } else { "\n" };
        Self { source, line_end, bom_count: boms.count() as u32, line_starts, checkpoints }
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.line_starts.partition_point(|&start| start as usize <= offset) - 1;
        let column = self.units_before(offset) - self.units_before(self.line_starts[line] as usize);
        Position::new(line as u32, column + self.bom_units(line))
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start()), self.position(span.end()))
    }

    /// Returns the byte offset of `position`, clamped to the end of its line or of the text.
    pub fn offset(&self, position: Position) -> usize {
        let (text, line) = (self.source.text(), position.line as usize);
        let Some(&start) = self.line_starts.get(line) else { return text.len() };
        let end = self.line_starts.get(line + 1).map_or(text.len(), |&next| next as usize - 1);
        let column = position.character.saturating_sub(self.bom_units(line));
        let wanted = self.units_before(start as usize).saturating_add(column);

        let index = self.checkpoints.partition_point(|checkpoint| checkpoint.units <= wanted);
        let Utf16Checkpoint { offset, mut units } = self.checkpoints[index - 1];
        let found = text[offset as usize..].char_indices().find(|(_, character)| {
            units += character.len_utf16() as u32;
            units > wanted
        });
        found.map_or(end, |(delta, _)| end.min(offset as usize + delta))
    }

    pub fn offsets(&self, range: Range) -> ops::Range<usize> {
        self.offset(range.start)..self.offset(range.end)
    }

    fn units_before(&self, offset: usize) -> u32 {
        let index =
            self.checkpoints.partition_point(|checkpoint| checkpoint.offset as usize <= offset);
        let checkpoint = self.checkpoints[index - 1];
        let rest = &self.source.text()[checkpoint.offset as usize..offset];
        checkpoint.units + rest.encode_utf16().count() as u32
    }

    fn bom_units(&self, line: usize) -> u32 {
        if line == 0 { self.bom_count } else { 0 }
    }
}
