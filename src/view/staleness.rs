//! Telling the kernel of changes made behind the mount.

use std::path::Path;
use std::sync::Arc;

use super::{Invalidation, Nodes};
use crate::daemon::{DiskChange, Observer};
use crate::disk::{Dir, Kind, split};

pub struct CacheKeeper(pub Arc<Nodes>);

impl Observer for CacheKeeper {
    fn disk_changed(&self, root: &Dir, path: &Path, change: DiskChange) {
        let (nodes, (folder, name)) = (&self.0, split(path));
        let _renames = nodes.renames.read();
        let Some(parent) = nodes.lock().at_path(folder) else { return };
        let known = nodes.lock().child(parent, name);
        match change {
            DiskChange::Contents => {
                let mut table = nodes.lock();
                let Some((id, real)) = known.and_then(|id| Some((id, table.real(id)?))) else {
                    return;
                };
                // A file that is closed is checked when it is opened, and a writer is likely the
                // cause.
                if !real.open.is_empty() && !real.open.iter().any(|open| open.is_writable) {
                    table.invalidate(Invalidation::Contents(id));
                }
            }
            DiskChange::Name => {
                let now = root.find(path).map(|meta| (nodes.id_of(meta.stamp.identity), meta.kind));
                let mut table = nodes.lock();
                let now_known =
                    now.filter(|&(id, kind)| table.real(id).is_some_and(|real| real.kind == kind));
                if known.is_some()
                    && known != now_known.map(|(id, _)| id)
                    && known == table.child(parent, name)
                {
                    table.drop_stale_name((parent, name.into()));
                }
                // A shell inside a moved folder comes to work again.
                if let Some((id, Kind::Directory)) = now_known {
                    table.note_moved(id, (parent, name.into()));
                }
            }
        }
    }
}
