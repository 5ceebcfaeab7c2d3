//! Each operation, and the room that it belongs to.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustix::fs::{self, Access, OFlags, RenameFlags, SeekFrom, StatVfs, XattrFlags};
use rustix::io::Errno;

use self::Route::{Made, Real};
use super::backing::Backing;
use super::generated::Generated::{
    self, Follow, Hidden, Line, Lines, Link, MountInfo, Out, Programs,
};
use super::generated::{HIDDEN_FOLDER, OUT, OutFile, Scope, Template};
use super::handles::{Handle, Handles, Opening, Text};
use super::hidden::{HiddenFolders, Housing};
use super::lines::LineFolders;
use super::links::Links;
use super::listing::Listing;
use super::nodes::{Node, is_for_writing};
use super::notify_access::{HERALDS_PROOF, NotifyAccess};
use super::out::OutFolders;
use super::protocol::Slot;
use super::real::{RealEntries, Seeker};
use super::{
    Attributes, Caller, Changes, Error, Found, HandleId, NewEntry, NewMode, NodeId, Nodes, Opened,
    Region, Result,
};
use crate::daemon::Daemon;
use crate::disk::{Entry, Kind, Meta, Stamp};

enum Route {
    Real,
    Made(Generated),
}

pub struct View {
    pub backing: Arc<Backing>,
    real: RealEntries,
    out: OutFolders,
    lines: LineFolders,
    links: Links,
    hidden: HiddenFolders,
    pub notify: NotifyAccess,
    files: Handles<dyn Handle>,
    folders: Handles<Listing>,
    template: Template,
}

impl View {
    pub fn new(
        daemon: Arc<Daemon>,
        nodes: Arc<Nodes>,
        mount: Arc<dyn Housing>,
    ) -> io::Result<Self> {
        let template = Template::beside(Meta::of(&daemon.catalog.root)?);
        let backing = Arc::new(Backing { daemon, nodes, can_map_uncached: false.into() });
        Ok(Self {
            real: RealEntries::new(&backing),
            lines: LineFolders::new(backing.clone()),
            links: Links(backing.clone()),
            hidden: HiddenFolders { backing: backing.clone(), housing: mount },
            notify: NotifyAccess::default(),
            files: Handles::new(),
            folders: Handles::new(),
            out: OutFolders::new(backing.clone()),
            backing,
            template,
        })
    }

    pub fn daemon(&self) -> &Daemon {
        &self.backing.daemon
    }

    pub fn note_uncached_files_can_be_mapped(&self) {
        self.backing.can_map_uncached.store(true, Relaxed);
    }

    fn route(&self, id: NodeId) -> Result<Route> {
        match self.backing.nodes.lock().get(id).ok_or(Errno::STALE)? {
            Node::Real(_) => Ok(Real),
            Node::Generated(generated) => Ok(Made(generated.clone())),
        }
    }

    /// The same, for a call that may have come by a name that the kernel has remembered.
    fn verified_route(&self, id: NodeId, caller: Caller) -> Result<Route> {
        let route = self.route(id)?;
        let is_there = match &route {
            Made(Link(link)) => self.links.is_still_there(link, caller)?,
            Made(Lines(scope) | Out(scope)) => self.backing.is_there(scope)?,
            _ => true,
        };
        if is_there { Ok(route) } else { Err(Errno::STALE.into()) }
    }

    fn found(&self, generated: Generated, caller: Caller) -> Found {
        let shared = self.backing.nodes.id_of_generated(&generated);
        let is_private = generated.has_private_nodes() && !self.notify.is_helper(caller);
        // `sendfile` stops at the size that a shared node was last given.
        let meta = match generated.has_private_nodes() {
            true => generated.meta(self.template),
            false => self.generated_attributes(shared, &generated).meta,
        };
        let is_cacheable = generated.kind() != Kind::RegularFile;
        let mut table = self.backing.nodes.lock();
        let id = if is_private { table.private.allocate(&generated) } else { shared };
        table.remember_generated(id, generated);
        Found { attributes: Attributes { id, meta }, generation: 0, is_cacheable }
    }
}

