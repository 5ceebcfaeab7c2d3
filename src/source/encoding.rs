//! Detects and converts text encodings, byte-order marks and line ends.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Diagnostic;

/// The most UTF-8 bytes that one input byte decodes to. The worst case is Windows-1252.
pub const MAX_DECODED_PER_BYTE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf8WithBom,
    Utf16Le,
    Utf16Be,
    Windows1252,
}

impl Encoding {
    pub fn detect(bytes: &[u8]) -> Self {
        let with_bom = [Self::Utf8WithBom, Self::Utf16Le, Self::Utf16Be];
        match with_bom.into_iter().find(|encoding| bytes.starts_with(encoding.bom())) {
            Some(encoding) => encoding,
            None if str::from_utf8(bytes).is_ok() => Self::Utf8,
            None => Self::Windows1252,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 | Self::Utf8WithBom => "UTF-8",
            Self::Utf16Le | Self::Utf16Be => "UTF-16",
            Self::Windows1252 => "Windows-1252",
        }
    }

    pub(super) fn bom(self) -> &'static [u8] {
        match self {
            Self::Utf8 | Self::Windows1252 => b"",
            Self::Utf8WithBom => b"\xef\xbb\xbf",
            Self::Utf16Le => b"\xff\xfe",
            Self::Utf16Be => b"\xfe\xff",
        }
    }

    /// Decodes a whole file losslessly: encoding the text again reproduces the bytes after the BOM.
    pub(super) fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let body = bytes.strip_prefix(self.bom())?;
        let decoder = match self {
            Self::Utf8 | Self::Utf8WithBom => return str::from_utf8(body).ok().map(Cow::from),
            Self::Utf16Le => UTF_16LE,
            Self::Utf16Be => UTF_16BE,
            Self::Windows1252 => WINDOWS_1252,
        };
        decoder.decode_without_bom_handling_and_without_replacement(body)
    }

    /// Encodes `text` without a byte-order mark. Returns `None` if a character cannot be encoded.
    pub(super) fn encode(self, text: &str) -> Option<Vec<u8>> {
        match self {
            Self::Utf8 | Self::Utf8WithBom => Some(text.into()),
            Self::Utf16Le => Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            Self::Utf16Be => Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            Self::Windows1252 => match WINDOWS_1252.encode(text) {
                (bytes, _, false) => Some(bytes.into_owned()),
                (_, _, true) => None,
            },
        }
    }
}

/// Returns the first line end in `text`, or LF if it has none.
pub(super) fn detect_line_end(text: &str) -> &'static str {
    match text.find(['\r', '\n']).map(|at| &text.as_bytes()[at..]) {
        Some([b'\r', b'\n', ..]) => "\r\n",
        Some([b'\r', ..]) => "\r",
        _ => "\n",
    }
}

pub(super) fn lacks_final_newline(text: &str) -> bool {
    !text.is_empty() && !text.ends_with(['\r', '\n'])
}

/// A file's encoding and line-end style, used to append lines that match the rest of the file.
#[derive(Clone, Copy, Debug)]
pub struct TextFormat {
    pub encoding: Encoding,
    line_end: &'static str,
    lacks_final_newline: bool,
}

impl TextFormat {
    pub fn detect(bytes: &[u8]) -> Self {
        let encoding = Encoding::detect(bytes);
        let text = encoding.decode(bytes).unwrap_or_else(|| String::from_utf8_lossy(bytes));
        let lacks_final_newline = lacks_final_newline(&text);
        Self { encoding, line_end: detect_line_end(&text), lacks_final_newline }
    }

    /// Encodes LF-terminated `lines` for appending. Also returns the file's resulting format.
    pub fn encode_append(self, lines: &str) -> Option<(Vec<u8>, Self)> {
        let separator = if self.lacks_final_newline { "\n" } else { "" };
        let text = [separator, lines].concat().replace('\n', self.line_end);
        Some((self.encoding.encode(&text)?, Self { lacks_final_newline: false, ..self }))
    }
}

/// Decodes the program in the file `name`. A first line that starts with `#!` is emptied rather
/// than removed, so that no parser sees it and the other lines keep their numbers.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, Box<Diagnostic>> {
    let mut text = decode_text(name, bytes)?;
    if text.starts_with("#!") {
        text.drain(..text.find('\n').unwrap_or(text.len()));
    }
    Ok(text)
}

