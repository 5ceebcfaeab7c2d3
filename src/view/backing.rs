//! Maps a node (a FUSE inode) to its file or folder on disk. Other `view` modules build on this.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use rustix::io::Errno;

use super::nodes::OpenFile;
use super::{Caller, Error, NodeId, Nodes, ProgramScope, Result};
use crate::catalog::ProgramPath;
use crate::daemon::Daemon;
use crate::disk::{Dir, Kind, Meta};
use crate::planner::write_policy::{Change, Operation};

#[derive(Clone)]
pub struct ResolvedFolder {
    pub id: NodeId,
    pub dir: Dir,
    /// The folder's path, relative to the root of the mount.
    pub path: PathBuf,
}

pub enum EntryLocation {
    /// The entry is `name` in `dir`, or `dir` itself if `name` is empty.
    Named { dir: Dir, name: OsString, meta: Meta },
    /// The entry has no known name, but is open.
    Open(Arc<OpenFile>),
}

pub struct BackingTree {
    pub daemon: Arc<Daemon>,
    pub nodes: Arc<Nodes>,
    /// Whether the kernel supports `mmap` on a file that was opened for direct I/O.
    pub can_mmap_uncached: AtomicBool,
}

impl BackingTree {
    pub fn folder(&self, id: NodeId) -> Result<ResolvedFolder> {
        let _rename_lock = self.nodes.rename_lock.read();
        self.folder_locked(id)
    }

    pub fn folder_locked(&self, id: NodeId) -> Result<ResolvedFolder> {
        let root = &self.daemon.catalog.root;
        if id == NodeId::ROOT {
            return Ok(ResolvedFolder { id, dir: root.clone(), path: PathBuf::new() });
        }
        let path = self.nodes.lock().path(id).ok_or(Errno::STALE)?;
        let dir = root.open_dir(&path).map_err(|error| match Error::from(error) {
            Error { errno: Errno::NOENT | Errno::NOTDIR, .. } => Errno::STALE.into(),
            other => other,
        })?;
        let identity = Meta::of(&dir)?.stamp.id;
        match self.nodes.id_of(identity) == id {
            true => Ok(ResolvedFolder { id, dir, path }),
            false => Err(Errno::STALE.into()),
        }
    }

    pub fn locate(&self, id: NodeId, caller: Caller) -> Result<EntryLocation> {
        let fallback_error = match self.locate_by_name(id) {
            Ok(Some(named)) => return Ok(named),
            Ok(None) => Errno::STALE.into(),
            // A process with the file open must keep access even if the folder is now off limits.
            Err(err) if err.errno == Errno::ACCESS && caller.has_open(id) != Some(false) => err,
            Err(err) => return Err(err),
        };
        self.locate_by_fd(id, caller).map(EntryLocation::Open).ok_or(fallback_error)
    }

    /// Finds the node on disk by the names (hard links) that the kernel looked up. Returns `None`
    /// if none leads to it. Also returns `None` if any is gone or now names another file, as the
    /// caller may have used it.
    pub fn locate_by_name(&self, id: NodeId) -> Result<Option<EntryLocation>> {
        let root = &self.daemon.catalog.root;
        let locate_dir = |dir: Dir| -> Result<Option<EntryLocation>> {
            Ok(Some(EntryLocation::Named { meta: Meta::of(&dir)?, dir, name: OsString::new() }))
        };
        if id == NodeId::ROOT {
            return locate_dir(root.clone());
        }
        let _rename_lock = self.nodes.rename_lock.read();
        let mut table = self.nodes.lock();
        let checked_at = Instant::now();
        let real = table.real(id).ok_or(Errno::STALE)?;
        let (identity, kind, names) = (real.identity, real.kind, real.names.clone());
        let names: Vec<_> = names.into_iter().map(|name| (table.path(name.0), name)).collect();
        drop(table);
        if kind == Kind::Directory && names.is_empty() {
            // The folder has no name, but the table may know where it was moved outside the mount.
            return self.folder_locked(id).map_or(Ok(None), |folder| locate_dir(folder.dir));
        }

        let (mut found, mut has_stale_name, mut is_denied) = (None, false, false);
        for (folder, name) in names {
            let Some(folder) = folder else { continue };
            let entry = root.open_dir(folder).and_then(|dir| Ok((dir.try_stat(&name.1)?, dir)));
            match entry.map_err(Error::from) {
                Ok((Some(meta), dir)) if (meta.stamp.id, meta.kind) == (identity, kind) => {
                    found = Some(EntryLocation::Named { dir, name: name.1, meta });
                }
                Ok(_) => {
                    self.nodes.lock().drop_stale_name(name, checked_at);
                    has_stale_name = true;
                }
                // A parent has moved. Keep the name: it may work again once the move is processed.
                Err(Error { errno: Errno::NOENT | Errno::NOTDIR, .. }) => {}
                Err(Error { errno: Errno::ACCESS, .. }) => is_denied = true,
                Err(error) => return Err(error),
            }
        }
        match found {
            _ if has_stale_name => Ok(None),
            None if is_denied => Err(Errno::ACCESS.into()),
            found => Ok(found),
        }
    }

