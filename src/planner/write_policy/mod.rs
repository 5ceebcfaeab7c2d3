//! Decides whether a run may write files. It may if a user meant the change that started it to do
//! so, as with a save, but not if the change was a side effect of git or a bulk operation.

use std::fmt;
use std::path::{Path, PathBuf};

use super::trigger::Trigger;
use crate::catalog::ProgramPath;
use crate::disk::split_path;
use crate::history::RerunPolicy;
use crate::run::SETTINGS_FILE;

/// A command that removes more files than this is doing a bulk delete, not editing inputs.
const MAX_ORDINARY_REMOVALS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WritePermission {
    Allowed,
    /// The run is held at its first write, unless a user has asked for its output by then.
    Denied(HoldReason),
}

/// Why a run may not write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HoldReason {
    BulkCopy,
    Git,
    BulkDelete,
    Restore,
    MayBeNotes,
    /// The program was started only to feed the `stdin_from` of a run that no user asked for.
    Pipeline,
    /// The program's source names the changed file, but no run has read that file.
    UnreadInput,
}

impl fmt::Display for HoldReason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::BulkCopy => "it was started by a bulk copy or an unpacked archive",
            Self::Git => "it was started by git",
            Self::BulkDelete => "it was started by a bulk delete",
            Self::Restore => "it was started by `esofsd restore` or `esofsd undo`",
            Self::MayBeNotes => "its text may be notes rather than a program",
            Self::Pipeline => "it was started only because another program reads its output",
            Self::UnreadInput => "it was started by a change to a file that it has not read yet",
        })
    }
}

/// What is known about the origin of a change before the disk is queried.
#[derive(Clone, Debug)]
pub enum RunCause {
    Decided(WritePermission),
    /// The permission depends on who changed this entry, relative to the program's folder.
    Entry(PathBuf),
    /// The esofs.yaml this many folders up has changed. That alone does not permit writes, since
    /// the user may not trust every program that was copied into the tree.
    ParentSettings(usize, WriteHistory),
}

/// Whether a program was allowed to write before the esofs.yaml of a parent folder changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteHistory {
    /// The program's last run was allowed to write.
    WasAllowed,
    /// No earlier permission is known, so a run may write only if a user made the last change to
    /// both the esofs.yaml and the program's file.
    Unknown,
}

impl RunCause {
    /// Returns the cause of a run that `trigger` starts in `folder`. Paths are stored relative to
    /// `folder`, so that the cause stays valid if the folder moves.
    pub fn of(trigger: &Trigger, folder: &Path) -> Self {
        let Trigger::Change(path) = trigger else { return Self::Decided(WritePermission::Allowed) };
        if let Ok(entry) = path.strip_prefix(folder) {
            return Self::Entry(entry.into());
        }
        let up = folder.iter().count().saturating_sub(split_path(path).0.iter().count());
        Self::ParentSettings(up, WriteHistory::Unknown)
    }

    /// Merges two causes. The later replaces the earlier, except that a change to a parent's
    /// settings preserves an earlier decision to allow or deny writes.
    pub fn followed_by(self, later: Self) -> Self {
        use WritePermission::*;
        let Self::ParentSettings(up, _) = later else { return later };
        match self {
            Self::Decided(Denied(_)) => self,
            Self::Decided(Allowed) => Self::ParentSettings(up, WriteHistory::WasAllowed),
            Self::ParentSettings(_, history) => Self::ParentSettings(up, history),
            Self::Entry(_) => later,
        }
    }

    pub fn resolve(&self, program: &ProgramPath) -> ResolvedCause {
        match self {
            Self::Decided(permission) => ResolvedCause::Decided(*permission),
            Self::Entry(entry) => {
                ResolvedCause::Entries(vec![program.folder.iter().chain(entry).collect()])
            }
            Self::ParentSettings(up, history) => {
                let above = program.folder.ancestors().nth(*up).unwrap_or(Path::new(""));
                let settings = above.join(SETTINGS_FILE);
                let own_file = (*history == WriteHistory::Unknown).then(|| program.to_path());
                ResolvedCause::Entries([settings].into_iter().chain(own_file).collect())
            }
        }
    }
}

/// A [`RunCause`] with its paths relative to the root.
#[derive(Debug)]
pub enum ResolvedCause {
    Decided(WritePermission),
    /// The run may write if a user changed each of these entries.
    Entries(Vec<PathBuf>),
}

/// What last changed an entry, as far as that is known or can be guessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// There is no evidence of anything but a user's edit.
    Saved,
    Git,
    /// Unpacked or copied in bulk, judging by the tool that wrote it or by clues like an old mtime.
    Unpacked,
    Restored(RerunPolicy),
    /// Added by a copy tool, or by a process that fills new folders.
    Added(BatchProgress),
    Removed(BatchProgress),
    /// git is running, and it is too early to know whether it made the change.
    Unclear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchProgress {
    /// How many entries the command has added or removed.
    pub entries: usize,
    pub has_removed_folder: bool,
    pub state: BatchState,
}

impl BatchProgress {
    /// A command that has changed one entry, and may change more.
    pub const STARTED: Self =
        Self { entries: 1, has_removed_folder: false, state: BatchState::Active };

    /// Whether the command has removed too little to be a bulk delete: one folder, or a few files.
    fn is_small(self) -> bool {
        self.entries <= if self.has_removed_folder { 1 } else { MAX_ORDINARY_REMOVALS }
    }
}

/// Whether a command that adds or removes entries is still running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BatchState {
    Active,
    /// The command is still running, but has made no progress for too long to wait for it.
    Stalled,
    Finished,
}

impl Provenance {
    /// Decides whether a run started by this change may write. Returns `None` while it is too early
    /// to know whether the change came from git or a bulk operation.
    pub fn permission(self, is_own_file: bool) -> Option<WritePermission> {
        use {HoldReason::*, WritePermission::*};
        let unless_finished = |state, reason| match state {
            BatchState::Active => None,
            BatchState::Stalled => Some(Denied(reason)),
            BatchState::Finished => Some(Allowed),
        };
        match self {
            Self::Unclear => None,
            Self::Saved => Some(Allowed),
            Self::Restored(RerunPolicy::InFull) if is_own_file => Some(Allowed),
            Self::Added(batch) if batch.entries <= 1 => unless_finished(batch.state, BulkCopy),
            Self::Removed(batch) if batch.is_small() => unless_finished(batch.state, BulkDelete),
            Self::Git => Some(Denied(Git)),
            Self::Unpacked | Self::Added(_) => Some(Denied(BulkCopy)),
            Self::Restored(_) => Some(Denied(Restore)),
            Self::Removed(_) => Some(Denied(BulkDelete)),
        }
    }
}
