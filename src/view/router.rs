//! [`View`], which routes each file operation to the module for that kind of entry.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::fs::{self, Access, OFlags, RenameFlags, SeekFrom, StatVfs, XattrFlags};
use rustix::io::Errno;

use self::Route::{Generated, Real};
use super::generated::GeneratedNode::{
    self, Follow, Hidden, Line, Lines, Link, MountInfo, Out, Programs,
};
use super::generated::{HIDDEN_FOLDER, OUT, OutFile, ProgramScope, default_attrs};
use super::handles::{Handle, HandleTable, NewHandle};
use super::hidden::{HiddenFolders, MountControl};
use super::lines::LineFolders;
use super::links::GeneratedLinks;
use super::listing::FolderHandle;
use super::nodes::{Node, is_for_writing};
use super::notify_access::{HELPER_XATTR, NotifyAccess, TOUCH_XATTR};
use super::out::OutFolders;
use super::real::LookupOrigin::{NotifyHelper, User};
use super::real::RealEntries;
use super::{
    AttrChanges, Attributes, BackingTree, Caller, CreateMode, EntryRef, Error, HandleId,
    LookupEntry, NewEntry, NodeId, Nodes, OpenedHandle, Result, SeekRegion,
};
use crate::daemon::Daemon;
use crate::disk::{DirEntry, FileStamp, Kind, Meta};
use crate::history::SOURCE_XATTR;

enum Route {
    Real,
    Generated(GeneratedNode),
}

pub struct View {
    pub backing: Arc<BackingTree>,
    real: RealEntries,
    out: OutFolders,
    lines: LineFolders,
    links: GeneratedLinks,
    hidden: HiddenFolders,
    pub notify: NotifyAccess,
    files: HandleTable<dyn Handle>,
    folders: HandleTable<FolderHandle>,
    default_attrs: Meta,
}

impl View {
    pub fn new(
        daemon: Arc<Daemon>,
        nodes: Arc<Nodes>,
        mount: Arc<dyn MountControl>,
    ) -> io::Result<Self> {
        let default_attrs = default_attrs(Meta::of(&daemon.catalog.root)?);
        let backing = Arc::new(BackingTree { daemon, nodes, can_mmap_uncached: false.into() });
        Ok(Self {
            real: RealEntries { backing: backing.clone() },
            lines: LineFolders::new(backing.clone()),
            links: GeneratedLinks(backing.clone()),
            hidden: HiddenFolders { backing: backing.clone(), mount: mount.clone() },
            notify: NotifyAccess::default(),
            files: HandleTable::new(),
            folders: HandleTable::new(),
            out: OutFolders::new(backing.clone(), mount),
            backing,
            default_attrs,
        })
    }

    pub fn daemon(&self) -> &Daemon {
        &self.backing.daemon
    }

    pub fn enable_uncached_mmap(&self) {
        self.backing.can_mmap_uncached.store(true, Relaxed);
    }

    fn route(&self, id: NodeId) -> Result<Route> {
        match self.backing.nodes.lock().get(id).ok_or(Errno::STALE)? {
            Node::Real(_) => Ok(Real),
            Node::Generated(generated) => Ok(Generated(generated.clone())),
        }
    }

    /// Like [`Self::route`], but checks that a generated entry still exists, as names are cached.
    fn verified_route(&self, id: NodeId, caller: Caller) -> Result<Route> {
        let route = self.route(id)?;
        let exists = match &route {
            Generated(Link(link)) => self.links.revalidate(link, caller)?,
            Generated(Lines(scope) | Out(scope)) => self.backing.scope_exists(scope)?,
            _ => true,
        };
        if exists { Ok(route) } else { Err(Errno::STALE.into()) }
    }