    /// Returns an open descriptor for the node. If the kernel may have used an outdated name,
    /// returns `None` to force a new lookup, unless the caller itself has the file open.
    fn locate_by_fd(&self, id: NodeId, caller: Caller) -> Option<Arc<OpenFile>> {
        let mut table = self.nodes.lock();
        let real = table.real(id)?;
        let pinned = real.pinned.as_ref().filter(|_| !real.is_name_cached);
        let open = real.open.first().or(pinned)?.clone();
        let may_be_stale = real.may_have_stale_name();
        drop(table);
        (!may_be_stale || caller.has_open(id) != Some(false)).then_some(open)
    }

    /// Whether the program of `scope` exists. A `.txt` file counts even if it looks like data
    /// rather than code, because otherwise a single typo could make its `NAME.d/` disappear.
    pub fn has_program(&self, scope: &ProgramScope, folder: &Path) -> bool {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(folder);
        match &scope.file {
            None => catalog.has_current(folder, &settings),
            Some(file) => {
                catalog.exists(&ProgramPath::file(folder, file), &settings)
                    && catalog.root.stat(folder.join(file)).is_some()
            }
        }
    }

    pub fn scope_exists(&self, scope: &ProgramScope) -> Result<bool> {
        Ok(self.has_program(scope, &self.folder(scope.folder)?.path))
    }

    /// Lists the programs that have generated entries in this folder: the current one (shown by
    /// `out`), if any, and each text program (shown by `NAME.d`).
    pub fn scopes(&self, folder: &ResolvedFolder) -> Vec<ProgramScope> {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(&folder.path);
        let programs = catalog.programs(&folder.path, &settings);
        let current = catalog.has_current(&folder.path, &settings).then_some(None);
        let files = programs.iter().filter_map(|path| path.name.file());
        let files = current.into_iter().chain(files.map(|file| Some(file.into())));
        files.map(|file| ProgramScope { folder: folder.id, file }).collect()
    }

    pub fn record_op(&self, caller: Caller, op: Operation) {
        self.daemon.changes.record_op(caller.0, op);
    }

    /// Tells the daemon that a process has finished changing `entry`, and its final size and times.
    pub fn record_close(&self, entry: &Meta) {
        self.daemon.changes.record(Change::Closed(entry.stamp));
    }

    /// Calls `perform`, and records `op`, its caller and the resulting metadata. The daemon uses
    /// that record to decide whether the runs that this change triggers may write.
    pub fn with_recorded_op(
        &self,
        caller: Caller,
        op: Operation,
        perform: impl FnOnce() -> Result<Meta>,
    ) -> Result<Meta> {
        self.record_op(caller, op);
        perform().inspect(|entry| self.record_close(entry))
    }

    /// Records a change made through the mount, so that inotify watchers are not told of it twice.
    pub fn record_own_change(&self, id: NodeId, file: &Meta) {
        let names = self.nodes.lock().real(id).map(|real| real.names.clone());
        for name in names.into_iter().flatten() {
            self.nodes.own_changes.record(name, Some(file));
        }
    }

    pub fn is_being_written(&self, id: NodeId) -> bool {
        self.nodes.lock().real(id).is_some_and(|real| real.is_being_written())
    }
}
