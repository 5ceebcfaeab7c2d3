//! A question on its way to the disk, and its answer on the way back.

pub mod disk;
pub mod queue;

use std::path::PathBuf;

use self::disk::{Inspector, Listing, Readiness, Search, Unlisted};
use self::queue::Ticket;
use super::ids::{ProgramId, RunId};
use super::program::Need;
use super::write_policy::{Cause, Hold, Permit};
use crate::catalog::{Address, Program};
use crate::disk::{FolderId, Scrutiny};

/// The part of a run's result that may no longer hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Aspect {
    /// The bytes of all that it looked at.
    Files,
    /// The bytes and the time of one entry, from the program's folder.
    Input(PathBuf),
    /// What this esofs.yaml and the others say of it.
    Settings(PathBuf),
}

/// Something that the planner cannot tell from events alone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    /// Was the event on this file, which runs are writing, theirs or a person's?
    Author(PathBuf),
    /// Has the run missed a change?
    Result(RunId, Aspect),
    /// Should the program's change start a run?
    Start(ProgramId),
    /// Which files do the programs in this folder name?
    NamedInputs(PathBuf),
}

#[derive(Debug)]
pub(super) enum Question {
    Folder {
        path: PathBuf,
        known: Option<FolderId>,
        search: Search,
    },
    Author {
        path: PathBuf,
        claimants: Vec<(RunId, PathBuf)>,
    },
    Result {
        run: RunId,
        address: Address,
        aspect: Aspect,
        scrutiny: Scrutiny,
    },
    Start {
        program: ProgramId,
        address: Address,
        open_files: Vec<PathBuf>,
        cause: Cause,
        need: Need,
    },
    NamedInputs(PathBuf),
    Sweep {
        path: PathBuf,
        folder: PathBuf,
    },
}

/// What becomes of a change once things are quiet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Start(Permit),
    /// The command that made it has yet to show what it is.
    Undecided,
    BeingWritten,
    Wait,
    Gone,
}

#[derive(Debug)]
pub(super) enum Fact {
    Folder(PathBuf, Result<Listing, Unlisted>),
    WrittenByRun(PathBuf),
    WrittenByPerson(PathBuf),
    /// With the path from the root that the run has missed a change to, if any.
    Result(RunId, Aspect, Option<PathBuf>),
    Start(ProgramId, Verdict),
    NamedInputs(PathBuf, Vec<(PathBuf, Program)>),
    Swept(bool),
}

#[derive(Debug)]
pub struct Look {
    pub(super) question: Question,
    /// `None` if the answer is for one request alone.
    pub(super) ticket: Option<Ticket>,
}

#[derive(Debug)]
pub struct Finding {
    pub(super) fact: Fact,
    pub(super) ticket: Option<Ticket>,
}

impl Look {
    /// The shell calls this, with no lock held.
    pub fn take(self, inspector: &impl Inspector) -> Finding {
        let (fact, is_news) = self.question.put_to(inspector);
        // Events go first. One that came after its finding would run the same change again.
        if is_news {
            inspector.catch_up();
        }
        Finding { fact, ticket: self.ticket }
    }
}

impl Question {
    /// Also tells whether the answer shows a change whose event may still be on its way.
    fn put_to(self, inspector: &impl Inspector) -> (Fact, bool) {
        match self {
            Self::Folder { path, known, search } => {
                let listing = inspector.list(&path, &search);
                let is_expected = listing.as_ref().is_ok_and(|listing| {
                    let is_first_scan = known.is_none() && !search.follows_event;
                    listing.found.is_empty() && (is_first_scan || known == Some(listing.identity))
                });
                (Fact::Folder(path, listing), !is_expected)
            }
            Self::Author { path, claimants } if inspector.is_left_by(&path, &claimants) => {
                (Fact::WrittenByRun(path), false)
            }
            Self::Author { path, .. } => (Fact::WrittenByPerson(path), true),
            Self::Result { run, address, aspect, scrutiny } => {
                let from_root = |input: &PathBuf| address.folder.iter().chain(input).collect();
                let missed = match &aspect {
                    Aspect::Files => {
                        inspector.stale_input(run, &address, scrutiny).as_ref().map(from_root)
                    }
                    Aspect::Input(input) => inspector
                        .compare(run, &address, input)
                        .is_change()
                        .then(|| from_root(input)),
                    Aspect::Settings(file) => {
                        inspector.has_other_settings(run, &address, scrutiny).then(|| file.clone())
                    }
                };
                let is_news = missed.is_some();
                (Fact::Result(run, aspect, missed), is_news)
            }
            Self::Start { program, address, open_files, cause, need } => {
                let readiness = inspector.judge(&address, &open_files, need);
                let verdict = verdict(inspector, &address, readiness, cause);
                (Fact::Start(program, verdict), !matches!(verdict, Verdict::Start(_)))
            }
            Self::NamedInputs(folder) => {
                let inputs = inspector.named_inputs(&folder);
                // The folder may have moved, and then this is about another.
                (Fact::NamedInputs(folder, inputs), true)
            }
            Self::Sweep { path, folder } => {
                let is_swept = inspector.is_being_swept(&path, &folder);
                // A sweep that has just ended may have taken the program too.
                (Fact::Swept(is_swept), !is_swept)
            }
        }
    }
}

fn verdict(
    inspector: &impl Inspector,
    address: &Address,
    readiness: Readiness,
    cause: Cause,
) -> Verdict {
    match (readiness, cause) {
        (Readiness::Gone, _) => Verdict::Gone,
        (Readiness::BeingWritten, _) => Verdict::BeingWritten,
        (Readiness::Passive, _) => Verdict::Wait,
        (Readiness::Harmless, _) => Verdict::Start(Permit::Write),
        (Readiness::Doubtful, _) => Verdict::Start(Permit::Withheld(Hold::DoubtfulText)),
        (Readiness::Ready, Cause::Settled(permit)) => Verdict::Start(permit),
        (Readiness::Ready, Cause::Entries(paths)) => {
            let permit_for = |path: &PathBuf| {
                inspector.provenance(path, &address.folder).permit(*path == address.path())
            };
            match paths.iter().map(permit_for).find(|permit| *permit != Some(Permit::Write)) {
                None => Verdict::Start(Permit::Write),
                Some(Some(withheld)) => Verdict::Start(withheld),
                Some(None) => Verdict::Undecided,
            }
        }
    }
}
