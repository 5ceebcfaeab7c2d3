//! The generated links `out` and `NAME.d`.
//!
//! These symlinks are not on disk, and come and go with their programs. But a tool expects a link
//! it has listed to exist until it removes it, and no longer. So existence depends on the caller.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::io::Errno;

use super::line_names::MAX_NAME_LEN;
use super::nodes::RemovalKind::{BulkDelete, Replace};
use super::nodes::{GeneratedLinkVisibility, LinkRemoval};
use super::{BackingTree, Caller, NodeId, ProgramScope, ResolvedFolder, Result};
use crate::catalog::may_define_program;
use crate::disk::{DirEntry, Kind};

/// How long a removed `out` or `NAME.d` link stays hidden, so that a real file can take its name. A
/// timeout is needed because the lookups for `echo > out` and `cat out/stdout` are identical.
const REMOVAL_TTL: Duration = Duration::from_secs(2);
/// The inode number that listings show for these links. GNU cp and rm work in inode order, so a low
/// number makes them handle each link before the program that it belongs to.
const LISTED_INODE: u64 = 1;

pub(super) struct GeneratedLinks(pub Arc<BackingTree>);

impl GeneratedLinks {
    /// Whether the generated link exists for `caller`, assuming that no real entry has its name.
    pub fn exists(&self, link: &ProgramScope, dir: &ResolvedFolder, caller: Caller) -> bool {
        !self.is_removed(link, dir, caller)
            && (self.0.has_program(link, &dir.path) || self.is_listed_for(link, caller))
    }

    /// Like [`Self::exists`], but hides the link from a caller that may be about to create a real
    /// entry with its name. That includes a copying tool in a folder that the tool itself created,
    /// because unzip checks that each name is free before creating it.
    pub fn is_visible(&self, link: &ProgramScope, dir: &ResolvedFolder, caller: Caller) -> bool {
        let is_unlisted_in_copy = || {
            self.0.daemon.changes.is_copying_into(caller.0, &dir.path)
                && !self.is_listed_for(link, caller)
        };
        self.exists(link, dir, caller) && !is_unlisted_in_copy() && !caller.is_creating()
    }

    /// Whether a link whose name the kernel has cached still exists.
    pub fn revalidate(&self, link: &ProgramScope, caller: Caller) -> Result<bool> {
        let folder = self.0.folder(link.folder)?;
        Ok(folder.dir.try_stat(link.link_name())?.is_none() && self.exists(link, &folder, caller))
    }

    /// Lists the folder's links, except those whose names are taken by `real` entries.
    pub fn list(&self, dir: &ResolvedFolder, real: &[DirEntry], caller: Caller) -> Vec<DirEntry> {
        let are_listed = real.iter().any(|entry| may_define_program(&entry.name))
            && self.0.daemon.catalog.settings(&dir.path).links;
        let mut links = if are_listed { self.0.scopes(dir) } else { Vec::new() };
        if !links.is_empty() {
            let taken: HashSet<_> = real.iter().map(|entry| &entry.name).collect();
            links.retain(|link| {
                let name = link.link_name();
                name.len() <= MAX_NAME_LEN
                    && !taken.contains(&name)
                    && !self.is_removed(link, dir, caller)
            });
        }
        let (job, shown) = (caller.job(), links.iter().map(|link| link.file.clone()).collect());
        self.with_visibility(dir.id, |state| state.record_listing(caller, job, shown));
        let entry = |link: &ProgramScope| DirEntry {
            name: link.link_name(),
            kind: Kind::Symlink,
            inode: LISTED_INODE,
        };
        links.iter().map(entry).collect()
    }

    pub fn remove(&self, link: &ProgramScope, dir: &ResolvedFolder, caller: Caller) -> Result<()> {
        if !self.exists(link, dir, caller) {
            return Err(Errno::NOENT.into());
        }
        let (pid, revision) = (caller.pid(), self.revision(dir));
        let listers = self.with_visibility(dir.id, |state| state.listers());
        let was_discovered =
            listers.iter().any(|lister| lister.pid() == pid) || caller.is_run_by_find_or_xargs();
        self.with_visibility(dir.id, |state| {
            state.unlist(&link.file);
            state.removals.retain(|_, earlier| earlier.time.elapsed() < REMOVAL_TTL);
            state.removals.remove(&link.file);
            // A process that removes several links is doing a bulk delete.
            let mut kind = if was_discovered { BulkDelete } else { Replace };
            for earlier in state.removals.values_mut().filter(|earlier| earlier.pid == pid) {
                (earlier.kind, kind) = (BulkDelete, BulkDelete);
            }
            let removal = LinkRemoval { pid, kind, revision, time: Instant::now() };
            state.removals.insert(link.file.clone(), removal);
        });
        Ok(())
    }

    /// Records that the caller, such as `cp`, created the link, so it exists even with no program.
    pub fn make(&self, link: &ProgramScope, caller: Caller) {
        let job = caller.job();
        self.with_visibility(link.folder, |state| state.record_creation(job, link.file.clone()));
    }

    /// Called when a file is created through a dangling link. If the link exists only because the
    /// caller listed or created it, and its program is gone, removes the link and returns true.
    pub fn remove_if_orphaned(&self, link: &ProgramScope, caller: Caller) -> bool {
        let is_orphaned = self.is_listed_for(link, caller);
        self.with_visibility(link.folder, |state| state.unlist(&link.file));
        is_orphaned
    }

    /// Whether the link was removed recently, and the folder has not changed since. After a bulk
    /// delete, this is true only for the deleting process and its descendants.
    fn is_removed(&self, link: &ProgramScope, dir: &ResolvedFolder, caller: Caller) -> bool {
        let removal = self.with_visibility(dir.id, |state| state.removals.get(&link.file).copied());
        let Some(LinkRemoval { pid, kind, revision, time }) = removal else { return false };
        time.elapsed() < REMOVAL_TTL
            && (kind == Replace || pid.is_none_or(|remover| caller.descends_from(remover)))
            && self.revision(dir) == revision
    }

    /// Whether a running command in the caller's session has listed or created the link. The whole
    /// session counts, because in `rm *` the shell lists the folder but a different process removes
    /// the entries.
    fn is_listed_for(&self, link: &ProgramScope, caller: Caller) -> bool {
        let jobs = self.with_visibility(link.folder, |state| state.jobs_listing(&link.file));
        jobs.iter().any(|job| job.session == caller.job().session && !job.has_exited())
    }

    fn revision(&self, dir: &ResolvedFolder) -> u64 {
        self.0.daemon.sync_events();
        self.0.daemon.revision(&dir.path)
    }

    fn with_visibility<T: Default>(
        &self,
        folder: NodeId,
        visit: impl FnOnce(&mut GeneratedLinkVisibility) -> T,
    ) -> T {
        self.0.nodes.lock().real(folder).map(|real| visit(&mut real.links)).unwrap_or_default()
    }
}