    fn lookup_generated(&self, generated: GeneratedNode, caller: Caller) -> LookupEntry {
        let shared = self.backing.nodes.id_of_generated(&generated);
        let is_per_reader = generated.has_per_reader_nodes() && !self.notify.is_helper(caller);
        // Report the true size if all readers share one inode, as `sendfile` stops there. An inode
        // private to one reader gets its size when opened (see `mount/page_cache.rs`).
        let meta = match generated.has_per_reader_nodes() {
            true => generated.meta(self.default_attrs),
            false => self.generated_attributes(shared, &generated).meta,
        };
        let is_cacheable = generated.kind() != Kind::RegularFile;
        let mut table = self.backing.nodes.lock();
        let id = if is_per_reader { table.per_reader.allocate(&generated) } else { shared };
        table.record_generated_lookup(id, generated);
        let generation = table.generation(id);
        LookupEntry { attributes: Attributes { id, meta }, generation, is_cacheable }
    }
}

/// Lookup and listing.
impl View {
    pub fn lookup(&self, (parent, name): EntryRef, caller: Caller) -> Result<LookupEntry> {
        let generated = match self.route(parent)? {
            // Find `.esofs` even if the source folder is gone, as `esofsd unmount` needs it.
            Real if (parent, name) == (NodeId::ROOT, HIDDEN_FOLDER.as_ref())
                && self.daemon().catalog.root.stat(name).is_none() =>
            {
                Some(Hidden(parent))
            }
            Real => {
                let folder = self.backing.folder(parent)?;
                let origin = if self.notify.is_helper(caller) { NotifyHelper } else { User };
                if origin == NotifyHelper {
                    // The helper has finished its last touch, and must not wait for itself.
                    self.backing.nodes.lock().locked_by_helper = None;
                }
                match self.real.lookup(&folder, name, origin)? {
                    Some(entry) => return self.unless_move_is_blocked(entry, parent, caller),
                    None if name == HIDDEN_FOLDER => Some(Hidden(parent)),
                    None => ProgramScope::from_link_name((parent, name))
                        .filter(|link| self.links.is_visible(link, &folder, caller))
                        .map(Link),
                }
            }
            Generated(Hidden(NodeId::ROOT))
                if let Some(id) = self.notify.resolve_alias(name, caller) =>
            {
                let attributes = Attributes { id, ..self.helper_attributes(id)? };
                let generation =
                    self.backing.nodes.lock().record_alias_lookup(id).ok_or(Errno::NOENT)?;
                return Ok(LookupEntry { attributes, generation, is_cacheable: false });
            }
            Generated(Hidden(folder)) => self.hidden.child(folder, name)?,
            Generated(Lines(scope)) => self.lines.child(scope, name)?,
            Generated(Out(scope)) => self.out.child(scope, name)?,
            Generated(_) => return Err(Errno::NOTDIR.into()),
        };
        Ok(self.lookup_generated(generated.ok_or(Errno::NOENT)?, caller))
    }

    /// Delays the lookup of a folder that was moved outside the mount, if the kernel would fail it.
    fn unless_move_is_blocked(
        &self,
        entry: LookupEntry,
        parent: NodeId,
        caller: Caller,
    ) -> Result<LookupEntry> {
        let is_blocked = self.backing.nodes.lock().is_move_blocked(entry.attributes.id, parent);
        // A rename may itself hold the lock that the daemon is waiting for.
        if !is_blocked || caller.is_renaming() {
            return Ok(entry);
        }
        self.forget(entry.attributes.id, 1);
        Err(Error::from(Errno::STALE).transient())
    }

    pub fn forget(&self, id: NodeId, lookups: u64) {
        self.backing.nodes.lock().forget(id, lookups);
    }

    pub fn open_folder(&self, id: NodeId, caller: Caller) -> Result<HandleId> {
        let real = match self.verified_route(id, caller)? {
            Real => Some(self.real.open_folder(id)?),
            Generated(_) => None,
        };
        Ok(self.folders.add(Arc::new(FolderHandle::new(real))))
    }

    pub fn read_folder(
        &self,
        id: NodeId,
        handle: HandleId,
        offset: u64,
        caller: Caller,
    ) -> Result<Arc<[DirEntry]>> {
        let folder_handle = self.folders.get(handle)?;
        folder_handle.entries(offset, || {
            let mut table = self.backing.nodes.lock();
            let parent = table.real(id).and_then(|real| Some(real.names.first()?.0));
            drop(table);
            let dots = [(".", id), ("..", parent.unwrap_or(id))].map(|(name, id)| DirEntry {
                name: name.into(),
                kind: Kind::Directory,
                inode: id.0,
            });
            Ok(dots.into_iter().chain(self.list(id, &folder_handle, caller)?).collect())
        })
    }

