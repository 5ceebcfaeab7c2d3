//! The table of holds. A held program may not write until a user edits it or asks for a run.

use std::fmt;

use super::{Index, Timestamp};
use crate::disk::{Digest, FileStamp};
use crate::history::error::StoreResult;

/// How many of the latest rows are kept in `holds`.
const MAX_HOLDS: u64 = 100_000;

/// Why a run may not write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HoldReason {
    BulkCopy,
    Git,
    BulkDelete,
    Restore,
    Rename,
    MayBeNotes,
    /// The program was started only to feed the `stdin_from` of a run that no user asked for.
    Pipeline,
    /// A changed file started the run, but the source only mentions that file: no run has read it.
    UnreadInput,
    Ask,
    /// `writes: ask` was turned off, and no user has edited or run the program since.
    Unapproved,
    /// The initial scan found the change too late to tell what kind of command made it.
    FoundByScan,
}

impl fmt::Display for HoldReason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::BulkCopy => "it was started by a bulk copy or an unpacked archive",
            Self::Git => "it was started by git",
            Self::BulkDelete => "it was started by a bulk delete",
            Self::Restore => "it was started by `esofsd restore` or `esofsd undo`",
            Self::Rename => "it was only renamed or moved, not edited",
            Self::MayBeNotes => "its text may be notes rather than a program",
            Self::Pipeline => "it was started only because another program reads its output",
            Self::UnreadInput => "it was started by a change to a file that it has not read yet",
            Self::Ask => "it was started under `writes: ask`, and not by `run` in out/ctl",
            Self::Unapproved => "it has not been edited or run since `writes: ask` applied",
            Self::FoundByScan => "it was started by a change made before its folder was watched",
        })
    }
}

/// Identifies a program's text as of one save. A rename or a move keeps the digest and the mtime,
/// while another save or a `touch` changes the mtime.
#[derive(Clone, Copy, Debug)]
pub struct ProgramText {
    pub digest: Digest,
    pub stamp: FileStamp,
}

impl ProgramText {
    fn key(self) -> (Digest, Timestamp, i64) {
        (self.digest, self.stamp.mtime.into(), self.stamp.id.inode.cast_signed())
    }
}

impl Index {
    /// Returns why the program may not write, if it is held. If its inode has no row, any held file
    /// with the same digest and mtime counts, since a move to another disk changes the inode.
    pub fn hold(&self, text: ProgramText) -> StoreResult<Option<HoldReason>> {
        let own = "SELECT reason FROM holds WHERE digest = ? AND mtime = ? AND inode = ?";
        if let Some(reason) = self.optional_value(own, text.key())? {
            return Ok(reason);
        }
        let any = "SELECT reason FROM holds WHERE digest = ? AND mtime = ? AND reason NOT NULL";
        self.optional_value(any, (text.digest, text.key().1))
    }

    /// Records why the program may not write. `None` allows this file, but not identical copies.
    pub fn set_hold(&self, text: ProgramText, reason: Option<HoldReason>) -> StoreResult {
        if reason.is_none() && self.hold(text)?.is_none() {
            return Ok(());
        }
        let (digest, mtime, inode) = text.key();
        let sql = "INSERT INTO holds (digest, mtime, inode, reason) VALUES (?1, ?2, ?3, ?4)
                   ON CONFLICT DO UPDATE SET reason = ?4 WHERE reason IS NOT ?4";
        self.execute(sql, (digest, mtime, inode, reason))?;
        let sql = "DELETE FROM holds WHERE id <= (SELECT max(id) FROM holds) - ?";
        self.execute(sql, [MAX_HOLDS]).map(drop)
    }
}