/// Finding and listing.
impl View {
    pub fn lookup(&self, (parent, name): Slot, caller: Caller) -> Result<Found> {
        let generated = match self.route(parent)? {
            // This must answer even if the source has gone, or `unmount` could not reach us.
            Real if (parent, name) == (NodeId::ROOT, HIDDEN_FOLDER.as_ref())
                && self.daemon().catalog.root.find(name).is_none() =>
            {
                Some(Hidden(parent))
            }
            Real => {
                let folder = self.backing.folder(parent)?;
                let seeker =
                    if self.notify.is_helper(caller) { Seeker::Herald } else { Seeker::User };
                match self.real.entries.lookup(&folder, name, seeker)? {
                    Some(found) => return Ok(found),
                    None if name == HIDDEN_FOLDER => Some(Hidden(parent)),
                    None => Scope::of_link(parent, name)
                        .filter(|link| self.links.shows(link, &folder, caller))
                        .map(Link),
                }
            }
            Made(Hidden(NodeId::ROOT)) if let Some(id) = self.notify.aliased(name, caller) => {
                let attributes = Attributes { id, ..self.knocked_on(id)? };
                let generation =
                    self.backing.nodes.lock().remember_again(id).ok_or(Errno::NOENT)?;
                return Ok(Found { attributes, generation, is_cacheable: false });
            }
            Made(Hidden(folder)) => self.hidden.child(folder, name)?,
            Made(Lines(scope)) => self.lines.child(scope, name)?,
            Made(Out(scope)) => self.out.child(scope, name)?,
            Made(_) => return Err(Errno::NOTDIR.into()),
        };
        Ok(self.found(generated.ok_or(Errno::NOENT)?, caller))
    }

    pub fn forget(&self, id: NodeId, lookups: u64) {
        self.backing.nodes.lock().forget(id, lookups);
    }

    pub fn open_folder(&self, id: NodeId, caller: Caller) -> Result<HandleId> {
        let real = match self.verified_route(id, caller)? {
            Real => Some(self.real.files.open_folder(id)?),
            Made(_) => None,
        };
        Ok(self.folders.add(Arc::new(Listing::new(real))))
    }

    pub fn read_folder(
        &self,
        id: NodeId,
        handle: HandleId,
        offset: u64,
        caller: Caller,
    ) -> Result<Arc<[Entry]>> {
        let listing = self.folders.get(handle)?;
        listing.entries(offset, || {
            let mut table = self.backing.nodes.lock();
            let parent = table.real(id).and_then(|real| Some(real.names.first()?.0));
            drop(table);
            let dots = [(".", id), ("..", parent.unwrap_or(id))].map(|(name, id)| Entry {
                name: name.into(),
                kind: Kind::Directory,
                inode: id.0,
            });
            Ok(dots.into_iter().chain(self.list(id, &listing, caller)?).collect())
        })
    }

    fn list(&self, id: NodeId, listing: &Listing, caller: Caller) -> Result<Vec<Entry>> {
        let children = match self.route(id)? {
            Real => return self.list_real(id, listing, caller),
            Made(Hidden(folder)) => self.hidden.children(folder)?,
            Made(Lines(scope)) => self.lines.children(&scope)?,
            Made(Out(scope)) => OutFolders::children(&scope),
            Made(_) => return Err(Errno::NOTDIR.into()),
        };
        let entry = |(name, child): (OsString, Generated)| Entry {
            name,
            kind: child.kind(),
            inode: self.backing.nodes.id_of_generated(&child).0,
        };
        Ok(children.into_iter().map(entry).collect())
    }

    fn list_real(&self, id: NodeId, listing: &Listing, caller: Caller) -> Result<Vec<Entry>> {
        let real = self.real.entries.list(listing.on_disk().ok_or(Errno::BADF)?)?;
        // One that has lost its name has no programs.
        let links = self.backing.folder(id).map(|folder| self.links.list(&folder, &real, caller));
        Ok(links.into_iter().flatten().chain(real).collect())
    }

    pub fn folder(&self, handle: HandleId) -> Result<Arc<dyn Handle>> {
        Ok(self.folders.get(handle)?)
    }

    pub fn release_folder(&self, handle: HandleId) -> Result<()> {
        self.folders.remove(handle).map(|folder| folder.release())
    }
}

/// Attributes.
impl View {
    /// `handle` is the file that the call was made on, if the kernel says.
    pub fn attributes(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        caller: Caller,
    ) -> Result<Attributes> {
        let open = handle.and_then(|handle| self.files.get(handle).ok());
        let meta = match self.verified_route(id, caller)? {
            Real if let Some(file) = open.as_ref().and_then(|open| open.on_disk()) => {
                Meta::of(file)?
            }
            Real => self.real.entries.meta(id, caller)?,
            Made(generated) => return Ok(self.generated_attributes(id, &generated)),
        };
        Ok(Attributes { id, meta })
    }

