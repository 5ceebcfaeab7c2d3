//! Reading a folder as an rtzbf program.

use std::io;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;

use crate::disk::{Digest, Dir};
use crate::lang::rtzbf::names::{self, MAX_LINES};
use crate::source::decode_name;

/// The folder's lines and near misses, in the order in which they run.
/// It stops reading at one more than a program may have.
pub fn line_names(folder: &Dir) -> io::Result<Vec<String>> {
    let mut lines = Vec::new();
    folder.scan("", |entry| {
        let name = decode_name(entry.name.as_bytes());
        if names::is_relevant(&name) {
            lines.push(name.into_owned());
        }
        if lines.len() > MAX_LINES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    lines.sort_unstable_by(|left, right| names::compare(left, right));
    Ok(lines)
}

pub(super) fn digest(lines: &[String]) -> Digest {
    lines.iter().fold(Digest::EMPTY, |digest, line| digest.then(line.as_bytes()).then(b"/"))
}