    fn list(&self, id: NodeId, handle: &FolderHandle, caller: Caller) -> Result<Vec<DirEntry>> {
        let children = match self.route(id)? {
            Real => {
                let real = self.real.list(handle.backing_file().ok_or(Errno::BADF)?)?;
                // List no `out` or `NAME.d` links if the folder is gone or its path is unknown.
                let Ok(folder) = self.backing.folder(id) else { return Ok(real) };
                let links = self.links.list(&folder, &real, caller);
                return Ok(links.into_iter().chain(real).collect());
            }
            Generated(Hidden(folder)) => self.hidden.children(folder)?,
            Generated(Lines(scope)) => self.lines.children(&scope)?,
            Generated(Out(scope)) => OutFolders::children(&scope),
            Generated(_) => return Err(Errno::NOTDIR.into()),
        };
        let entry = |(name, child): (OsString, GeneratedNode)| DirEntry {
            name,
            kind: child.kind(),
            inode: self.backing.nodes.id_of_generated(&child).0,
        };
        Ok(children.into_iter().map(entry).collect())
    }

    pub fn folder_handle(&self, handle: HandleId) -> Result<Arc<dyn Handle>> {
        Ok(self.folders.get(handle)?)
    }

    pub fn release_folder(&self, handle: HandleId) -> Result<()> {
        self.folders.remove(handle).map(|folder| folder.release())
    }
}

/// Reading and changing attributes.
impl View {
    /// Returns the node's attributes. `handle` is the open file that the call was made on, if any.
    pub fn attributes(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        caller: Caller,
    ) -> Result<Attributes> {
        let open = handle.and_then(|handle| self.files.get(handle).ok());
        let meta = match self.verified_route(id, caller)? {
            Real if let Some(file) = open.as_ref().and_then(|open| open.backing_file()) => {
                Meta::of(file)?
            }
            Real => self.real.meta(id, caller)?,
            Generated(generated) => return Ok(self.generated_attributes(id, &generated)),
        };
        Ok(Attributes { id, meta })
    }

    /// Returns a generated entry's attributes. Each reader may have its own kernel inode, but all
    /// are shown the same inode number, or `cp` would think that the file was replaced.
    fn generated_attributes(&self, node: NodeId, generated: &GeneratedNode) -> Attributes {
        let id = self.backing.nodes.id_of_generated(generated);
        let mut meta = generated.meta(self.default_attrs);
        if let GeneratedNode::OutFile(scope, file, _) = generated
            && let Some((size, time)) = self.out.size_and_time(id, scope, *file)
        {
            let time = time.unwrap_or(meta.stamp.mtime);
            meta.stamp = FileStamp { size, mtime: time, ctime: time, ..meta.stamp };
        }
        let handle = self.backing.nodes.lock().per_reader.handle(node);
        if let Some(size) = handle.and_then(|handle| self.files.get(handle).ok()?.size()) {
            meta.stamp.size = size as u64;
        }
        if meta.kind == Kind::RegularFile {
            // With too few blocks for its size, `cp` and `tar` would treat the file as sparse.
            meta.blocks = meta.stamp.size.div_ceil(512);
        }
        Attributes { id, meta }
    }

    /// Attributes for the process that raises inotify events. A deleted file gets dummy values.
    fn helper_attributes(&self, id: NodeId) -> Result<Attributes> {
        self.attributes(id, None, Caller::UNKNOWN).or_else(|error| {
            let kind = self.backing.nodes.lock().real(id).map(|real| real.kind);
            let kind = kind.filter(|&kind| kind == Kind::RegularFile).ok_or(error)?;
            Ok(Attributes { id, meta: Meta { kind, permissions: 0o444, ..self.default_attrs } })
        })
    }