    /// All private nodes of a file show one inode number, or `cp` would think it had been replaced.
    fn generated_attributes(&self, node: NodeId, generated: &Generated) -> Attributes {
        let id = self.backing.nodes.id_of_generated(generated);
        let mut meta = generated.meta(self.template);
        if let Generated::OutFile(scope, file, _) = generated
            && let Some((size, time)) = self.out.size_and_time(id, scope, *file)
        {
            let time = time.unwrap_or(meta.stamp.modified);
            meta.stamp = Stamp { size, modified: time, changed: time, ..meta.stamp };
        }
        let handle = self.backing.nodes.lock().private.handle(node);
        if let Some(size) = handle.and_then(|handle| self.files.get(handle).ok()?.size()) {
            meta.stamp.size = size as u64;
        }
        if meta.kind == Kind::RegularFile {
            // With fewer blocks than bytes, `cp` and `tar` would take it for a sparse file.
            meta.blocks = meta.stamp.size.div_ceil(512);
        }
        Attributes { id, meta }
    }

    /// A file that is only watched has gone from the disk, and any attributes will do.
    fn knocked_on(&self, id: NodeId) -> Result<Attributes> {
        self.attributes(id, None, Caller::UNSEEN).or_else(|error| {
            let kind = self.backing.nodes.lock().real(id).map(|real| real.kind);
            let kind = kind.filter(|&kind| kind == Kind::RegularFile).ok_or(error)?;
            Ok(Attributes { id, meta: Meta { kind, permissions: 0o444, ..self.template.0 } })
        })
    }

    pub fn change(
        &self,
        id: NodeId,
        handle: Option<HandleId>,
        changes: Changes,
        caller: Caller,
    ) -> Result<Attributes> {
        match (self.route(id)?, changes.size) {
            _ if self.notify.is_helper(caller) => return self.knocked_on(id),
            (Real, _) => {
                let open = handle.and_then(|handle| self.files.get(handle).ok());
                let file = open.as_ref().and_then(|open| open.on_disk());
                let meta = self.real.entries.change(id, file, changes, caller)?;
                return Ok(Attributes { id, meta });
            }
            (Made(Generated::OutFile(scope, OutFile::Stdin, _)), Some(size)) => {
                self.out.resize_stdin(id, &scope, size)?;
            }
            (Made(generated), Some(_)) if !generated.is_writable() => {
                return Err(Errno::ACCESS.into());
            }
            (Made(_), Some(1..)) => return Err(Errno::PERM.into()),
            (Made(Line(scope, _)), None) if changes.modified.is_some() => {
                self.lines.touch(&scope, caller)?;
            }
            // Modes, owners and times are dropped, so that `cp -a`, tar and `touch *` succeed.
            (Made(_), _) => {}
        }
        self.attributes(id, None, caller)
    }

    pub fn read_link(&self, id: NodeId, caller: Caller) -> Result<PathBuf> {
        match self.verified_route(id, caller)? {
            Real => self.real.entries.read_link(id, caller),
            Made(generated) => Ok(generated.link_target().ok_or(Errno::INVAL)?),
        }
    }

    pub fn check_access(&self, id: NodeId, access: Access, caller: Caller) -> Result<()> {
        match self.verified_route(id, caller)? {
            Real => self.real.entries.pin(id, caller)?.check_access(access),
            Made(generated) => {
                let granted = Access::from_bits_truncate((generated.permissions() >> 6).into());
                if granted.contains(access) { Ok(()) } else { Err(Errno::ACCESS.into()) }
            }
        }
    }

    /// With no `name` it lists the names.
    pub fn extended(&self, id: NodeId, name: Option<&OsStr>, caller: Caller) -> Result<Vec<u8>> {
        match (self.route(id)?, name) {
            (_, Some(name)) if name == HERALDS_PROOF && self.notify.is_helper(caller) => {
                Ok(Vec::new())
            }
            (Real, _) => self.real.entries.pin(id, caller)?.extended(name),
            (Made(_), Some(_)) => Err(Errno::NODATA.into()),
            (Made(_), None) => Ok(Vec::new()),
        }
    }

