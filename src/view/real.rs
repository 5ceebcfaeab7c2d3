//! From a node to the real entry that it stands for.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::io::Errno;

use super::generated::Generated;
use super::nodes::{Node, OpenFile};
use super::{Error, NodeId, Result, View};
use crate::disk::{Dir, Identity, Meta};

pub(super) struct Folder {
    pub dir: Dir,
    pub identity: Identity,
    /// From the root.
    pub path: PathBuf,
}

pub(super) enum Whereabouts {
    /// The root has the empty name.
    Named { dir: Dir, name: OsString, meta: Meta },
    /// It has no name that we know, but it is open.
    Open(Arc<OpenFile>),
}

impl View {
    /// `None` for a real entry.
    pub(super) fn generated(&self, id: NodeId) -> Result<Option<Generated>> {
        match self.nodes.lock().get(id).ok_or(Errno::STALE)? {
            Node::Real(_) => Ok(None),
            Node::Generated(generated) => Ok(Some(generated.clone())),
        }
    }

    pub(super) fn folder(&self, id: NodeId) -> Result<Folder> {
        let _renames = self.nodes.renames.read();
        self.folder_while_locked(id)
    }

    pub(super) fn folder_while_locked(&self, id: NodeId) -> Result<Folder> {
        let path = self.nodes.lock().path(id).ok_or(Errno::STALE)?;
        let dir = match self.daemon.catalog.root.descend(&path).map_err(Error::from) {
            Err(Error { errno: Errno::NOENT | Errno::NOTDIR, .. }) => {
                return Err(Errno::STALE.into());
            }
            dir => dir?,
        };
        match Meta::of(&dir)? {
            meta if self.nodes.id_of(meta.stamp.identity) != id => Err(Errno::STALE.into()),
            Meta { links: 0, .. } => {
                Err(Error::because(Errno::NOENT, self.daemon.problems().join("; ")))
            }
            meta => Ok(Folder { dir, identity: meta.stamp.identity, path }),
        }
    }

    pub(super) fn locate(&self, id: NodeId) -> Result<Whereabouts> {
        let root = &self.daemon.catalog.root;
        if id == NodeId::ROOT {
            return Ok(Whereabouts::Named {
                dir: root.clone(),
                name: OsString::new(),
                meta: Meta::of(root)?,
            });
        }
        let _renames = self.nodes.renames.read();
        let mut table = self.nodes.lock();
        let real = table.real(id).ok_or(Errno::STALE)?;
        let held = real.held.as_ref().filter(|_| !real.is_name_cached);
        let (identity, kind, open, names) =
            (real.identity, real.kind, real.open.first().or(held).cloned(), real.names.clone());
        let names: Vec<_> = names.into_iter().map(|name| (table.path(name.0), name)).collect();
        drop(table);

        let (mut found, mut has_stale_name) = (None, false);
        for (folder, name) in names {
            let dir = folder.and_then(|folder| root.descend(folder).ok());
            let meta = dir.as_ref().map(|dir| dir.meta(&name.1)).transpose()?.flatten();
            match (dir, meta) {
                (Some(dir), Some(meta)) if (meta.stamp.identity, meta.kind) == (identity, kind) => {
                    found = Some(Whereabouts::Named { dir, name: name.1, meta });
                }
                // The folder above has moved, and the name may be right again once that is known.
                (None, _) => {}
                _ => {
                    self.nodes.lock().drop_stale_name(name);
                    has_stale_name = true;
                }
            }
        }
        // The caller may have come by the stale name. Only one with an open file cannot try again.
        found
            .filter(|_| !has_stale_name)
            .or(open.map(Whereabouts::Open))
            .ok_or_else(|| Errno::STALE.into())
    }
}
