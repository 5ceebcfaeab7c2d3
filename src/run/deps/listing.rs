//! Reads a folder's listing as an rtzbf program, and detects changes to it.

use std::ffi::OsStr;
use std::io;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::file_state::FileComparison;
use crate::disk::{Digest, Dir, FileStamp, Kind, Meta};
use crate::lang::rtzbf::names::{self, MAX_LINES, ProgramEvidence};
use crate::source::decode_name;

/// Returns whether esofs.yaml says to ignore this entry of the folder.
pub type IgnoreFilter = Arc<dyn Fn(&OsStr, Kind) -> bool + Send + Sync>;

/// Returns the file names that are rtzbf lines, even malformed ones, in execution order. Stops
/// reading once there are more than [`MAX_LINES`].
pub fn line_names(folder: &Dir, ignored: &IgnoreFilter) -> io::Result<Vec<String>> {
    let mut lines = Vec::new();
    folder.scan("", |entry| {
        let name = decode_name(entry.name.as_bytes());
        if names::is_relevant(&name) && !ignored(&entry.name, entry.kind) {
            lines.push(name.into_owned());
        }
        if lines.len() > MAX_LINES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let evidence = lines.iter().fold(ProgramEvidence::None, |so_far, name| so_far.with_name(name));
    if evidence != ProgramEvidence::Sufficient {
        lines.clear();
    }
    lines.sort_unstable_by(|left, right| names::compare(left, right));
    Ok(lines)
}

/// A digest of the rtzbf lines (file names) that a run read from its folder.
pub(in crate::run) struct ListingState {
    ignored: IgnoreFilter,
    /// The folder's size and timestamps. While they stay the same, it need not be listed again.
    /// `None` if it had changed so recently that a further change could get the same timestamps.
    stable_stamp: Option<FileStamp>,
    digest: Digest,
}

impl ListingState {
    pub fn capture(folder: &Dir, ignored: &IgnoreFilter) -> io::Result<(Self, Vec<String>)> {
        let stable_stamp = Some(Meta::of(folder)?.stamp).filter(FileStamp::is_stable);
        let lines = line_names(folder, ignored)?;
        let add_line = |digest: Digest, line: &String| digest.update(line.as_bytes()).update(b"/");
        let digest = lines.iter().fold(Digest::EMPTY, add_line);
        Ok((Self { ignored: ignored.clone(), stable_stamp, digest }, lines))
    }

    pub fn compare(&mut self, folder: &Dir) -> FileComparison {
        if Meta::of(folder).is_ok_and(|now| Some(now.stamp) == self.stable_stamp) {
            return FileComparison::Same;
        }
        match Self::capture(folder, &self.ignored) {
            Ok((now, _)) if now.digest == self.digest => {
                *self = now;
                FileComparison::Same
            }
            Ok(_) => FileComparison::Different,
            Err(_) => FileComparison::Unreadable,
        }
    }
}
