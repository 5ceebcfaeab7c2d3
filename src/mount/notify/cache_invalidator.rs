//! What the daemon's news means for the kernel's caches, and for watchers.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::queue::{Alerts, Subject, Urgency};
use crate::daemon::{DaemonObserver, DiskChange, RunEvent};
use crate::disk::{Dir, Kind, Meta, is_scratch, split};
use crate::lang::Language;
use crate::lang::rtzbf::names;
use crate::run::Channel;
use crate::view::{Invalidation, Name, Nodes};

pub struct CacheKeeper {
    pub nodes: Arc<Nodes>,
    pub alerts: Arc<Alerts>,
}

impl CacheKeeper {
    fn alert(&self, news: &RunEvent, urgency: Urgency) {
        self.alerts.raise(Subject::Out(news.program.clone()), urgency);
    }

    fn drop_pages(&self, (parent, name): &Name) {
        let mut table = self.nodes.lock();
        let Some(id) = table.child(*parent, name) else { return };
        // A file that is closed is checked when it is opened, and a writer is likely the cause.
        if table.real(id).is_some_and(|real| !real.open.is_empty() && !real.is_being_written()) {
            table.invalidate(Invalidation::Contents(id));
        }
    }

    /// `entry` is what a look at the disk has found there, which began at `looked`.
    fn correct_name(&self, name: &Name, entry: Option<&Meta>, looked: Instant) {
        let now = entry.map(|meta| (self.nodes.id_of(meta.stamp.identity), meta.kind));
        let mut table = self.nodes.lock();
        let now_known =
            now.filter(|&(id, kind)| table.real(id).is_some_and(|real| real.kind == kind));
        if table.child(name.0, &name.1) != now_known.map(|(id, _)| id) {
            table.drop_stale_name(name.clone(), looked);
        }
        // A shell inside a moved folder comes to work again.
        if let Some((id, Kind::Directory)) = now_known {
            table.note_moved(id, name.clone(), looked);
        }
    }
}

impl DaemonObserver for CacheKeeper {
    fn started(&self, news: &RunEvent) {
        self.alert(news, Urgency::Soon);
    }

    fn printed(&self, news: &RunEvent, _: Channel, _: &[u8]) {
        self.alert(news, Urgency::Soon);
    }

    fn waiting(&self, news: &RunEvent) {
        self.ended(news);
    }

    fn paused(&self, news: &RunEvent) {
        self.ended(news);
    }

    /// A reader goes first. Knocks would slow it down, and make the mount busy if it unmounts next.
    fn ended(&self, news: &RunEvent) {
        self.alert(news, if news.run.was_opened() { Urgency::Soon } else { Urgency::Now });
    }

    fn disk_changed(&self, root: &Dir, path: &Path, change: DiskChange) {
        let (folder, name) = split(path);
        let _renames = self.nodes.renames.read();
        let looked = Instant::now();
        let Some(parent) = self.nodes.lock().at_path(folder) else { return };
        let slot = (parent, name.to_owned());
        let is_echo = match change {
            DiskChange::Contents => {
                self.drop_pages(&slot);
                false
            }
            DiskChange::Name | DiskChange::Gone => {
                let needs_look =
                    change == DiskChange::Name || self.nodes.lock().child(parent, name).is_some();
                let entry = needs_look.then(|| root.find(path)).flatten();
                self.correct_name(&slot, entry.as_ref(), looked);
                self.nodes.echoes.has(&slot, entry.as_ref())
            }
        };
        if !is_echo && !is_scratch(name) {
            self.alerts.raise(Subject::Entry(path.into()), Urgency::NextTick);
        }
        if Language::for_file(path).is_some() || name.to_str().is_some_and(names::is_relevant) {
            self.alerts.raise(Subject::Current(folder.into()), Urgency::NextTick);
        }
    }
}
