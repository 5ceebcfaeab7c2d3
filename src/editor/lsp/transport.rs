//! Reads and writes LSP messages on a pair of streams. The lsp-server crate's reader is not used
//! because it stops at invalid UTF-8, which editors do send when a buffer contains it.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc;

use lsp_server::{Connection, Message};

use crate::os::background::DetachedThread;

const MAX_HEADER_BYTES: u64 = 8 << 10;
/// The limit on a message's size. It allows for the largest source file, even if heavily escaped.
const MAX_BODY_BYTES: u64 = 128 << 20;

/// Runs `serve`, and returns once it has finished and all its messages are written. An oversized
/// message ends the input and is returned as the error.
pub fn over_streams<T>(
    mut input: impl BufRead + Send + 'static,
    mut output: impl Write + Send + 'static,
    serve: impl FnOnce(Connection) -> T,
) -> io::Result<T> {
    let (Connection { sender, receiver }, server_end) = Connection::memory();
    let (error_sender, error_receiver) = mpsc::channel();
    DetachedThread::spawn("read", move || {
        let mut read =
            || read_body(&mut input).or_else(|error| error_sender.send(error).map(|()| None));
        while let Ok(Some(body)) = read() {
            match parse(&body) {
                Ok(message) => drop(sender.send(message)),
                Err(error) => drop(writeln!(io::stderr(), "a message is skipped: {error}")),
            }
        }
    })?;
    let writer = DetachedThread::spawn("write", move || {
        // Ignore a write error: the editor has stopped reading, so there is no one to tell.
        let _ = receiver.iter().try_for_each(|message| message.write(&mut output));
    })?;
    let result = serve(server_end);
    writer.join();
    error_receiver.try_recv().map_or(Ok(result), Err)
}

/// Reads one message and returns its body, or `None` at end of input.
fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    let length = loop {
        let mut header = Vec::new();
        match input.take(MAX_HEADER_BYTES).read_until(b'\n', &mut header)? as u64 {
            0 => return Ok(None),
            MAX_HEADER_BYTES => {
                return Err(io::Error::other("it has sent a header line of 8 KiB or more"));
            }
            _ => {}
        }
        let header = String::from_utf8_lossy(&header);
        match (header.split_once(':'), length) {
            (Some((name, value)), _) if name.eq_ignore_ascii_case("Content-Length") => {
                length = value.trim().parse().ok();
            }
            (None, Some(length)) => break length,
            _ => {}
        }
    };
    if length > MAX_BODY_BYTES {
        return Err(io::Error::other("it has announced a message of more than 128 MiB"));
    }
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    Ok(Some(body))
}

fn parse(body: &[u8]) -> serde_json::Result<Message> {
    serde_json::from_slice(body)
        .or_else(|_| serde_json::from_str(&replace_lone_surrogates(&replace_invalid_utf8(body))))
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
