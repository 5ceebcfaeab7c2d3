//! Decides whether a run may write files. docs/writing.md has the rules as users see them.
//!
//! The daemon records each [`Change`] in a [`ChangeLog`], which guesses the [`ChangeClass`]: was it
//! an edit, or a side effect of git or a bulk operation? [`RunCause::permission`] then applies the
//! exact rules. Nothing here uses a clock, a lock, the disk or /proc.

mod burst;
mod change_log;
mod classify;
mod facts;
mod permission;
#[cfg(test)]
mod tests;
mod tool;

use std::path::{Path, PathBuf};

use super::{Disk, Trigger};
use crate::catalog::ProgramPath;
use crate::disk::split_path;
use crate::history::HoldReason;
use crate::run::SETTINGS_FILE;

pub use change_log::ChangeLog;
pub use classify::ChangeClass;
pub use facts::{Change, FileInfo, GitState, Observation, Operation, Process};
pub use permission::{AllowReason, WritePermission};

/// Why a program is about to run. Paths are relative to its folder, which may move meanwhile.
#[derive(Clone, Debug)]
pub enum RunCause {
    Decided(WritePermission),
    OwnFile,
    /// The changed input, and the last run's permission, unless the program's file has changed too.
    Input(PathBuf, Option<WritePermission>),
    /// Like `Input`, for a change to the esofs.yaml that is this many folders above the program's.
    OuterSettings(usize, Option<WritePermission>),
}

impl RunCause {
    pub fn of(trigger: &Trigger, program: &ProgramPath) -> Self {
        let reason = match trigger {
            Trigger::Change(path) if *path == program.to_path() => return Self::OwnFile,
            Trigger::Change(path) if let Ok(input) = path.strip_prefix(&program.folder) => {
                return Self::Input(input.into(), None);
            }
            Trigger::Change(path) => {
                let depth = |folder: &Path| folder.iter().count();
                let up = depth(&program.folder).saturating_sub(depth(split_path(path).0));
                return Self::OuterSettings(up, None);
            }
            Trigger::Written { .. } => AllowReason::Chain,
            Trigger::Stdin => AllowReason::Stdin,
            Trigger::Read | Trigger::Ctl => AllowReason::Requested,
        };
        Self::Decided(WritePermission::Allowed(reason))
    }

    /// Returns `later`. An `Input` or `OuterSettings` takes the last run's permission from `self`.
    pub fn followed_by(self, later: Self) -> Self {
        let last = match self {
            Self::Decided(permission) => Some(permission),
            Self::OwnFile => None,
            Self::Input(_, last) | Self::OuterSettings(_, last) => last,
        };
        match later {
            Self::Input(path, _) => Self::Input(path, last),
            Self::OuterSettings(up, _) => Self::OuterSettings(up, last),
            later => later,
        }
    }

    /// Decides whether the run may write. Returns `None` while it is too early to tell.
    ///
    /// A program that was denied writes stays denied until it or an input is edited. A rename is
    /// not an edit. Nor is a change to a parent folder's esofs.yaml, because that file may also
    /// cover untrusted programs.
    pub fn permission(self, program: &ProgramPath, disk: &impl Disk) -> Option<WritePermission> {
        use {AllowReason::*, ChangeClass::*, HoldReason::*, WritePermission::*};
        let class = |path: PathBuf| disk.classify(&path, &program.folder);
        let is_own_change = matches!(self, Self::OwnFile);
        let (class_of_other, last) = match self {
            Self::Decided(permission) => return Some(permission),
            Self::OwnFile => (NoEdit, None),
            Self::Input(path, last @ Some(Denied(Ask | Unapproved))) if path == *SETTINGS_FILE => {
                (NoEdit, last)
            }
            Self::Input(path, last) => match class(program.folder.iter().chain(&path).collect()) {
                Edit(by) | Placed(by) => return Some(Allowed(InputChanged(by))),
                other => (other, last),
            },
            Self::OuterSettings(up, last) => {
                let above = program.folder.ancestors().nth(up).unwrap_or(Path::new(""));
                (class(above.join(SETTINGS_FILE)), last)
            }
        };
        // Keep an earlier denial. `Ask` becomes `Unapproved`, as `writes: ask` may be off by now.
        let still_held = |reason| Denied(if reason == Ask { Unapproved } else { reason });
        let deciding_class = match (class_of_other, last) {
            (other @ (Undecided | SideEffect(_)), _) => other,
            (RestoredProgram, _) => SideEffect(Restore),
            (_, Some(Allowed(_))) => return Some(Allowed(NotHeld)),
            (_, Some(Denied(reason))) => return Some(still_held(reason)),
            (_, None) => class(program.to_path()),
        };
        Some(match deciding_class {
            Undecided => return None,
            SideEffect(reason) => Denied(reason),
            Renamed => Denied(Rename),
            Edit(by) if is_own_change => Allowed(Saved(by)),
            RestoredProgram if is_own_change => Allowed(Restored),
            _ if let Some(reason) = disk.stored_hold(program) => still_held(reason),
            Placed(by) if is_own_change => Allowed(Saved(by)),
            _ => Allowed(NotHeld),
        })
    }
}
