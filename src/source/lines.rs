//! A text file as numbered lines that can be replaced one at a time.

use std::ops::Range;

use super::encoding::{detect_line_end, lacks_final_newline};
use super::{Encoding, MAX_SOURCE_BYTES};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LineEditError {
    #[error("a line cannot contain a line break")]
    ContainsLineEnd,
    #[error("the file's encoding cannot hold that text")]
    Unencodable,
    #[error("the file would grow past 16 MiB")]
    TooLarge,
}

/// A file's text with its original line ends, so that editing a line changes no other bytes.
#[derive(Clone, Debug)]
pub struct TextLines {
    encoding: Encoding,
    text: String,
    starts: Vec<u32>,
}

impl TextLines {
    /// Decodes a file. Returns `None` if it is invalid in the encoding that its BOM declares.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let encoding = Encoding::detect(bytes);
        Some(Self::new(encoding, encoding.decode(bytes)?.into_owned()))
    }

    fn new(encoding: Encoding, text: String) -> Self {
        let bytes = text.as_bytes();
        let after_ends = memchr::memchr2_iter(b'\r', b'\n', bytes)
            .filter(|&at| !bytes[at..].starts_with(b"\r\n"))
            .map(|at| at + 1);
        let starts = std::iter::once(0).chain(after_ends).filter(|&start| start < bytes.len());
        Self { encoding, starts: starts.map(|start| start as u32).collect(), text }
    }

    pub fn count(&self) -> usize {
        self.starts.len()
    }

    /// Returns line `number`, counting from 1. Lines past the end are blank.
    pub fn get(&self, number: usize) -> &str {
        self.range(number).map_or("", |range| &self.text[range])
    }

    fn range(&self, number: usize) -> Option<Range<usize>> {
        let start = *self.starts.get(number.checked_sub(1)?)? as usize;
        let rest = &self.text.as_bytes()[start..];
        Some(start..start + memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len()))
    }

    /// Returns a copy with line `number` replaced, adding blank lines if needed to reach it.
    pub fn with_line(&self, number: usize, line: &str) -> Result<Self, LineEditError> {
        if line.contains(['\r', '\n']) {
            return Err(LineEditError::ContainsLineEnd);
        }
        if number as u64 > MAX_SOURCE_BYTES {
            return Err(LineEditError::TooLarge);
        }
        let (before, middle, after) = match self.range(number) {
            Some(range) => (&self.text[..range.start], line.to_owned(), &self.text[range.end..]),
            None => {
                let end = detect_line_end(&self.text);
                let blank_lines = number.saturating_sub(self.count() + 1);
                let missing = blank_lines + usize::from(lacks_final_newline(&self.text));
                (self.text.as_str(), end.repeat(missing) + line + end, "")
            }
        };
        let rest = middle + after;
        // If the edit puts a CR just before an LF, two line ends would merge. Add a CR to keep them
        // two.
        let guard = if before.ends_with('\r') && rest.starts_with('\n') { "\r" } else { "" };
        Ok(Self::new(self.encoding, [before, guard, &rest].concat()))
    }

    /// Returns a copy with `line` inserted after line `number`, or at the start if that is 0.
    pub fn with_line_after(&self, number: usize, line: &str) -> Result<Self, LineEditError> {
        let Some(&next) = self.starts.get(number) else { return self.with_line(number + 1, line) };
        // Repeat the nearest line end, because another kind might merge with it, as CR and LF do.
        let end = detect_line_end(&self.text[self.starts[number.saturating_sub(1)] as usize..]);
        let (before, after) = self.text.split_at(next as usize);
        Self::new(self.encoding, [before, end, after].concat()).with_line(number + 1, line)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>, LineEditError> {
        let body = self.encoding.encode(&self.text).ok_or(LineEditError::Unencodable)?;
        let bytes = [self.encoding.bom(), &body].concat();
        if bytes.len() as u64 > MAX_SOURCE_BYTES {
            return Err(LineEditError::TooLarge);
        }
        // Fail if the edited file would be detected as another encoding, which would garble other
        // lines.
        match Encoding::detect(&bytes).decode(&bytes) {
            Some(text) if text == self.text => Ok(bytes),
            _ => Err(LineEditError::Unencodable),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{LineEditError, TextLines};

    fn edit(file: &[u8], number: usize, line: &str) -> Result<Vec<u8>, LineEditError> {
        TextLines::parse(file).unwrap().with_line(number, line)?.to_bytes()
    }

    #[test]
    fn an_edit_keeps_the_other_bytes() {
        assert_eq!(edit(b"a\r\nb\nc", 2, "X").unwrap(), b"a\r\nX\nc");
        assert_eq!(edit(b"\xe9\nb\n", 2, "è").unwrap(), b"\xe9\n\xe8\n");
        assert_eq!(edit(b"\xff\xfea\0\n\0", 1, "").unwrap(), b"\xff\xfe\n\0");
    }

    #[test]
    fn blank_lines_are_added_to_reach_a_line() {
        assert_eq!(edit(b"", 3, "c").unwrap(), b"\n\nc\n");
        assert_eq!(edit(b"a\r\nb", 4, "d").unwrap(), b"a\r\nb\r\n\r\nd\r\n");
    }

    #[test]
    fn blanking_a_line_between_mixed_line_ends_keeps_line_numbers() {
        assert_eq!(TextLines::parse(&edit(b"a\rb\nc", 2, "").unwrap()).unwrap().get(3), "c");
    }

    #[test]
    fn an_inserted_line_ends_like_its_neighbour() {
        let insert = |file: &[u8], number, line| {
            TextLines::parse(file).unwrap().with_line_after(number, line).unwrap().text
        };
        assert_eq!(insert(b"a\nb\r\nc", 2, "X"), "a\nb\r\nX\r\nc");
        assert_eq!(insert(b"a\nb\rc", 2, ""), "a\nb\r\rc");
        assert_eq!(insert(b"a", 0, "X"), "X\na");
        assert_eq!(insert(b"a", 2, "X"), "a\n\nX\n");
    }

    #[test]
    fn impossible_edits_are_refused() {
        assert_eq!(edit(b"a", 1, "x\ny"), Err(LineEditError::ContainsLineEnd));
        assert_eq!(edit(b"\xe9\n", 2, "日"), Err(LineEditError::Unencodable));
        assert_eq!(edit(b"a", usize::MAX, "x"), Err(LineEditError::TooLarge));
    }
}
