//! What tools have lately done with one folder's generated links.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::OsString;
use std::time::Instant;

use crate::view::Caller;
use crate::view::caller::Job;

const MOST_PROMISES: usize = 8;

/// The name of a link's program. `None` for `out`.
pub type Link = Option<OsString>;

/// The links that a job has listed or made. There is one for each session.
struct Promise {
    job: Job,
    lister: Option<Caller>,
    links: HashSet<Link>,
}

#[derive(Clone, Copy)]
pub struct Removal {
    /// The process.
    pub by: Option<u32>,
    pub purpose: Purpose,
    /// The folder's, then.
    pub revision: u64,
    pub time: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The link went with whatever else was found there.
    Sweep,
    /// It was named, so a real entry is likely to follow.
    MakingRoom,
}

#[derive(Default)]
pub struct LinkMemory {
    /// The latest first.
    promises: VecDeque<Promise>,
    pub removals: HashMap<Link, Removal>,
}

impl LinkMemory {
    /// This takes the place of all that its session was shown before.
    pub fn listed(&mut self, lister: Caller, job: Job, links: HashSet<Link>) {
        self.take_promise(job);
        if !links.is_empty() {
            self.keep(Promise { job, lister: Some(lister), links });
        }
    }

    pub fn made(&mut self, job: Job, link: Link) {
        self.removals.remove(&link);
        let earlier = self.take_promise(job).filter(|earlier| !earlier.job.is_over());
        let mut promise = earlier.unwrap_or(Promise { job, lister: None, links: HashSet::new() });
        promise.links.insert(link);
        self.keep(promise);
    }

    pub fn withdraw(&mut self, link: &Link) {
        for promise in &mut self.promises {
            promise.links.remove(link);
        }
    }

    /// The jobs that count on the link.
    pub fn promisees(&self, link: &Link) -> Vec<Job> {
        let promises = self.promises.iter().filter(|promise| promise.links.contains(link));
        promises.map(|promise| promise.job).collect()
    }

    pub fn listers(&self) -> Vec<Caller> {
        self.promises.iter().filter_map(|promise| promise.lister).collect()
    }

    fn take_promise(&mut self, job: Job) -> Option<Promise> {
        let index = self.promises.iter().position(|promise| promise.job.session == job.session)?;
        self.promises.remove(index)
    }

    fn keep(&mut self, promise: Promise) {
        self.promises.push_front(promise);
        self.promises.truncate(MOST_PROMISES);
    }
}