    /// With no `value` it removes the attribute.
    pub fn set_extended(
        &self,
        id: NodeId,
        name: &OsStr,
        value: Option<(&[u8], XattrFlags)>,
        caller: Caller,
    ) -> Result<()> {
        match self.route(id)? {
            Real => self.real.entries.pin(id, caller)?.set_extended(name, value),
            Made(_) => Err(Errno::NOTSUP.into()),
        }
    }

    pub fn file_system(&self) -> Result<StatVfs> {
        Ok(fs::fstatvfs(&self.daemon().catalog.root)?)
    }
}

/// Files.
impl View {
    pub fn open(&self, id: NodeId, flags: OFlags, caller: Caller) -> Result<Opened> {
        let opening = match self.route(id)? {
            _ if self.notify.is_helper(caller) => {
                return Ok(self.files.admit(Opening::uncached(Arc::new(Text(Vec::new())))));
            }
            Real => self.real.files.open(id, flags, caller)?,
            Made(generated) if is_for_writing(flags) && !generated.is_writable() => {
                return Err(Errno::ACCESS.into());
            }
            Made(ref generated @ Generated::OutFile(ref scope, file, _)) => {
                self.out.open(self.backing.nodes.id_of_generated(generated), scope, file, caller)?
            }
            Made(Line(..)) => LineFolders::open(),
            Made(MountInfo(folder)) => self.hidden.open_mount_info(folder)?,
            Made(Programs(folder)) => self.hidden.open_programs(folder)?,
            Made(Follow(folder)) => self.hidden.open_bulletins(folder)?,
            Made(_) => return Err(Errno::ISDIR.into()),
        };
        let opened = self.files.admit(opening);
        if id.is_private() && !self.backing.nodes.lock().private.try_open(id, opened.handle) {
            self.release(id, opened.handle)?;
            return Err(Error::from(Errno::STALE).transient());
        }
        Ok(opened)
    }

    pub fn file(&self, handle: HandleId) -> Result<Arc<dyn Handle>> {
        self.files.get(handle)
    }

    /// The next one from `offset` on. A generated file has no holes.
    pub fn seek(&self, id: NodeId, handle: HandleId, offset: u64, region: Region) -> Result<u64> {
        let size = || self.attributes(id, None, Caller::UNSEEN).map(|file| file.meta.stamp.size);
        match (self.file(handle)?.on_disk(), region) {
            (Some(file), Region::Data) => Ok(fs::seek(file, SeekFrom::Data(offset))?),
            (Some(file), Region::Hole) => Ok(fs::seek(file, SeekFrom::Hole(offset))?),
            (None, _) if offset >= size()? => Err(Errno::NXIO.into()),
            (None, Region::Data) => Ok(offset),
            (None, Region::Hole) => size(),
        }
    }

    pub fn release(&self, id: NodeId, handle: HandleId) -> Result<()> {
        if id.is_private() {
            self.backing.nodes.lock().private.close(id, handle);
        }
        self.files.remove(handle).map(|file| file.release())
    }
}

/// Making, removing and moving.
impl View {
    pub fn make(&self, (parent, name): Slot, entry: NewEntry, caller: Caller) -> Result<Found> {
        let folder = match (self.route(parent)?, entry) {
            (Real, _) => self.backing.folder(parent)?,
            (Made(Lines(scope)), NewEntry::Special { kind: Kind::RegularFile, .. }) => {
                return Ok(self.found(self.lines.make(scope, name, caller)?, caller));
            }
            (Made(_), _) => return Err(Errno::PERM.into()),
        };
        let link = match entry {
            NewEntry::Symlink(target) => Scope::of_link(parent, name)
                .filter(|link| link.link_target() == target && folder.dir.find(name).is_none()),
            NewEntry::HardLink(original) => match self.route(original)? {
                Real => None,
                // `cp -al` links every entry.
                Made(Link(link)) if link.link_name() == name => {
                    Some(Scope { folder: parent, ..link })
                }
                Made(_) => return Err(Errno::PERM.into()),
            },
            NewEntry::Folder(_) | NewEntry::Special { .. } => None,
        };
        let Some(link) = link else { return self.real.names.make(&folder, name, entry, caller) };
        self.links.make(&link, caller);
        Ok(self.found(Link(link), caller))
    }