    pub fn set_attributes(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        changes: AttrChanges,
        caller: Caller,
    ) -> Result<Attributes> {
        match (self.route(id)?, changes.size) {
            _ if self.notify.is_helper(caller) => return self.helper_attributes(id),
            (Real, _) => {
                let open = handle.and_then(|handle| self.files.get(handle).ok());
                let file = open.as_ref().and_then(|open| open.backing_file());
                let meta = self.real.set_attributes(id, file, changes, caller)?;
                return Ok(Attributes { id, meta });
            }
            (Generated(GeneratedNode::OutFile(scope, OutFile::Stdin, _)), Some(size)) => {
                self.out.resize_stdin(id, &scope, size)?;
            }
            (Generated(generated), Some(_)) if !generated.is_writable() => {
                return Err(Errno::ACCESS.into());
            }
            (Generated(_), Some(1..)) => return Err(Errno::PERM.into()),
            (Generated(Line(scope, _)), None) if changes.modified.is_some() => {
                self.lines.touch(&scope, caller)?;
            }
            // Modes, owners and times are ignored, so that `cp -a`, tar and `touch *` succeed.
            (Generated(_), _) => {}
        }
        self.attributes(id, None, caller)
    }

    pub fn read_link(&self, id: NodeId, caller: Caller) -> Result<PathBuf> {
        match self.verified_route(id, caller)? {
            Real => self.real.read_link(id, caller),
            Generated(generated) => Ok(generated.link_target().ok_or(Errno::INVAL)?),
        }
    }

    pub fn check_access(&self, id: NodeId, access: Access, caller: Caller) -> Result<()> {
        match self.verified_route(id, caller)? {
            Real => self.real.pin(id, caller)?.check_access(access),
            Generated(generated) => {
                let granted = Access::from_bits_truncate((generated.permissions() >> 6).into());
                if granted.contains(access) { Ok(()) } else { Err(Errno::ACCESS.into()) }
            }
        }
    }

    /// Returns the value of the extended attribute `name`, or lists all names if it is `None`.
    pub fn get_xattr(&self, id: NodeId, name: Option<&OsStr>, caller: Caller) -> Result<Vec<u8>> {
        match (self.route(id)?, name) {
            (_, Some(name)) if name == HELPER_XATTR && self.notify.is_helper(caller) => {
                Ok(Vec::new())
            }
            (_, Some(name)) if name == TOUCH_XATTR && self.notify.is_helper(caller) => {
                self.backing.nodes.lock().locked_by_helper = Some(id);
                Ok(Vec::new())
            }
            (Real, Some(name))
                if name == SOURCE_XATTR
                    && let Ok(folder) = self.backing.folder(id) =>
            {
                let root = self.backing.daemon.catalog.root.as_fd().as_raw_fd();
                let root = PathBuf::from(format!("/proc/{}/fd/{root}", std::process::id()));
                Ok(root.join(folder.path).into_os_string().into_encoded_bytes())
            }
            (Real, _) => self.real.pin(id, caller)?.get_xattr(name),
            (Generated(_), Some(_)) => Err(Errno::NODATA.into()),
            (Generated(_), None) => Ok(Vec::new()),
        }
    }

    /// Sets the extended attribute `name`, or removes it if `value` is `None`.
    pub fn set_xattr(
        &self,
        id: NodeId,
        name: &OsStr,
        value: Option<(&[u8], XattrFlags)>,
        caller: Caller,
    ) -> Result<()> {
        match self.route(id)? {
            Real => self.real.pin(id, caller)?.set_xattr(name, value),
            Generated(_) => Err(Errno::NOTSUP.into()),
        }
    }

    pub fn statfs(&self) -> Result<StatVfs> {
        Ok(fs::fstatvfs(&self.daemon().catalog.root)?)
    }
}

/// Operations on open files.
impl View {
    pub fn open(&self, id: NodeId, flags: OFlags, caller: Caller) -> Result<OpenedHandle> {
        let new_handle = match self.route(id)? {
            _ if self.notify.is_helper(caller) => {
                return Ok(self.files.register(NewHandle::text(Vec::new())));
            }
            Real => self.real.open(id, flags, caller)?,
            Generated(generated) if is_for_writing(flags) && !generated.is_writable() => {
                return Err(Errno::ACCESS.into());
            }
            Generated(ref generated @ GeneratedNode::OutFile(ref scope, file, _)) => {
                self.out.open(self.backing.nodes.id_of_generated(generated), scope, file, caller)?
            }
            Generated(Line(..)) => LineFolders::open(),
            Generated(MountInfo(folder)) => self.hidden.open_mount_info(folder)?,
            Generated(Programs(folder)) => self.hidden.open_programs(folder)?,
            Generated(Follow(folder)) => self.hidden.open_watch_events(folder)?,
            Generated(_) => return Err(Errno::ISDIR.into()),
        };
        let opened = self.files.register(new_handle);
        if id.is_per_reader() && !self.backing.nodes.lock().per_reader.try_open(id, opened.handle) {
            self.release(id, opened.handle)?;
            return Err(Error::from(Errno::STALE).transient());
        }
        Ok(opened)
    }

