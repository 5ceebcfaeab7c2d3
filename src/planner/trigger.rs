//! The reason that a run starts, and the chain of writes that led to it.

use std::fmt;
use std::path::{Path, PathBuf};

use super::ids::RunId;
use crate::catalog::ProgramPath;

/// How many programs a [`WriteChain`] remembers, so that an error message can list a cycle.
const MAX_WRITERS: usize = 64;

/// Why a run starts. `Read`: its output was opened. `Written`: another run wrote `path`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Trigger {
    #[default]
    Read,
    Change(PathBuf),
    Stdin,
    Ctl,
    Written {
        path: PathBuf,
        chain: WriteChain,
    },
}

/// A sequence of runs, each of which started the next by writing a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WriteChain {
    pub first: RunId,
    pub links: u64,
    /// The most runs allowed in the chain: the `chain` limit in the settings of its last run.
    pub max_links: u64,
    /// The programs of the most recent runs, oldest first.
    writers: Vec<ProgramPath>,
}

impl Trigger {
    pub fn chain(&self) -> Option<&WriteChain> {
        if let Self::Written { chain, .. } = self { Some(chain) } else { None }
    }

    /// The program whose run made the change, if a run made it.
    pub fn writer(&self) -> Option<&ProgramPath> {
        self.chain()?.writers.last()
    }

    /// Makes the paths at or below `folder` relative to it.
    pub fn relative_to(&self, folder: &Path) -> Self {
        let shorten = |path: &PathBuf| path.strip_prefix(folder).unwrap_or(path).to_owned();
        let relative = |path: &ProgramPath| path.relative_to(folder).unwrap_or(path.clone());
        match self {
            Self::Change(path) => Self::Change(shorten(path)),
            Self::Written { path, chain } => {
                let writers = chain.writers.iter().map(relative).collect();
                Self::Written { path: shorten(path), chain: WriteChain { writers, ..*chain } }
            }
            Self::Read | Self::Stdin | Self::Ctl => self.clone(),
        }
    }

    /// Merges this trigger with a later one for the same run. Of two [`WriteChain`]s it keeps the
    /// longer, not the later, or programs that rewrite each other might never reach the limit.
    pub(super) fn followed_by(self, later: Self) -> Self {
        match (self.chain(), later.chain()) {
            (Some(earlier), Some(later)) if earlier.links > later.links => self,
            _ => later,
        }
    }

    /// Returns this trigger's chain, extended by `run` of the program at `path`.
    pub(super) fn extended_by(&self, run: RunId, path: &ProgramPath, max_links: u64) -> WriteChain {
        let (first, links, mut writers) = match self.chain() {
            Some(chain) => (chain.first, chain.links, chain.writers.clone()),
            None => (run, 0, Vec::new()),
        };
        writers.push(path.clone());
        writers.drain(..writers.len().saturating_sub(MAX_WRITERS));
        WriteChain { first, links: links + 1, max_links, writers }
    }
}

impl WriteChain {
    pub fn is_too_long(&self) -> bool {
        self.links > self.max_links
    }

    /// Describes the chain for an error message: the cycle, if `next` is already in it, or else its
    /// last runs.
    pub fn describe(&self, next: &ProgramPath) -> String {
        let (words, start) = match self.writers.iter().rposition(|earlier| earlier == next) {
            Some(start) => ("these programs keep rewriting each other:", start),
            None => ("the chain ends with", self.writers.len().saturating_sub(4)),
        };
        let names: Vec<_> =
            self.writers[start..].iter().chain([next]).map(ProgramPath::to_string).collect();
        format!("{words} {}", names.join(" -> "))
    }
}

impl fmt::Display for Trigger {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Read => out.write_str("read"),
            Self::Change(path) if path.as_os_str().is_empty() => out.write_str("change to ."),
            Self::Change(path) => write!(out, "change to {}", path.display()),
            Self::Stdin => out.write_str("change to stdin"),
            Self::Ctl => out.write_str("ctl"),
            Self::Written { path, .. } => {
                let writer = self.writer().map(ProgramPath::to_string).unwrap_or_default();
                write!(out, "{writer} wrote {}", path.display())
            }
        }
    }
}
