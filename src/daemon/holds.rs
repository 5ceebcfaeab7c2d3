//! Stores holds (denials of a program's writes) in the history, keyed by program digest and mtime.

use std::path::Path;

use super::Daemon;
use crate::catalog::ProgramPath;
use crate::disk::Fingerprint;
use crate::history::{HoldReason, ProgramText};
use crate::planner::write_policy::{Change, WritePermission};
use crate::run::resolve;
use crate::source::MAX_SOURCE_BYTES;

impl Daemon {
    /// Returns the digest, inode, size and times of the program's file. Follows a symlink.
    pub(super) fn program_text(&self, program: &ProgramPath) -> Option<ProgramText> {
        let folder = self.catalog.root.open_dir(&program.folder).ok()?;
        let target = resolve(&folder, Path::new(program.name.file()?)).ok()?;
        target.meta.filter(|meta| meta.stamp.size <= MAX_SOURCE_BYTES)?;
        let read = Fingerprint::of_path(target.dir().ok()?, target.name()).ok()?;
        Some(ProgramText { digest: read.digest, stamp: read.stamp })
    }

    pub(super) fn stored_hold(&self, program: &ProgramPath) -> Option<HoldReason> {
        // If the history is locked (e.g. by a suspended `esofsd undo`), treat the program as held.
        self.history.hold(self.program_text(program)?).unwrap_or(Some(HoldReason::Restore))
    }

    /// Records whether the program may write. A denial is stored in the history until an allowed
    /// run writes, so saving a program that writes nothing never changes the history.
    pub(super) fn record_decision(&self, program: &ProgramPath, permission: &WritePermission) {
        let path = program.to_path();
        if let Some(file) = self.catalog.root.stat(&path) {
            self.changes.record(Change::Decided(path, file.stamp));
        }
        if let WritePermission::Denied(reason) = permission
            && let Some(text) = self.program_text(program)
        {
            self.history.set_hold(text, Some(*reason));
        }
    }
}
