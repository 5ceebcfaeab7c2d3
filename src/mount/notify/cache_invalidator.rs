//! Reacts to the daemon's events by invalidating kernel caches and queuing inotify notifications.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::queue::{NotificationQueue, NotifyDelay, NotifyTarget};
use crate::daemon::{DaemonObserver, RunEvent};
use crate::disk::{Dir, Kind, Meta, is_temp_name, split_path};
use crate::lang::Language;
use crate::lang::rtzbf::names;
use crate::planner::FsEventKind;
use crate::run::OutputChannel;
use crate::view::{EntryName, Invalidation, Nodes};

pub struct CacheInvalidator {
    pub nodes: Arc<Nodes>,
    pub queue: Arc<NotificationQueue>,
}

impl CacheInvalidator {
    fn notify_out(&self, event: &RunEvent, urgency: NotifyDelay) {
        self.queue.push(NotifyTarget::Out(event.program.clone()), urgency);
    }

    fn drop_pages(&self, (parent, name): &EntryName) {
        let mut table = self.nodes.lock();
        let Some(id) = table.child(*parent, name) else { return };
        // Drop cached pages only for an open file, as the next `open` revalidates them anyway. Keep
        // them if it is open for writing through the mount: that writer probably made the change.
        if table.real(id).is_some_and(|real| !real.open.is_empty() && !real.is_being_written()) {
            table.invalidate(Invalidation::Contents(id));
        }
    }

    /// Invalidates the cached `name` if it is gone or now refers to another file. `entry` is the
    /// result of a `stat` of that name, which began at `checked_at`.
    fn revalidate_name(&self, name: &EntryName, entry: Option<&Meta>, checked_at: Instant) {
        let on_disk = entry.map(|meta| (self.nodes.id_of(meta.stamp.id), meta.kind));
        let mut table = self.nodes.lock();
        let known =
            on_disk.filter(|&(id, kind)| table.real(id).is_some_and(|real| real.kind == kind));
        if table.child(name.0, &name.1) != known.map(|(id, _)| id) {
            table.drop_stale_name(name.clone(), checked_at);
        }
        // Keep a moved folder usable for processes that have it as their working directory.
        if let Some((id, Kind::Directory)) = known {
            table.record_move(id, name.clone(), checked_at);
        }
    }
}

impl DaemonObserver for CacheInvalidator {
    fn started(&self, event: &RunEvent) {
        self.notify_out(event, NotifyDelay::Soon);
    }

    fn printed(&self, event: &RunEvent, _: OutputChannel, _: &[u8]) {
        self.notify_out(event, NotifyDelay::Soon);
    }

    fn waiting(&self, event: &RunEvent) {
        self.ended(event);
    }

    fn paused(&self, event: &RunEvent) {
        self.ended(event);
    }

    /// Delays the notification if a process has opened the output, because raising inotify events
    /// at once would slow that process down, or make its `umount` fail as busy.
    fn ended(&self, event: &RunEvent) {
        self.notify_out(
            event,
            if event.run.was_opened() { NotifyDelay::Soon } else { NotifyDelay::Now },
        );
    }

    fn disk_changed(&self, root: &Dir, path: &Path, kind: FsEventKind) {
        use FsEventKind::*;
        if let Touched | Closed | AttributesChanged | FolderAttributesChanged = kind {
            return;
        }
        let (folder, name) = split_path(path);
        let _rename_lock = self.nodes.rename_lock.read();
        let checked_at = Instant::now();
        let Some(parent) = self.nodes.lock().at_path(folder) else { return };
        let entry_name = (parent, name.to_owned());
        let is_own_change = if kind == Written {
            self.drop_pages(&entry_name);
            false
        } else {
            // If the entry was moved away and the kernel never looked it up, nothing is cached, so
            // skip the `stat`. If the entry is moved back, another event follows.
            let needs_stat = kind != MovedOut || self.nodes.lock().child(parent, name).is_some();
            let entry = needs_stat.then(|| root.stat(path)).flatten();
            self.revalidate_name(&entry_name, entry.as_ref(), checked_at);
            self.nodes.own_changes.contains(&entry_name, entry.as_ref())
        };
        if !is_own_change && !is_temp_name(name) {
            self.queue.push(NotifyTarget::Entry(path.into()), NotifyDelay::NextTick);
        }
        if Language::for_file(path).is_some() || name.to_str().is_some_and(names::is_relevant) {
            self.queue.push(NotifyTarget::CurrentProgram(folder.into()), NotifyDelay::NextTick);
        }
    }
}
