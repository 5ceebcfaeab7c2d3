//! Reads and writes the messages of LSP and DAP, which are JSON after a `Content-Length` header.
//! The lsp-server crate's reader is not used because it stops at invalid UTF-8, which editors do
//! send when a buffer contains it.

use std::io::{self, BufRead, Read};

use serde::Serialize;
use serde_json::Value;

const MAX_HEADER_BYTES: u64 = 8 << 10;
/// The limit on a message's size. It allows for the largest source file, even if heavily escaped.
const MAX_BODY_BYTES: u64 = 128 << 20;

/// A message that cannot be used, though later ones can.
#[derive(Debug, thiserror::Error)]
pub enum MessageError {
    #[error("the message has no valid Content-Length header")]
    NoLength,
    /// The body, of this many bytes, has not been read.
    #[error("a message of more than 128 MiB was announced")]
    TooLong(u64),
    #[error("the message is not JSON: {0}")]
    NotJson(#[from] serde_json::Error),
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    let body = serde_json::to_vec(message).unwrap_or_default();
    [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), &body].concat()
}

/// Reads one message. Returns `None` at end of input.
pub fn read_message(input: &mut impl BufRead) -> io::Result<Option<Result<Value, MessageError>>> {
    let (mut length, mut has_header) = (None, false);
    loop {
        let mut header = Vec::new();
        match input.take(MAX_HEADER_BYTES).read_until(b'\n', &mut header)? as u64 {
            0 => return Ok(None),
            MAX_HEADER_BYTES => {
                return Err(io::Error::other("it has sent a header line of 8 KiB or more"));
            }
            _ => {}
        }
        let header = String::from_utf8_lossy(&header).to_ascii_lowercase();
        // After a message with a wrong length, the rest of its body comes before the next header.
        if let Some((_, value)) = header.rsplit_once("content-length:") {
            length = value.trim().parse().ok();
        }
        match header.contains(':') {
            false if has_header => break,
            is_header => has_header = is_header,
        }
    }
    let mut body = Vec::new();
    match length {
        None => return Ok(Some(Err(MessageError::NoLength))),
        Some(length @ ..=MAX_BODY_BYTES) => input.take(length).read_to_end(&mut body)?,
        Some(length) => return Ok(Some(Err(MessageError::TooLong(length)))),
    };
    let parsed = serde_json::from_slice(&body)
        .or_else(|_| serde_json::from_str(&replace_lone_surrogates(&replace_invalid_utf8(&body))));
    Ok(Some(parsed.map_err(MessageError::NotJson)))
}

/// Replaces each invalid byte with one U+FFFD, which matches how editors count columns.
fn replace_invalid_utf8(body: &[u8]) -> String {
    let mut text = String::with_capacity(body.len());
    for chunk in body.utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().iter().map(|_| char::REPLACEMENT_CHARACTER));
    }
    text
}

/// Replaces each `\uXXXX` escape that is an unpaired UTF-16 surrogate with `\ufffd`.
fn replace_lone_surrogates(mut json: &str) -> String {
    const ESCAPE_LEN: usize = r"\u0000".len();
    let unit =
        |text: &str| u16::from_str_radix(text.get(..ESCAPE_LEN)?.strip_prefix(r"\u")?, 16).ok();
    let mut repaired = String::with_capacity(json.len());
    while let Some(backslash) = json.find('\\') {
        let (before, escape) = json.split_at(backslash);
        let (length, replacement) = match (unit(escape), escape.get(ESCAPE_LEN..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (2 * ESCAPE_LEN, None),
            (Some(0xd800..0xe000), _) => (ESCAPE_LEN, Some(r"\ufffd")),
            _ if escape.starts_with(r"\\") => (2, None),
            _ => (1, None),
        };
        repaired.extend([before, replacement.unwrap_or(&escape[..length])]);
        json = &escape[length..];
    }
    repaired + json
}
