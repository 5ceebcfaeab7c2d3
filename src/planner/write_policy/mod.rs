//! Whether a change was meant to run a program, and so whether that run may write.

use std::fmt;
use std::path::{Path, PathBuf};

use super::trigger::Trigger;
use crate::catalog::ProgramPath;
use crate::disk::split_path;
use crate::history::Rerun;
use crate::run::SETTINGS_FILE;

/// One more than this, and a command is clearing a folder rather than changing a program's inputs.
const MAX_ORDINARY_REMOVALS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WritePermission {
    Allowed,
    /// The run is put aside at its first write, unless somebody has asked for it by then.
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
    /// It has not changed itself, and nobody waits for the program that needs its output.
    Pipeline,
    /// Its text names the changed file, but no run has read it.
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

/// What is known of a change before the disk has been asked.
#[derive(Clone, Debug)]
pub enum RunCause {
    Decided(WritePermission),
    /// It depends on who changed this entry, from the program's folder.
    Entry(PathBuf),
    /// The esofs.yaml this many folders up has changed. Whoever edits the settings of a whole tree
    /// does not mean to let loose all that has arrived in it.
    ParentSettings(usize, WriteHistory),
}

/// Of a program whose settings change from above.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteHistory {
    /// Its last run could write.
    WasAllowed,
    /// It depends on who brought the program, too.
    Unknown,
}

impl RunCause {
    /// No path from the root is kept, so that it survives a move.
    pub fn of(trigger: &Trigger, folder: &Path) -> Self {
        let Trigger::Change(path) = trigger else { return Self::Decided(WritePermission::Allowed) };
        if let Ok(entry) = path.strip_prefix(folder) {
            return Self::Entry(entry.into());
        }
        let up = folder.iter().count().saturating_sub(split_path(path).0.iter().count());
        Self::ParentSettings(up, WriteHistory::Unknown)
    }

    /// The later change counts, unless it is to the settings above.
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
                let own_file = (*history == WriteHistory::Unknown).then(|| program.path());
                ResolvedCause::Entries([settings].into_iter().chain(own_file).collect())
            }
        }
    }
}

/// A [`Motive`] with its paths from the root.
#[derive(Debug)]
pub enum ResolvedCause {
    Decided(WritePermission),
    /// The run may write if a person is behind each of them.
    Entries(Vec<PathBuf>),
}

/// How an entry came to be as it is, as far as that is known or can be guessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// Nothing speaks against a person's edit.
    Saved,
    Git,
    /// By a tool that does nothing else, or with a time from elsewhere.
    Unpacked,
    Restored(Rerun),
    /// By a copier, or by a process that fills new folders.
    Added(BatchProgress),
    Removed(BatchProgress),
    /// git is at work, and it will show whether it was then.
    Unclear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchProgress {
    /// All that the command has added, or removed.
    pub entries: usize,
    pub has_removed_folder: bool,
    pub state: BatchState,
}

impl BatchProgress {
    /// With one entry, and perhaps more to come.
    pub const STARTED: Self =
        Self { entries: 1, has_removed_folder: false, state: BatchState::Active };

    /// One entry, or a few files.
    fn is_small(self) -> bool {
        self.entries <= if self.has_removed_folder { 1 } else { MAX_ORDINARY_REMOVALS }
    }
}

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BatchState {
    Active,
    /// It has neither gone on nor ended, for longer than is worth waiting.
    Stalled,
    Finished,
}

impl Provenance {
    /// `None` while the command may still show itself as one or the other.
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
            Self::Restored(Rerun::InFull) if is_own_file => Some(Allowed),
            Self::Added(batch) if batch.entries <= 1 => unless_finished(batch.state, BulkCopy),
            Self::Removed(batch) if batch.is_small() => unless_finished(batch.state, BulkDelete),
            Self::Git => Some(Denied(Git)),
            Self::Unpacked | Self::Added(_) => Some(Denied(BulkCopy)),
            Self::Restored(_) => Some(Denied(Restore)),
            Self::Removed(_) => Some(Denied(BulkDelete)),
        }
    }
}
