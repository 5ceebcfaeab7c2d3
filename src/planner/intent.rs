//! Whether a change was meant to run a program, and so whether that run may write.

use std::fmt;
use std::path::{Path, PathBuf};

use super::trigger::Trigger;
use crate::run::history::Rerun;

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
}

impl fmt::Display for Hold {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Arrival => "it was started by files being copied or unpacked",
            Self::Git => "it was started by git",
            Self::Sweep => "it was started by files being swept away",
            Self::Restore => "it was started by a restore",
            Self::DoubtfulText => "its text may be notes and no program",
        })
    }
}

/// What is known of a change before the disk has been asked.
#[derive(Clone, Debug)]
pub enum Motive {
    Settled(Permit),
    /// It depends on who changed this entry. The way there starts at the program's folder, so that
    /// it survives a move.
    Entry {
        up: usize,
        down: PathBuf,
    },
}

impl Motive {
    pub fn of(trigger: &Trigger, folder: &Path) -> Self {
        let Trigger::Change(path) = trigger else { return Self::Settled(Permit::Write) };
        let shared = folder.iter().zip(path).take_while(|(own, other)| own == other).count();
        Self::Entry { up: folder.iter().count() - shared, down: path.iter().skip(shared).collect() }
    }

    /// The later change counts. But whoever edits the settings of a whole tree does not mean to let
    /// loose all that is held in it.
    pub fn followed_by(self, later: Self) -> Self {
        match (&self, &later) {
            (Self::Settled(Permit::Withheld(_)), Self::Entry { up: 1.., .. }) => self,
            _ => later,
        }
    }

    pub fn locate(&self, folder: &Path) -> Cause {
        match self {
            Self::Settled(permit) => Cause::Settled(*permit),
            Self::Entry { up, down } => {
                let above = folder.ancestors().nth(*up).unwrap_or(Path::new(""));
                Cause::Entry(above.iter().chain(down).collect())
            }
        }
    }
}

/// A [`Motive`] with its path from the root.
#[derive(Debug)]
pub enum Cause {
    Settled(Permit),
    Entry(PathBuf),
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
    /// As one of this many entries, by a copier or into new folders.
    Added(usize, Work),
    Removed(Removal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Removal {
    /// All that the command has removed.
    pub entries: usize,
    pub has_taken_folder: bool,
    pub work: Work,
}

impl Removal {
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
            Self::Saved => return Some(Permit::Write),
            Self::Restored(Rerun::InFull) if is_programs_own_file => return Some(Permit::Write),
            Self::Added(..=1, work) => return unless_over(work, Hold::Arrival),
            Self::Removed(removal) if removal.is_slight() => {
                return unless_over(removal.work, Hold::Sweep);
            }
            Self::Git => Hold::Git,
            Self::Unpacked | Self::Added(..) => Hold::Arrival,
            Self::Restored(_) => Hold::Restore,
            Self::Removed(_) => Hold::Sweep,
        };
        Some(Permit::Withheld(hold))
    }
}
