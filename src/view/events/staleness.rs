//! What the daemon's news means for the kernel's caches, and for watchers.

use std::path::Path;
use std::sync::Arc;

use super::alerts::{Alerts, Subject, Urgency};
use crate::daemon::{DiskChange, News, Observer};
use crate::disk::{Dir, Kind, is_scratch, split};
use crate::run::Channel;
use crate::view::{Invalidation, Nodes};

pub struct CacheKeeper {
    pub nodes: Arc<Nodes>,
    pub alerts: Arc<Alerts>,
}

impl CacheKeeper {
    fn alert(&self, news: &News, urgency: Urgency) {
        self.alerts.raise(Subject::Out(news.program.clone()), urgency);
    }
}

impl Observer for CacheKeeper {
    fn started(&self, news: &News) {
        self.alert(news, Urgency::Soon);
    }

    fn printed(&self, news: &News, _: Channel, _: &[u8]) {
        self.alert(news, Urgency::Soon);
    }

    fn waits(&self, news: &News) {
        self.ended(news);
    }

    fn paused(&self, news: &News) {
        self.ended(news);
    }

    /// A reader goes first. Knocks would slow it down, and make the mount busy if it unmounts next.
    fn ended(&self, news: &News) {
        self.alert(news, if news.run.was_opened() { Urgency::Soon } else { Urgency::Now });
    }

    fn disk_changed(&self, root: &Dir, path: &Path, change: DiskChange) {
        let (nodes, (folder, name)) = (&self.nodes, split(path));
        let _renames = nodes.renames.read();
        let Some(parent) = nodes.lock().at_path(folder) else { return };
        if !is_scratch(name) {
            self.alerts.raise(Subject::Entry(path.into()), Urgency::NextTick);
        }
        let known = nodes.lock().child(parent, name);
        match change {
            DiskChange::Contents => {
                let mut table = nodes.lock();
                let Some((id, real)) = known.and_then(|id| Some((id, table.real(id)?))) else {
                    return;
                };
                // A file that is closed is checked when it is opened, and a writer is likely the
                // cause.
                if !real.open.is_empty() && !real.is_being_written() {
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
