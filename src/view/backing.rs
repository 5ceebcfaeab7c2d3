//! What all rooms stand on: the way from a node to the real entry behind it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use rustix::io::Errno;

use super::generated::Scope;
use super::nodes::OpenFile;
use super::{Caller, Error, NodeId, Nodes, Result};
use crate::catalog::Address;
use crate::daemon::{Act, Daemon};
use crate::disk::{Dir, Identity, Kind, Meta};

#[derive(Clone)]
pub struct Folder {
    pub id: NodeId,
    pub dir: Dir,
    pub identity: Identity,
    /// From the root.
    pub path: PathBuf,
}

pub enum Whereabouts {
    /// The empty name stands for `dir` itself.
    Named { dir: Dir, name: OsString, meta: Meta },
    /// It has no name that we know, but it is open.
    Open(Arc<OpenFile>),
}

pub struct Backing {
    pub daemon: Arc<Daemon>,
    pub nodes: Arc<Nodes>,
    /// Whether the kernel can map a file that was opened with no cache.
    pub can_map_uncached: AtomicBool,
}

impl Backing {
    pub fn folder(&self, id: NodeId) -> Result<Folder> {
        let _renames = self.nodes.renames.read();
        self.folder_while_locked(id)
    }

    pub fn folder_while_locked(&self, id: NodeId) -> Result<Folder> {
        let root = &self.daemon.catalog.root;
        if id == NodeId::ROOT {
            let identity = self.nodes.root;
            return Ok(Folder { id, dir: root.clone(), identity, path: PathBuf::new() });
        }
        let path = self.nodes.lock().path(id).ok_or(Errno::STALE)?;
        let dir = match root.descend(&path).map_err(Error::from) {
            Err(Error { errno: Errno::NOENT | Errno::NOTDIR, .. }) => {
                return Err(Errno::STALE.into());
            }
            dir => dir?,
        };
        let identity = Meta::of(&dir)?.stamp.identity;
        match self.nodes.id_of(identity) == id {
            true => Ok(Folder { id, dir, identity, path }),
            false => Err(Errno::STALE.into()),
        }
    }

    pub fn locate(&self, id: NodeId, caller: Caller) -> Result<Whereabouts> {
        let failure = match self.by_name(id) {
            Ok(Some(named)) => return Ok(named),
            Ok(None) => Errno::STALE.into(),
            // Closing a folder takes nothing from whoever has one of its files open.
            Err(refusal @ Error { errno: Errno::ACCESS, .. })
                if caller.has_open(id) != Some(false) =>
            {
                refusal
            }
            Err(error) => return Err(error),
        };
        self.by_descriptor(id, caller).map(Whereabouts::Open).ok_or(failure)
    }

    /// `None` also if one of its names is stale, since the caller may have come by that one.
    pub fn by_name(&self, id: NodeId) -> Result<Option<Whereabouts>> {
        let root = &self.daemon.catalog.root;
        let itself = |dir: Dir| -> Result<Option<Whereabouts>> {
            Ok(Some(Whereabouts::Named { meta: Meta::of(&dir)?, dir, name: OsString::new() }))
        };
        if id == NodeId::ROOT {
            return itself(root.clone());
        }
        let _renames = self.nodes.renames.read();
        let mut table = self.nodes.lock();
        let looked = Instant::now();
        let real = table.real(id).ok_or(Errno::STALE)?;
        let (identity, kind, names) = (real.identity, real.kind, real.names.clone());
        let names: Vec<_> = names.into_iter().map(|name| (table.path(name.0), name)).collect();
        drop(table);
        if kind == Kind::Directory && names.is_empty() {
            // It may have been seen to move.
            return self.folder_while_locked(id).map_or(Ok(None), |folder| itself(folder.dir));
        }

        let (mut found, mut has_stale_name, mut is_shut_in) = (None, false, false);
        for (folder, name) in names {
            let Some(folder) = folder else { continue };
            let entry = root.descend(folder).and_then(|dir| Ok((dir.meta(&name.1)?, dir)));
            match entry.map_err(Error::from) {
                Ok((Some(meta), dir)) if (meta.stamp.identity, meta.kind) == (identity, kind) => {
                    found = Some(Whereabouts::Named { dir, name: name.1, meta });
                }
                Ok(_) => {
                    self.nodes.lock().drop_stale_name(name, looked);
                    has_stale_name = true;
                }
                // The folder above has moved, and the name may be right again once that is known.
                Err(Error { errno: Errno::NOENT | Errno::NOTDIR, .. }) => {}
                Err(Error { errno: Errno::ACCESS, .. }) => is_shut_in = true,
                Err(error) => return Err(error),
            }
        }
        match found {
            _ if has_stale_name => Ok(None),
            None if is_shut_in => Err(Errno::ACCESS.into()),
            found => Ok(found),
        }
    }

    /// Not for a caller that has come by a stale name. That one can try again, as one with an open
    /// file cannot.
    fn by_descriptor(&self, id: NodeId, caller: Caller) -> Option<Arc<OpenFile>> {
        let mut table = self.nodes.lock();
        let real = table.real(id)?;
        let held = real.held.as_ref().filter(|_| !real.is_name_cached);
        let (open, may_be_mistaken) = (real.open.first().or(held)?.clone(), real.may_be_mistaken());
        drop(table);
        (!may_be_mistaken || caller.has_open(id) != Some(false)).then_some(open)
    }

    /// A `.txt` file keeps its folder while it is data, or one typo would take the folder away.
    pub fn has_program(&self, scope: &Scope, folder: &Path) -> bool {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(folder);
        match &scope.file {
            None => catalog.has_current(folder, &settings),
            Some(file) => {
                catalog.exists(&Address::file(folder, file), &settings)
                    && catalog.root.find(folder.join(file)).is_some()
            }
        }
    }

    pub fn is_there(&self, scope: &Scope) -> Result<bool> {
        Ok(self.has_program(scope, &self.folder(scope.folder)?.path))
    }

    /// The folder's current program, if it has one, and each of its text programs.
    pub fn scopes(&self, folder: &Folder) -> Vec<Scope> {
        let catalog = &self.daemon.catalog;
        let settings = catalog.settings(&folder.path);
        let programs = catalog.programs(&folder.path, &settings);
        let current = catalog.has_current(&folder.path, &settings).then_some(None);
        let files = programs.iter().filter_map(|address| address.program.file());
        let files = current.into_iter().chain(files.map(|file| Some(file.into())));
        files.map(|file| Scope { folder: folder.id, file }).collect()
    }

    pub fn note(&self, caller: Caller, act: Act) {
        self.daemon.evidence.note(caller.0, act);
    }

    /// Tells of `act`, and then has `work` do it and give the entry as it has left it.
    pub fn noting(
        &self,
        caller: Caller,
        act: Act,
        work: impl FnOnce() -> Result<Meta>,
    ) -> Result<Meta> {
        self.note(caller, act);
        work().inspect(|entry| self.daemon.evidence.finished(entry))
    }

    /// A call through the mount has left the file like this, under all its names.
    pub fn note_echo(&self, id: NodeId, file: &Meta) {
        let names = self.nodes.lock().real(id).map(|real| real.names.clone());
        for name in names.into_iter().flatten() {
            self.nodes.echoes.note(name, Some(file));
        }
    }

    pub fn is_being_written(&self, id: NodeId) -> bool {
        self.nodes.lock().real(id).is_some_and(|real| real.is_being_written())
    }
}
