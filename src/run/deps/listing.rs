//! Reading a folder as an rtzbf program.

use std::ffi::OsStr;
use std::io;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::file_state::Likeness;
use crate::disk::{Digest, Dir, Kind, Meta, Stamp};
use crate::lang::rtzbf::names::{self, Evidence, MAX_LINES};
use crate::source::decode_name;

/// Whether the settings leave an entry of the folder out.
pub type Ignored = Arc<dyn Fn(&OsStr, Kind) -> bool + Send + Sync>;

/// The folder's lines and near misses, in the order in which they run.
/// It stops reading at one more than a program may have.
pub fn line_names(folder: &Dir, ignored: &Ignored) -> io::Result<Vec<String>> {
    let mut lines = Vec::new();
    folder.scan("", |entry| {
        let name = decode_name(entry.name.as_bytes());
        if names::is_relevant(&name) && !ignored(&entry.name, entry.kind) {
            lines.push(name.into_owned());
        }
        if lines.len() > MAX_LINES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    if lines.iter().fold(Evidence::None, |so_far, name| so_far.and(name)) != Evidence::Enough {
        lines.clear();
    }
    lines.sort_unstable_by(|left, right| names::compare(left, right));
    Ok(lines)
}

/// The folder's lines as a run saw them.
pub(in crate::run) struct SeenLines {
    ignored: Ignored,
    /// The folder's stamp, if any later change is sure to give another.
    settled: Option<Stamp>,
    digest: Digest,
}

impl SeenLines {
    pub fn take(folder: &Dir, ignored: &Ignored) -> io::Result<(Self, Vec<String>)> {
        let settled = Some(Meta::of(folder)?.stamp).filter(Stamp::is_settled);
        let lines = line_names(folder, ignored)?;
        let digest = lines
            .iter()
            .fold(Digest::EMPTY, |digest, line| digest.then(line.as_bytes()).then(b"/"));
        Ok((Self { ignored: ignored.clone(), settled, digest }, lines))
    }

    pub fn compare(&mut self, folder: &Dir) -> Likeness {
        if Meta::of(folder).is_ok_and(|now| Some(now.stamp) == self.settled) {
            return Likeness::Same;
        }
        match Self::take(folder, &self.ignored) {
            Ok((now, _)) if now.digest == self.digest => {
                *self = now;
                Likeness::Same
            }
            Ok(_) => Likeness::Different,
            Err(_) => Likeness::Unreadable,
        }
    }
}
