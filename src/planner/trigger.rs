//! Why a run starts.

use std::fmt;
use std::path::{Path, PathBuf};

use super::ids::RunId;
use crate::catalog::Address;

/// Enough to name any cycle that a person could follow.
const LONGEST_TRAIL: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// Its output was opened.
    Read,
    Change(PathBuf),
    Stdin,
    Ctl,
    Written {
        path: PathBuf,
        chain: Chain,
    },
}

/// The runs that led to one, each by writing a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub first: RunId,
    pub links: u64,
    /// The limit that the last writer was given.
    pub most_links: u64,
    /// The latest of them, in order.
    trail: Vec<Address>,
}

impl Trigger {
    pub fn chain(&self) -> Option<&Chain> {
        if let Self::Written { chain, .. } = self { Some(chain) } else { None }
    }

    /// The program whose run has made the change, if any has.
    pub fn writer(&self) -> Option<&Address> {
        self.chain()?.trail.last()
    }

    /// With the paths at or below `folder` given from there.
    pub fn seen_from(&self, folder: &Path) -> Self {
        let shorten = |path: &PathBuf| path.strip_prefix(folder).unwrap_or(path).to_owned();
        match self {
            Self::Change(path) => Self::Change(shorten(path)),
            Self::Written { path, chain } => {
                let trail = chain
                    .trail
                    .iter()
                    .map(|link| link.seen_from(folder).unwrap_or_else(|| link.clone()));
                Self::Written {
                    path: shorten(path),
                    chain: Chain { trail: trail.collect(), ..*chain },
                }
            }
            Self::Read | Self::Stdin | Self::Ctl => self.clone(),
        }
    }

    /// The reason that stands when `later` comes before this one has had its run. The longer of two
    /// chains goes on, or programs could reset each other's for ever.
    pub(super) fn followed_by(self, later: Self) -> Self {
        match (self.chain(), later.chain()) {
            (Some(earlier), Some(later)) if earlier.links > later.links => self,
            _ => later,
        }
    }

    /// The chain behind whatever `run` of `writer`, started by this, sets off.
    pub(super) fn extended_by(&self, run: RunId, writer: &Address, most_links: u64) -> Chain {
        let none = || Chain { first: run, links: 0, most_links, trail: Vec::new() };
        let Chain { first, links, mut trail, .. } = self.chain().cloned().unwrap_or_else(none);
        trail.push(writer.clone());
        trail.drain(..trail.len().saturating_sub(LONGEST_TRAIL));
        Chain { first, links: links + 1, most_links, trail }
    }
}

impl Chain {
    pub fn is_too_long(&self) -> bool {
        self.links > self.most_links
    }

    /// The loop that starting `next` would close, or else the last few links.
    pub fn describe(&self, next: &Address) -> String {
        let (words, start) = match self.trail.iter().rposition(|earlier| earlier == next) {
            Some(start) => ("these programs keep rewriting each other:", start),
            None => ("the chain ends with", self.trail.len().saturating_sub(4)),
        };
        let names: Vec<_> =
            self.trail[start..].iter().chain([next]).map(Address::to_string).collect();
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
                let writer = self.writer().map(Address::to_string).unwrap_or_default();
                write!(out, "{writer} wrote {}", path.display())
            }
        }
    }
}
