//! Prints to the standard streams. A closed pipe is not an error, so a command still finishes its
//! work and returns its own exit code.

use std::env;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::failure::{ErrorContext, Failure, Result};
use super::stdio;
use crate::source::{ColourMode, Diagnostic, is_unprintable, printable};

/// Columns are padded to at most this width. A longer cell overflows, without widening other rows.
const MAX_COLUMN_WIDTH: usize = 80;

static STDOUT_CLOSED: AtomicBool = AtomicBool::new(false);

/// Whether a write found standard output closed. Commands that run indefinitely then stop.
pub fn is_stdout_closed() -> bool {
    STDOUT_CLOSED.load(Relaxed)
}

/// Whether standard error is a terminal that understands escape sequences.
pub fn stderr_supports_escapes() -> bool {
    io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|term| term != "dumb")
}

pub fn colour_mode() -> ColourMode {
    let is_disabled = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    if stderr_supports_escapes() && !is_disabled { ColourMode::Colour } else { ColourMode::Plain }
}

pub fn diagnostic(diagnostic: &Diagnostic) {
    let _ = stdio::write_stderr(diagnostic.render(colour_mode()).as_bytes());
}

pub fn warning(message: impl Into<String>) {
    diagnostic(&Diagnostic::warning(message));
}

/// Prints the failure's diagnostic, if it has one, and returns the exit code.
pub fn failure(failure: Failure) -> u8 {
    match failure {
        Failure::Silent(code) => code,
        Failure::Error(error, reason) => {
            diagnostic(&error);
            reason.exit_code()
        }
    }
}

/// Prints a line to standard error.
pub fn info(text: &str) {
    let _ = stdio::write_stderr(format!("{}\n", printable(text)).as_bytes());
}

pub fn bytes(bytes: impl AsRef<[u8]>) -> Result {
    match stdio::write_stdout(bytes.as_ref()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
            STDOUT_CLOSED.store(true, Relaxed);
            Ok(())
        }
        written => written.context("write to", Path::new("standard output")),
    }
}

/// Prints a line to standard output. Escapes control characters, since it may quote user input.
pub fn line(text: &str) -> Result {
    bytes(format!("{}\n", printable(text)))
}

/// Prints one line of JSON, with unprintable characters escaped so that it is safe on a terminal.
pub fn json(value: &impl Serialize) -> Result {
    let text = serde_json::to_string(value).context("write", Path::new("JSON"))?;
    let mut escaped = String::with_capacity(text.len() + 1);
    for character in text.chars() {
        match is_unprintable(character) {
            true => escaped.push_str(&format!("\\u{:04x}", u32::from(character))),
            false => escaped.push(character),
        }
    }
    bytes(escaped + "\n")
}

/// Prints aligned columns, omitting any column whose header and cells are all empty.
pub fn table<const COLUMNS: usize>(
    header: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> Result {
    columns(std::iter::once(header.map(String::from)).chain(rows).map(Vec::from))
}

/// Like [`table`], for any number of columns. The first row is the header.
pub fn columns(rows: impl Iterator<Item = Vec<String>>) -> Result {
    let escape =
        |row: Vec<String>| Vec::from_iter(row.iter().map(|cell| printable(cell).into_owned()));
    let rows = Vec::from_iter(rows.map(escape));
    let width_of = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths = Vec::from_iter((0..rows.first().map_or(0, Vec::len)).map(width_of));
    let pad = |(cell, width): (&String, usize)| {
        cell.clone() + &" ".repeat(width.min(MAX_COLUMN_WIDTH).saturating_sub(cell.width()) + 2)
    };
    let lines = rows.iter().map(|row| {
        let cells = row.iter().zip(widths.iter().copied()).filter(|&(_, width)| width > 0);
        let line: String = cells.map(pad).collect();
        line.trim_end().to_owned() + "\n"
    });
    bytes(lines.collect::<String>())
}

/// Formats a count, as in "1 error" or "2 errors".
pub fn pluralize(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
