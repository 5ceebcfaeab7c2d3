//! Whether a change was meant to run a program, and so whether that run may write.

use std::fmt;
use std::path::{Path, PathBuf};

use super::trigger::Trigger;
use crate::catalog::Address;
use crate::disk::split;
use crate::history::Rerun;
use crate::run::SETTINGS_FILE;

/// One more than this, and a command is clearing a folder rather than changing a program's inputs.
const FEW_REMOVALS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permit {
    Write,
    /// The run is put aside at its first write, unless somebody has asked for it by then.
    Withheld(Hold),
}

/// Why a run may not write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hold {
    Arrival,
    Git,
    Sweep,
    Restore,
    DoubtfulText,
    /// It has not changed itself, and nobody waits for the program that needs its output.
    Pipeline,
    /// Its text names the changed file, but no run has read it.
    UnreadInput,
}

impl fmt::Display for Hold {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Arrival => "it was started by files being copied or unpacked",
            Self::Git => "it was started by git",
            Self::Sweep => "it was started by files being swept away",
            Self::Restore => "it was started by a restore",
            Self::DoubtfulText => "its text may be notes and no program",
            Self::Pipeline => "it was started only to feed another program",
            Self::UnreadInput => "it was started by a file that it has not read yet",
        })
    }
}

/// What is known of a change before the disk has been asked.
#[derive(Clone, Debug)]
pub enum Motive {
    Settled(Permit),
    /// It depends on who changed this entry, from the program's folder.
    Entry(PathBuf),
    /// The esofs.yaml this many folders up has changed. Whoever edits the settings of a whole tree
    /// does not mean to let loose all that has arrived in it.
    OuterSettings(usize, Repute),
}

/// Of a program whose settings change from above.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repute {
    /// Its last run could write.
    Trusted,
    /// It depends on who brought the program, too.
    Untried,
}

impl Motive {
    /// No path from the root is kept, so that it survives a move.
    pub fn of(trigger: &Trigger, folder: &Path) -> Self {
        let Trigger::Change(path) = trigger else { return Self::Settled(Permit::Write) };
        if let Ok(entry) = path.strip_prefix(folder) {
            return Self::Entry(entry.into());
        }
        let up = folder.iter().count().saturating_sub(split(path).0.iter().count());
        Self::OuterSettings(up, Repute::Untried)
    }

    /// The later change counts, unless it is to the settings above.
    pub fn followed_by(self, later: Self) -> Self {
        let Self::OuterSettings(up, _) = later else { return later };
        match self {
            Self::Settled(Permit::Withheld(_)) => self,
            Self::Settled(Permit::Write) => Self::OuterSettings(up, Repute::Trusted),
            Self::OuterSettings(_, repute) => Self::OuterSettings(up, repute),
            Self::Entry(_) => later,
        }
    }

    pub fn locate(&self, program: &Address) -> Cause {
        match self {
            Self::Settled(permit) => Cause::Settled(*permit),
            Self::Entry(entry) => {
                Cause::Entries(vec![program.folder.iter().chain(entry).collect()])
            }
            Self::OuterSettings(up, repute) => {
                let above = program.folder.ancestors().nth(*up).unwrap_or(Path::new(""));
                let own_file = (*repute == Repute::Untried).then(|| program.path());
                Cause::Entries([above.join(SETTINGS_FILE)].into_iter().chain(own_file).collect())
            }
        }
    }
}

/// A [`Motive`] with its paths from the root.
#[derive(Debug)]
pub enum Cause {
    Settled(Permit),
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
    Added(Progress),
    Removed(Progress),
    /// git is at work, and it will show whether it was then.
    Unclear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// All that the command has added, or removed.
    pub entries: usize,
    pub has_taken_folder: bool,
    pub work: Work,
}

impl Progress {
    /// With one entry, and perhaps more to come.
    pub const BEGUN: Self = Self { entries: 1, has_taken_folder: false, work: Work::Going };

    /// One entry, or a few files.
    fn is_slight(self) -> bool {
        self.entries <= if self.has_taken_folder { 1 } else { FEW_REMOVALS }
    }
}

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    Going,
    /// It has neither gone on nor ended, for longer than is worth waiting.
    Stalled,
    Over,
}

impl Provenance {
    /// `None` while the command may still show itself as one or the other.
    pub fn permit(self, is_programs_own_file: bool) -> Option<Permit> {
        let unless_over = |work, hold| match work {
            Work::Going => None,
            Work::Stalled => Some(Permit::Withheld(hold)),
            Work::Over => Some(Permit::Write),
        };
        let hold = match self {
            Self::Unclear => return None,
            Self::Saved => return Some(Permit::Write),
            Self::Restored(Rerun::InFull) if is_programs_own_file => return Some(Permit::Write),
            Self::Added(Progress { entries: ..=1, work, .. }) => {
                return unless_over(work, Hold::Arrival);
            }
            Self::Removed(removal) if removal.is_slight() => {
                return unless_over(removal.work, Hold::Sweep);
            }
            Self::Git => Hold::Git,
            Self::Unpacked | Self::Added(_) => Hold::Arrival,
            Self::Restored(_) => Hold::Restore,
            Self::Removed(_) => Hold::Sweep,
        };
        Some(Permit::Withheld(hold))
    }
}