    pub fn create(
        &self,
        (parent, name): Slot,
        mode: NewMode,
        flags: OFlags,
        caller: Caller,
    ) -> Result<(Found, Opened)> {
        let (found, opening) = match self.route(parent)? {
            Real => {
                self.real.names.create(&self.backing.folder(parent)?, name, mode, flags, caller)?
            }
            Made(Lines(scope)) => {
                (self.found(self.lines.make(scope, name, caller)?, caller), LineFolders::open())
            }
            // The kernel starts again, and then creates the file in the link's place.
            Made(Hidden(folder))
                if self.links.give_way(&Scope::of_target(folder, name), caller) =>
            {
                return Err(Errno::STALE.into());
            }
            Made(_) => return Err(Errno::ACCESS.into()),
        };
        Ok((found, self.files.admit(opening)))
    }

    /// For `O_TMPFILE`.
    pub fn create_nameless(
        &self,
        parent: NodeId,
        mode: NewMode,
        flags: OFlags,
    ) -> Result<(Found, Opened)> {
        let Real = self.route(parent)? else { return Err(Errno::NOTSUP.into()) };
        let (found, opening) =
            self.real.names.create_nameless(&self.backing.folder(parent)?, mode, flags)?;
        Ok((found, self.files.admit(opening)))
    }

    pub fn unlink(&self, (parent, name): Slot, caller: Caller) -> Result<()> {
        let folder = match self.route(parent)? {
            Real => self.backing.folder(parent)?,
            // `rm -rf */` walks in through the link, and is meant to spare files.
            Made(Lines(_)) if caller.is_clearing(parent) => {
                let cause = "`rm -r` leaves a program's lines alone; name them, or remove its file";
                return Err(Error::because(Errno::PERM, cause));
            }
            Made(Lines(scope)) => return self.lines.remove(&scope, name, caller),
            Made(_) => return Err(Errno::PERM.into()),
        };
        match (self.real.names.unlink(&folder, name, caller), Scope::of_link(parent, name)) {
            (Err(Error { errno: Errno::NOENT, .. }), Some(link)) => {
                self.links.remove(&link, &folder, caller)
            }
            (unlinked, _) => unlinked,
        }
    }

    pub fn remove_folder(&self, (parent, name): Slot, caller: Caller) -> Result<()> {
        let Real = self.route(parent)? else { return Err(Errno::PERM.into()) };
        self.real.names.remove_folder(&self.backing.folder(parent)?, name, caller)
    }

    pub fn rename(&self, from: Slot, to: Slot, flags: RenameFlags, caller: Caller) -> Result<()> {
        match (self.route(from.0)?, self.route(to.0)?) {
            (Real, Real) if self.rename_link(from, to, flags, caller)? => Ok(()),
            (Real, Real) => self.real.renames.rename(from, to, flags, caller),
            _ if from.1 == OUT => Err(Errno::PERM.into()),
            (Made(Lines(scope)), _) if from.0 == to.0 => {
                self.lines.rename(&scope, [from.1, to.1], flags, caller)
            }
            // `mv` then creates the one and removes the other, which moves a line between programs.
            (Real | Made(Lines(_)), Real | Made(Lines(_))) => Err(Errno::XDEV.into()),
            _ => Err(Errno::PERM.into()),
        }
    }

    /// Whether this was a move of a generated link, or onto one, which stores nothing.
    fn rename_link(
        &self,
        from: Slot,
        to: Slot,
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<bool> {
        let (old, new) = (Scope::of_link(from.0, from.1), Scope::of_link(to.0, to.1));
        if old.is_none() && new.is_none() {
            return Ok(false);
        }
        let folder = self.backing.folder(from.0)?;
        match (folder.dir.meta(from.1)?, old, new) {
            (None, Some(old), new) if self.links.exists(&old, &folder, caller) => {
                let new = new
                    .filter(|new| new.file == old.file && !flags.contains(RenameFlags::EXCHANGE))
                    .ok_or(Errno::PERM)?;
                self.links.remove(&old, &folder, caller)?;
                self.links.make(&new, caller);
            }
            // `ln -sf` and rsync make a link under another name first.
            (Some(Meta { kind: Kind::Symlink, .. }), _, Some(new))
                if folder.dir.read_link(from.1)? == new.link_target()
                    && self.backing.folder(to.0)?.dir.meta(to.1)?.is_none() =>
            {
                self.real.names.unlink(&folder, from.1, caller)?;
                self.links.make(&new, caller);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