    pub fn file_handle(&self, handle: HandleId) -> Result<Arc<dyn Handle>> {
        self.files.get(handle)
    }

    /// Returns the offset of the next data or hole from `offset`. Generated files have no holes.
    pub fn seek(&self, id: NodeId, handle: HandleId, offset: u64, to: SeekRegion) -> Result<u64> {
        let size = || self.attributes(id, None, Caller::UNKNOWN).map(|file| file.meta.stamp.size);
        match (self.file_handle(handle)?.backing_file(), to) {
            (Some(file), SeekRegion::Data) => Ok(fs::seek(file, SeekFrom::Data(offset))?),
            (Some(file), SeekRegion::Hole) => Ok(fs::seek(file, SeekFrom::Hole(offset))?),
            (None, _) if offset >= size()? => Err(Errno::NXIO.into()),
            (None, SeekRegion::Data) => Ok(offset),
            (None, SeekRegion::Hole) => size(),
        }
    }

    pub fn release(&self, id: NodeId, handle: HandleId) -> Result<()> {
        if id.is_per_reader() {
            self.backing.nodes.lock().per_reader.close(id, handle);
        }
        self.files.remove(handle).map(|file| file.release())
    }
}

/// Creating, removing and renaming.
impl View {
    pub fn make_entry(
        &self,
        (parent, name): EntryRef,
        entry: NewEntry,
        caller: Caller,
    ) -> Result<LookupEntry> {
        let folder = match (self.route(parent)?, entry) {
            (Real, _) => self.backing.folder(parent)?,
            (Generated(Lines(scope)), NewEntry::Special { kind: Kind::RegularFile, .. }) => {
                return Ok(self.lookup_generated(self.lines.make(scope, name, caller)?, caller));
            }
            (Generated(_), _) => return Err(Errno::PERM.into()),
        };
        let link = match entry {
            NewEntry::Symlink(target) => ProgramScope::from_link_name((parent, name))
                .filter(|link| link.link_target() == target && folder.dir.stat(name).is_none()),
            NewEntry::HardLink(original) => match self.route(original)? {
                Real => None,
                // Accept a hard link to an `out` or `NAME.d` symlink: `cp -al` links every entry.
                Generated(Link(link)) if link.link_name() == name => {
                    Some(ProgramScope { folder: parent, ..link })
                }
                Generated(_) => return Err(Errno::PERM.into()),
            },
            NewEntry::Folder(_) | NewEntry::Special { .. } => None,
        };
        let Some(link) = link else { return self.real.make(&folder, name, entry, caller) };
        self.links.make(&link, caller);
        Ok(self.lookup_generated(Link(link), caller))
    }

    pub fn create(
        &self,
        (parent, name): EntryRef,
        mode: CreateMode,
        flags: OFlags,
        caller: Caller,
    ) -> Result<(LookupEntry, OpenedHandle)> {
        let (entry, new_handle) = match self.route(parent)? {
            Real => self.real.create(&self.backing.folder(parent)?, name, mode, flags, caller)?,
            Generated(Lines(scope)) => {
                let line = self.lines.make(scope, name, caller)?;
                (self.lookup_generated(line, caller), LineFolders::open())
            }
            // This create may have followed a dangling `out` or `NAME.d` link into `.esofs/`. If
            // so, remove the link and return `ESTALE`, so that the kernel retries and creates a
            // file in its place.
            Generated(Hidden(folder)) => {
                let link = ProgramScope::from_target_name(folder, name);
                let was_removed = self.links.remove_if_orphaned(&link, caller);
                return Err(if was_removed { Errno::STALE } else { Errno::ACCESS }.into());
            }
            Generated(_) => return Err(Errno::ACCESS.into()),
        };
        Ok((entry, self.files.register(new_handle)))
    }

