//! Why a run started.

use std::fmt;
use std::path::PathBuf;

use crate::catalog::Address;

/// Enough to name any cycle that a person could follow.
const LONGEST_TRAIL: usize = 64;

#[derive(Clone, Debug)]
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
#[derive(Clone, Debug, Default)]
pub struct Chain {
    pub links: u64,
    /// The latest of them, in order.
    trail: Vec<Address>,
}

impl Trigger {
    pub fn links(&self) -> u64 {
        if let Self::Written { chain, .. } = self { chain.links } else { 0 }
    }

    /// The chain behind whatever `writer`, started by this, sets off.
    pub fn extended_by(&self, writer: &Address) -> Chain {
        let mut chain =
            if let Self::Written { chain, .. } = self { chain.clone() } else { Chain::default() };
        chain.links += 1;
        chain.trail.push(writer.clone());
        chain.trail.drain(..chain.trail.len().saturating_sub(LONGEST_TRAIL));
        chain
    }
}

impl Chain {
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
            Self::Written { path, chain } => {
                let writer = chain.trail.last().map(Address::to_string).unwrap_or_default();
                write!(out, "{writer} wrote {}", path.display())
            }
        }
    }
}
