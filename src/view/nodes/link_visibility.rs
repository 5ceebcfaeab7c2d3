//! Tracks which processes recently listed, created or removed a folder's `out` and `NAME.d` links.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::OsString;
use std::time::Instant;

use crate::view::Caller;
use crate::view::caller::ShellJob;

const MAX_SESSIONS: usize = 8;

/// Identifies a link in a folder: `NAME` for `NAME.d`, or `None` for `out`.
pub type LinkKey = Option<OsString>;

/// The links that a shell command has listed or created. There is one record per setsid(2) session.
struct ListedLinks {
    job: ShellJob,
    lister: Option<Caller>,
    links: HashSet<LinkKey>,
}

#[derive(Clone, Copy)]
pub struct LinkRemoval {
    pub pid: Option<u32>,
    pub kind: RemovalKind,
    /// The folder's change counter (`Daemon::revision`) at the time of the removal.
    pub revision: u64,
    pub time: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RemovalKind {
    /// The link was one of many entries that a tool deleted, as with `rm -r` or `find`.
    BulkDelete,
    /// The user named the link to remove it, probably to put a real file or folder in its place.
    Replace,
}

#[derive(Default)]
pub struct GeneratedLinkVisibility {
    /// The links that each session has listed or created, most recent first.
    listings: VecDeque<ListedLinks>,
    pub removals: HashMap<LinkKey, LinkRemoval>,
}

impl GeneratedLinkVisibility {
    /// Records that `job` listed `links`, replacing any earlier listing by the same session.
    pub fn record_listing(&mut self, lister: Caller, job: ShellJob, links: HashSet<LinkKey>) {
        self.take_listing(job);
        if !links.is_empty() {
            self.push_listing(ListedLinks { job, lister: Some(lister), links });
        }
    }

    pub fn record_creation(&mut self, job: ShellJob, link: LinkKey) {
        self.removals.remove(&link);
        let earlier = self.take_listing(job).filter(|earlier| !earlier.job.has_exited());
        let mut listing =
            earlier.unwrap_or(ListedLinks { job, lister: None, links: HashSet::new() });
        listing.links.insert(link);
        self.push_listing(listing);
    }

    pub fn unlist(&mut self, link: &LinkKey) {
        for listing in &mut self.listings {
            listing.links.remove(link);
        }
    }

    /// Returns the jobs that have listed or created the link, and so expect it to exist.
    pub fn jobs_listing(&self, link: &LinkKey) -> Vec<ShellJob> {
        let listings = self.listings.iter().filter(|listing| listing.links.contains(link));
        listings.map(|listing| listing.job).collect()
    }

    pub fn listers(&self) -> Vec<Caller> {
        self.listings.iter().filter_map(|listing| listing.lister).collect()
    }

    fn take_listing(&mut self, job: ShellJob) -> Option<ListedLinks> {
        let index = self.listings.iter().position(|listing| listing.job.session == job.session)?;
        self.listings.remove(index)
    }

    fn push_listing(&mut self, listing: ListedLinks) {
        self.listings.push_front(listing);
        self.listings.truncate(MAX_SESSIONS);
    }
}