    pub fn create_tmpfile(
        &self,
        parent: NodeId,
        mode: CreateMode,
        flags: OFlags,
    ) -> Result<(LookupEntry, OpenedHandle)> {
        let Real = self.route(parent)? else { return Err(Errno::NOTSUP.into()) };
        let folder = self.backing.folder(parent)?;
        let (entry, new_handle) = self.real.create_tmpfile(&folder, mode, flags)?;
        Ok((entry, self.files.register(new_handle)))
    }

    pub fn unlink(&self, (parent, name): EntryRef, caller: Caller) -> Result<()> {
        let folder = match self.route(parent)? {
            Real => self.backing.folder(parent)?,
            // `rm -rf */` is meant for real folders, but also enters `NAME.d/` and would erase the
            // program.
            Generated(Lines(_)) if caller.is_recursive_rm_in(parent) => {
                let cause = "`rm -r` cannot remove a program's lines; remove them by name, or remove the program's file";
                return Err(Error::with_cause(Errno::PERM, cause));
            }
            Generated(Lines(scope)) => return self.lines.remove(&scope, name, caller),
            Generated(_) => return Err(Errno::PERM.into()),
        };
        let link = ProgramScope::from_link_name((parent, name));
        match (self.real.unlink(&folder, name, caller), link) {
            (Err(Error { errno: Errno::NOENT, .. }), Some(link)) => {
                self.links.remove(&link, &folder, caller)
            }
            (unlinked, _) => unlinked,
        }
    }

    pub fn remove_folder(&self, (parent, name): EntryRef, caller: Caller) -> Result<()> {
        let Real = self.route(parent)? else { return Err(Errno::PERM.into()) };
        self.real.rmdir(&self.backing.folder(parent)?, name, caller)
    }

    pub fn rename(
        &self,
        from: EntryRef,
        to: EntryRef,
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<()> {
        match (self.route(from.0)?, self.route(to.0)?) {
            (Real, Real) if self.rename_link(from, to, flags, caller)? => Ok(()),
            (Real, Real) => self.real.rename(from, to, flags, caller),
            _ if from.1 == OUT => Err(Errno::PERM.into()),
            (Generated(Lines(scope)), _) if from.0 == to.0 => {
                self.lines.rename(&scope, [from.1, to.1], flags, caller)
            }
            // On `EXDEV`, `mv` copies and deletes instead, which moves a line between programs.
            (Real | Generated(Lines(_)), Real | Generated(Lines(_))) => Err(Errno::XDEV.into()),
            _ => Err(Errno::PERM.into()),
        }
    }

    /// Handles a rename from or onto an `out` or `NAME.d` link, which stores nothing on disk.
    /// Returns false if the rename involves no such link.
    fn rename_link(
        &self,
        from: EntryRef,
        to: EntryRef,
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<bool> {
        let [old, new] = [from, to].map(ProgramScope::from_link_name);
        if old.is_none() && new.is_none() {
            return Ok(false);
        }
        let folder = self.backing.folder(from.0)?;
        match (folder.dir.try_stat(from.1)?, old, new) {
            (None, Some(old), new) if self.links.exists(&old, &folder, caller) => {
                let new = new
                    .filter(|new| new.file == old.file && !flags.contains(RenameFlags::EXCHANGE))
                    .ok_or(Errno::PERM)?;
                self.links.remove(&old, &folder, caller)?;
                self.links.make(&new, caller);
            }
            // `ln -sf` and rsync create a symlink under a temporary name, then rename it. If it
            // would equal an `out` or `NAME.d` link, delete it and show the generated one.
            (Some(Meta { kind: Kind::Symlink, .. }), _, Some(new))
                if folder.dir.read_link(from.1)? == new.link_target()
                    && self.backing.folder(to.0)?.dir.try_stat(to.1)?.is_none() =>
            {
                self.real.unlink(&folder, from.1, caller)?;
                self.links.make(&new, caller);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
