//! The nodes (FUSE inodes) that the kernel has looked up, and the names that it used for them.

use std::collections::{HashMap, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;
use std::time::Instant;

use rustix::fs::OFlags;

use super::per_reader::PerReaderNodes;
use super::record::{ENTRY_TTL, EntryName, OpenFile, RealNode};
use crate::disk::{FileId, Kind, Meta};
use crate::view::{GeneratedNode, NodeId};

/// The most names (hard links) recorded per node. Evicting a name only costs another lookup.
const MAX_NAMES: usize = 16;
/// How many regular files may keep an `O_PATH` descriptor ([`RealNode::pinned`]). A few suffice,
/// because each file needs it only just after its lookup.
const MAX_PINNED_FILES: usize = 16;
/// How many FIFOs, sockets and folders may keep an `O_PATH` descriptor. The limit is high because
/// each needs it until the kernel forgets the node.
const MAX_PINNED_OTHERS: usize = 1024;

/// Something that the kernel should drop from its caches.
#[derive(Debug, PartialEq, Eq)]
pub enum Invalidation {
    Name(NodeId, OsString),
    /// A folder's name. It is only marked as expired: dropping it would make the folder look
    /// deleted to a process whose working directory it is.
    FolderName(NodeId, OsString),
    Contents(NodeId),
}

pub enum Node {
    Real(Box<RealNode>),
    Generated(GeneratedNode),
}

pub struct NodeTable {
    nodes: HashMap<NodeId, (Node, u64)>,
    pub per_reader: PerReaderNodes,
    children: HashMap<EntryName, NodeId>,
    /// For each name, the files that had it until they were replaced or removed outside the mount.
    by_former_name: HashMap<EntryName, Vec<NodeId>>,
    pinned_files: VecDeque<NodeId>,
    pinned_others: VecDeque<NodeId>,
    /// Names whose file was just replaced or removed outside the mount. That is likely to happen
    /// again soon.
    recently_stale: VecDeque<(EntryName, Instant)>,
    invalidations: Sender<Invalidation>,
    /// The folder whose kernel lock the notification helper may be holding or waiting for.
    pub locked_by_helper: Option<NodeId>,
    /// The folder whose kernel lock an invalidation is holding or waiting for.
    pub locked_by_invalidation: Option<NodeId>,
}

impl NodeTable {
    pub(super) fn new(root: FileId, invalidations: Sender<Invalidation>) -> Self {
        let root = Node::Real(RealNode::new(root, Kind::Directory, 0).into());
        Self {
            nodes: HashMap::from([(NodeId::ROOT, (root, 1))]),
            per_reader: PerReaderNodes::default(),
            children: HashMap::new(),
            by_former_name: HashMap::new(),
            pinned_files: VecDeque::new(),
            pinned_others: VecDeque::new(),
            recently_stale: VecDeque::new(),
            invalidations,
            locked_by_helper: None,
            locked_by_invalidation: None,
        }
    }

    pub fn get(&self, id: NodeId) -> Option<&Node> {
        self.nodes.get(&id).map(|(node, _)| node)
    }

    pub fn real(&mut self, id: NodeId) -> Option<&mut RealNode> {
        match self.nodes.get_mut(&id)? {
            (Node::Real(real), _) => Some(real),
            (Node::Generated(_), _) => None,
        }
    }

    pub fn child(&self, parent: NodeId, name: &OsStr) -> Option<NodeId> {
        self.children.get(&(parent, name.into())).copied()
    }

    pub fn at_path(&self, path: &Path) -> Option<NodeId> {
        path.iter().try_fold(NodeId::ROOT, |parent, name| self.child(parent, name))
    }

    /// Returns the path relative to the root, or `None` if any folder name along it is unknown.
    pub fn path(&self, mut folder: NodeId) -> Option<PathBuf> {
        let mut names = Vec::new();
        // Bound the loop, because moves outside the mount can leave a cycle in the recorded names.
        while folder != NodeId::ROOT && names.len() < self.nodes.len() {
            let Node::Real(real) = self.get(folder)? else { return None };
            let moved_to = real.moved_to.as_ref().filter(|(_, since)| since.elapsed() > ENTRY_TTL);
            let (parent, name) = real.names.first().or(moved_to.map(|(name, _)| name))?;
            names.push(name);
            folder = *parent;
        }
        (folder == NodeId::ROOT).then(|| names.into_iter().rev().collect())
    }

    /// Increments the lookup count of an entry on disk, and returns its FUSE generation number.
    /// `name` is `None` for an `O_TMPFILE` file.
    pub fn record_lookup(
        &mut self,
        id: NodeId,
        name: Option<EntryName>,
        meta: &Meta,
        is_new: bool,
    ) -> u64 {
        let new_node =
            |generation| Node::Real(RealNode::new(meta.stamp.id, meta.kind, generation).into());
        // A file that is replaced repeatedly may get an earlier inode number back. Then keep the
        // FUSE generation number, so that the kernel keeps the inode and its inotify watches.
        let has_former_name =
            self.forget_former_name(id).is_some_and(|former| Some(former) == name);
        let reused = self.real(id).filter(|real| {
            let is_retired = real.is_retired && !has_former_name;
            real.open.is_empty() && (is_new || is_retired || real.kind != meta.kind)
        });
        let reused = reused.map(|real| (real.generation + 1, real.names.clone()));
        for old in reused.iter().flat_map(|(_, names)| names) {
            self.children.remove(old);
        }
        let (node, lookups) = self.nodes.entry(id).or_insert_with(|| (new_node(0), 0));
        *lookups += 1;
        if let Some((generation, _)) = reused {
            *node = new_node(generation);
        }
        if let Some(real) = self.real(id).filter(|real| real.kind == Kind::Directory)
            && let (Some((old, _)), Some((new, _))) = (&real.last_name, &name)
            && old != new
        {
            real.moved_from = Some((*old, Instant::now()));
        }
        name.into_iter().for_each(|name| self.add_name(id, name));
        self.real(id).map_or(0, |real| {
            (real.is_retired, real.looked_up_at) = (false, Instant::now());
            real.generation
        })
    }

    /// Like [`Self::record_lookup`], for the `.node-ID` names used to raise inotify events.
    pub fn record_alias_lookup(&mut self, id: NodeId) -> Option<u64> {
        self.nodes.get_mut(&id)?.1 += 1;
        Some(self.generation(id))
    }

    /// Returns the node's FUSE generation number. A generated folder has that of its real folder.
    /// Otherwise, when that folder's inode number is reused, the kernel would try to move the old
    /// generated folder into the new one, which fails with `ESTALE` while any rename is in progress.
    pub fn generation(&self, id: NodeId) -> u64 {
        use GeneratedNode::{Hidden, Lines, Out};
        match self.get(id) {
            Some(Node::Real(real)) => real.generation,
            Some(Node::Generated(Hidden(folder))) => self.generation(*folder),
            Some(Node::Generated(Lines(scope) | Out(scope))) => self.generation(scope.folder),
            _ => 0,
        }
    }

    pub fn former_files(&self, name: &EntryName) -> Vec<NodeId> {
        self.by_former_name.get(name).cloned().unwrap_or_default()
    }

    fn record_former_name(&mut self, id: NodeId, name: &EntryName) {
        let is_nameless_file =
            |real: &&mut RealNode| real.kind == Kind::RegularFile && real.names.is_empty();
        if let Some(real) = self.real(id).filter(is_nameless_file) {
            real.former_name = Some(name.clone());
            self.by_former_name.entry(name.clone()).or_default().push(id);
        }
    }

    fn forget_former_name(&mut self, id: NodeId) -> Option<EntryName> {
        let name = self.real(id)?.former_name.take()?;
        let files = self.by_former_name.get_mut(&name)?;
        files.retain(|&other| other != id);
        if files.is_empty() {
            self.by_former_name.remove(&name);
        }
        Some(name)
    }

    pub fn was_recently_stale(&self, parent: NodeId, name: &OsStr) -> bool {
        self.recently_stale.iter().any(|((folder, known), since)| {
            *folder == parent && known == name && since.elapsed() < ENTRY_TTL
        })
    }

    pub fn pin(&mut self, id: NodeId, file: File) {
        let Some(real) = self.real(id) else { return };
        real.pinned = Some(OpenFile::new(file, OFlags::PATH));
        let (queue, max) = match real.kind {
            Kind::RegularFile => (&mut self.pinned_files, MAX_PINNED_FILES),
            _ => (&mut self.pinned_others, MAX_PINNED_OTHERS),
        };
        queue.retain(|&other| other != id);
        queue.push_back(id);
        if queue.len() > max
            && let Some(real) = queue.pop_front().and_then(|oldest| self.real(oldest))
        {
            real.pinned = None;
        }
    }

    pub fn record_generated_lookup(&mut self, id: NodeId, generated: GeneratedNode) {
        let lookups = self.nodes.get(&id).map_or(0, |&(_, lookups)| lookups);
        self.nodes.insert(id, (Node::Generated(generated), lookups + 1));
    }

    pub fn forget(&mut self, id: NodeId, lookups: u64) {
        let Some((_, count)) = self.nodes.get_mut(&id).filter(|_| id != NodeId::ROOT) else {
            return;
        };
        *count = count.saturating_sub(lookups);
        if *count > 0 {
            return;
        }
        self.forget_former_name(id);
        match self.nodes.remove(&id) {
            Some((Node::Real(real), _)) => {
                for name in &real.names {
                    self.children.remove(name);
                }
                if real.pinned.is_some() {
                    self.pinned_others.retain(|&other| other != id);
                }
            }
            Some((Node::Generated(generated), _)) => self.per_reader.forget(&generated, id),
            None => {}
        }
    }

    pub fn add_name(&mut self, id: NodeId, name: EntryName) {
        if self.children.get(&name) == Some(&id) {
            return;
        }
        if let Some(displaced) = self.remove_name_externally(&name) {
            displaced.is_retired |= displaced.kind != Kind::Directory
                && displaced.is_name_cached
                && displaced.names.is_empty();
        }
        self.forget_former_name(id);
        let Some(real) = self.real(id) else { return };
        real.names.push(name.clone());
        real.last_name = Some(name.clone());
        real.moved_to = None;
        let (oldest, count) = (real.names[0].clone(), real.names.len());
        // Keep only the newest name for a folder, as the kernel does.
        if real.kind == Kind::Directory && count > 1 {
            self.remove_name(&oldest);
        } else if count > MAX_NAMES {
            self.remove_name(&oldest);
            self.invalidate(Invalidation::Name(oldest.0, oldest.1));
        }
        self.children.insert(name, id);
    }

    pub fn remove_name(&mut self, name: &EntryName) -> Option<NodeId> {
        let id = self.children.remove(name)?;
        self.real(id)?.names.retain(|known| known != name);
        Some(id)
    }

    /// Like [`Self::remove_name`], for a change that was made outside the mount.
    fn remove_name_externally(&mut self, name: &EntryName) -> Option<&mut RealNode> {
        let id = self.remove_name(name)?;
        self.record_former_name(id, name);
        let real = self.real(id)?;
        real.name_lost_at = Some(Instant::now());
        Some(real)
    }

    /// Records a deletion through the mount. The kernel never reuses a deleted folder's inode, so
    /// the folder's node is marked to get a new generation number at its next lookup.
    pub fn record_deletion(&mut self, id: NodeId, name: &EntryName) {
        // The inotify event may have arrived first and removed the name already.
        self.remove_name(name);
        if let Some(real) = self.real(id) {
            real.is_retired = real.kind == Kind::Directory;
            real.is_name_cached &= real.kind != Kind::Directory;
        }
    }

    /// Whether the node was looked up after `checked_at`, when a `stat` on disk began. If so, the
    /// `stat` must not invalidate the name: the lookup may be the kernel's only `ESTALE` retry.
    fn was_looked_up_since(&mut self, id: NodeId, checked_at: Instant) -> bool {
        self.real(id).is_some_and(|real| real.looked_up_at > checked_at)
    }

    /// Forgets `name`, because a `stat` begun at `checked_at` found that it was changed outside the
    /// mount. The kernel's cache is invalidated asynchronously, so a request may still arrive
    /// through the old name. Requests carry only the inode, so to make that one fail, the file's
    /// other hard links are forgotten too.
    pub fn drop_stale_name(&mut self, name: EntryName, checked_at: Instant) {
        let known = self.children.get(&name).copied();
        if known.is_some_and(|id| self.was_looked_up_since(id, checked_at)) {
            return;
        }
        let Some(real) = self.remove_name_externally(&name) else { return };
        if real.kind == Kind::Directory {
            return self.invalidate(Invalidation::FolderName(name.0, name.1));
        }
        real.is_retired = real.is_name_cached;
        let others = std::mem::take(&mut real.names);
        self.recently_stale.push_front((name.clone(), Instant::now()));
        self.recently_stale.truncate(MAX_PINNED_FILES);
        for name in others.into_iter().chain([name]) {
            self.children.remove(&name);
            self.invalidate(Invalidation::Name(name.0, name.1));
        }
    }

    /// Records that `folder` has moved to `name`, according to a `stat` that began at `checked_at`.
    pub fn record_move(&mut self, folder: NodeId, name: EntryName, checked_at: Instant) {
        let old = self.real(folder).and_then(|real| real.names.first().cloned());
        if old.as_ref() == Some(&name) || self.was_looked_up_since(folder, checked_at) {
            return;
        }
        old.into_iter().for_each(|old| self.drop_stale_name(old, checked_at));
        if let Some(real) = self.real(folder) {
            real.moved_to = Some((name, Instant::now()));
        }
    }

    /// Whether the daemon is keeping the kernel from moving its cached `folder` to `parent`. The
    /// kernel tries to lock the old parent for that, and fails with `ESTALE` if it cannot.
    pub fn is_move_blocked(&mut self, folder: NodeId, parent: NodeId) -> bool {
        let locked = [self.locked_by_helper, self.locked_by_invalidation];
        // The kernel does not say when it has moved the folder, so assume that it soon has. That
        // also ends the wait if the daemon is in turn waiting for a lock that the caller holds.
        self.real(folder).and_then(|real| real.moved_from).is_some_and(|(old, since)| {
            old != parent && locked.contains(&Some(old)) && since.elapsed() < ENTRY_TTL
        })
    }

    pub fn invalidate(&self, invalidation: Invalidation) {
        // Ignore a send error: it means that no mount is listening, so there is nothing to drop.
        let _ = self.invalidations.send(invalidation);
    }
}