/// Decodes the contents of the file `name`, converting line ends to LF.
pub fn decode_text(name: &str, bytes: &[u8]) -> Result<String, Box<Diagnostic>> {
    let error = |cause: &str| {
        Box::new(Diagnostic::error(format!("{name} {cause}")).help("save it as UTF-8 text"))
    };
    if let Some(cause) = unsupported_format(bytes) {
        return Err(error(cause));
    }
    let encoding = Encoding::detect(bytes);
    let Some(text) = encoding.decode(bytes) else {
        let name = encoding.name();
        return Err(error(&format!("has the byte-order mark of {name}, but is not valid {name}")));
    };
    // Strip byte-order marks (concatenated files can have several) and DOS's final Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}');
    let text = text.strip_suffix('\x1a').unwrap_or(text);
    let has_cr = text.contains('\r');
    Ok(if has_cr { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

/// Recognises file formats that would otherwise cause a confusing syntax error.
fn unsupported_format(bytes: &[u8]) -> Option<&'static str> {
    let start = &bytes[..bytes.len().min(256)];
    let zeros_at = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let is_wide = start.len() >= 4 && zeros_at(0).max(zeros_at(1)) * 5 >= start.len() * 2;
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("is saved as UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        [0x1f, 0x8b, ..] => Some("is compressed with gzip"),
        [b'P', b'K', 3, 4, ..] => Some("is a zip archive or a word-processor document"),
        _ if bytes.starts_with(b"{\\rtf") => Some("is saved as rich text (RTF)"),
        _ if is_wide => Some("looks like UTF-16 or UTF-32 without a byte-order mark"),
        _ => None,
    }
}

/// Decodes a file name as UTF-8, or as Windows-1252 if that fails.
pub fn decode_name(name: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(name) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(name).0,
    }
}

#[cfg(test)]
mod tests {
    use super::{TextFormat, decode, decode_name};

    #[test]
    fn all_encodings_and_line_ends_decode_to_the_same_text() {
        let saved: [&[u8]; 7] = [
            b"\xc3\xa9\nb\n",
            b"\xc3\xa9\r\nb\r\n\x1a",
            b"\xc3\xa9\rb\r",
            b"\xef\xbb\xbf\xc3\xa9\nb\n",
            b"\xe9\nb\n",
            b"\xff\xfe\xe9\0\r\0\n\0b\0\n\0",
            b"\xfe\xff\0\xe9\0\n\0b\0\n",
        ];
        for bytes in saved {
            assert_eq!(decode("p", bytes).unwrap(), "é\nb\n", "{bytes:?}");
        }
    }

    #[test]
    fn only_a_shebang_on_the_first_line_is_emptied() {
        assert_eq!(decode("p", b"\xef\xbb\xbf#!/bin/x\r\n#!a\r\n").unwrap(), "\n#!a\n");
        assert_eq!(decode("p", b"#!/bin/x").unwrap(), "");
        assert_eq!(decode("p", b" #!a").unwrap(), " #!a");
    }

    #[test]
    fn errors_name_the_unsupported_format() {
        let saved: [(&[u8], _); 4] = [
            (b"a\0b\0c\0", "without a byte-order mark"),
            (b"\xff\xfe\0\0a\0\0\0", "UTF-32"),
            (b"\xff\xfea\0b", "not valid UTF-16"),
            (b"{\\rtf1 a}", "rich text"),
        ];
        for (bytes, cause) in saved {
            assert!(decode("p", bytes).unwrap_err().message.contains(cause), "{cause}");
        }
    }

    #[test]
    fn appending_keeps_the_encoding_and_line_ends() {
        let appended = |file: &[u8], lines| {
            TextFormat::detect(file).encode_append(lines).map(|(bytes, _)| bytes)
        };
        assert_eq!(appended(b"a\r\nb", "c\n").unwrap(), b"\r\nc\r\n");
        assert_eq!(appended(b"\xff\xfea\0\n\0", "c\n").unwrap(), b"c\0\n\0");
        assert_eq!(appended(b"\xe9\n", "è\n").unwrap(), b"\xe8\n");
        assert_eq!(appended(b"\xe9\n", "日\n"), None);
    }

    #[test]
    fn a_windows_1252_name_decodes_its_bullet() {
        assert_eq!(decode_name(b"1\x95rip"), "1•rip");
    }
}
