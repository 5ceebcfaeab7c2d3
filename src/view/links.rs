//! The generated links `out` and `NAME.d`.
//!
//! Nothing of a link is stored, yet tools expect it to stay until they remove it, and then to be gone.
//! So whether one is there depends on who asks, and on what they have done before.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::io::Errno;

use super::backing::{Backing, Folder};
use super::generated::Scope;
use super::line_names::LONGEST_NAME;
use super::nodes::{LinkMemory, Purpose, Removal};
use super::{Caller, NodeId, Result};
use crate::catalog::may_make_program;
use crate::disk::{Entry, Kind};

/// At most. A lookup does not say whether it is for `echo > out` or for `cat out/stdout`, so nothing
/// tells us that no real entry is going to come.
const STAYS_AWAY: Duration = Duration::from_secs(2);
/// GNU cp and rm go by inode number, and must come to the links before the programs.
const LISTED_INODE: u64 = 1;

pub(super) struct Links(pub Arc<Backing>);

impl Links {
    /// Given that no real entry has its name.
    pub fn exists(&self, link: &Scope, folder: &Folder, caller: Caller) -> bool {
        !self.is_away(link, folder, caller)
            && (self.0.has_program(link, &folder.path) || self.is_promised(link, caller))
    }

    /// Not to one who may be about to make a real entry of that name. unzip looks before it does.
    pub fn shows(&self, link: &Scope, folder: &Folder, caller: Caller) -> bool {
        let is_unasked_for = || {
            self.0.daemon.evidence.is_filling(caller.0, folder.identity)
                && !self.is_promised(link, caller)
        };
        self.exists(link, folder, caller) && !is_unasked_for() && !caller.is_creating()
    }

    /// For one whose name the kernel has remembered.
    pub fn is_still_there(&self, link: &Scope, caller: Caller) -> Result<bool> {
        let folder = self.0.folder(link.folder)?;
        Ok(folder.dir.meta(link.link_name())?.is_none() && self.exists(link, &folder, caller))
    }

    /// Those whose names none of the `real` entries has.
    pub fn list(&self, folder: &Folder, real: &[Entry], caller: Caller) -> Vec<Entry> {
        let are_listed = real.iter().any(|entry| may_make_program(&entry.name))
            && self.0.daemon.catalog.settings(&folder.path).links;
        let mut links = if are_listed { self.0.scopes(folder) } else { Vec::new() };
        if !links.is_empty() {
            let taken: HashSet<_> = real.iter().map(|entry| &entry.name).collect();
            links.retain(|link| {
                let name = link.link_name();
                name.len() <= LONGEST_NAME
                    && !taken.contains(&name)
                    && !self.is_away(link, folder, caller)
            });
        }
        let (job, shown) = (caller.job(), links.iter().map(|link| link.file.clone()).collect());
        self.recall(folder.id, |memory| memory.listed(caller, job, shown));
        let entry = |link: &Scope| Entry {
            name: link.link_name(),
            kind: Kind::Symlink,
            inode: LISTED_INODE,
        };
        links.iter().map(entry).collect()
    }

    pub fn remove(&self, link: &Scope, folder: &Folder, caller: Caller) -> Result<()> {
        if !self.exists(link, folder, caller) {
            return Err(Errno::NOENT.into());
        }
        let (by, revision) = (caller.process(), self.revision(folder));
        let listers = self.recall(folder.id, |memory| memory.listers());
        let has_found_it =
            listers.iter().any(|lister| lister.process() == by) || caller.is_handed_names();
        self.recall(folder.id, |memory| {
            memory.withdraw(&link.file);
            memory.removals.retain(|_, earlier| earlier.time.elapsed() < STAYS_AWAY);
            memory.removals.remove(&link.file);
            // Nobody makes room for several at once.
            let mut purpose = if has_found_it { Purpose::Sweep } else { Purpose::MakingRoom };
            for earlier in memory.removals.values_mut().filter(|earlier| earlier.by == by) {
                (earlier.purpose, purpose) = (Purpose::Sweep, Purpose::Sweep);
            }
            let removal = Removal { by, purpose, revision, time: Instant::now() };
            memory.removals.insert(link.file.clone(), removal);
        });
        Ok(())
    }

    /// As a copier does, which may bring the program only later.
    pub fn make(&self, link: &Scope, caller: Caller) {
        let job = caller.job();
        self.recall(link.folder, |memory| memory.made(job, link.file.clone()));
    }

    /// Somebody is creating a file where the link leads. If that is only because the link has
    /// outlived its program, it goes, and this is true.
    pub fn give_way(&self, link: &Scope, caller: Caller) -> bool {
        let is_in_the_way = self.is_promised(link, caller);
        self.recall(link.folder, |memory| memory.withdraw(&link.file));
        is_in_the_way
    }

    /// A sweep has taken it away only from the sweeper.
    fn is_away(&self, link: &Scope, folder: &Folder, caller: Caller) -> bool {
        let removal = self.recall(folder.id, |memory| memory.removals.get(&link.file).copied());
        let Some(Removal { by, purpose, revision, time }) = removal else { return false };
        time.elapsed() < STAYS_AWAY
            && (purpose == Purpose::MakingRoom || by.is_none_or(|sweeper| caller.acts_for(sweeper)))
            && self.revision(folder) == revision
    }

    /// In `rm *` the shell lists and another process acts, so a promise holds for the whole session.
    fn is_promised(&self, link: &Scope, caller: Caller) -> bool {
        let jobs = self.recall(link.folder, |memory| memory.promisees(&link.file));
        jobs.iter().any(|job| job.session == caller.job().session && !job.is_over())
    }

    fn revision(&self, folder: &Folder) -> u64 {
        self.0.daemon.sync_events();
        self.0.daemon.revision(&folder.path)
    }

    fn recall<T: Default>(&self, folder: NodeId, visit: impl FnOnce(&mut LinkMemory) -> T) -> T {
        self.0.nodes.lock().real(folder).map(|real| visit(&mut real.links)).unwrap_or_default()
    }
}
