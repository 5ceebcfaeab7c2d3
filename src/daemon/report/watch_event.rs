//! What `esofsd watch` is told of runs.
//!
//! On its way out of a mount, each bulletin is a line of JSON. Printed bytes follow theirs as they are.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::catalog::Address;
use crate::daemon::{News, Status, variables_yaml};
use crate::run::Channel;

#[derive(Debug, Serialize, Deserialize)]
pub enum Bulletin {
    Started(Account),
    Printed {
        program: Address,
        channel: Channel,
        length: usize,
    },
    Waits(Account),
    Ended(Account),
    /// So many runs have ended that were told of in part, or not at all.
    Missed(u64),
}

/// How a run stands, without its output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Account {
    pub program: Address,
    pub status: Status,
    /// Whether it is its folder's current program.
    pub is_current: bool,
    /// As `out/vars`, if the run is at rest.
    pub vars: Option<String>,
}

impl Account {
    /// Paths are given from `top`, where that is possible.
    pub fn of(news: &News, top: &Path) -> Self {
        let program = news.program.seen_from(top).unwrap_or_else(|| news.program.clone());
        let trigger = Some(news.run.trigger.seen_from(top).to_string());
        Self {
            status: Status { program: program.to_string(), trigger, ..(news.status)() },
            program,
            is_current: (news.is_current)(),
            vars: news.run.snapshot().map(|snapshot| variables_yaml(&snapshot)),
        }
    }
}
