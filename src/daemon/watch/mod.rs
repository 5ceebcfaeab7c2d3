//! Watches the disk with inotify or by polling, and answers the `Planner`'s questions about files.

pub mod disk_queries;
pub mod inotify;
pub mod poller;

use std::sync::Arc;
use std::{io, thread};

use self::poller::Polling;
use super::{Daemon, DaemonLog};
use crate::catalog::stored_copy_candidate;
use crate::os::background::DetachedThread;
use crate::planner::write_policy::Change;
use crate::planner::{Event, EventSource, FsEvent, FsEventKind};

const OVERFLOW: &str =
    "inotify's queue overflowed, so all folders are read again (see fs.inotify.max_queued_events)";

/// Connects inotify to the daemon, and starts the polling thread if polling is enabled.
pub fn start(daemon: &Arc<Daemon>, polling: Polling) -> io::Result<()> {
    let weak = Arc::downgrade(daemon);
    daemon.watcher.set_handler(move |event| {
        let Some(daemon) = weak.upgrade() else { return };
        if let (Some(poller), FsEvent::Entry(path, _)) = (&daemon.poller, &event) {
            poller.record_event(path);
        }
        dispatch(&daemon, event, EventSource::Inotify);
    });
    let Polling::Every(interval) = polling else { return Ok(()) };
    let weak = Arc::downgrade(daemon);
    let poll = move || {
        thread::sleep(interval);
        let daemon = weak.upgrade()?;
        for event in daemon.poller.as_ref()?.poll(|| daemon.sync_events()) {
            dispatch(&daemon, event, EventSource::Poller);
        }
        Some(())
    };
    DetachedThread::spawn("poll", move || while poll().is_some() {}).map(drop)
}

fn dispatch(daemon: &Daemon, event: FsEvent, source: EventSource) {
    match &event {
        FsEvent::Entry(path, kind) => {
            // Skip files named like the log: logging their events could cause an endless loop.
            if tracing::enabled!(tracing::Level::DEBUG) && !path.ends_with(DaemonLog::FILE) {
                let kind = format!("{kind:?}");
                let kind = kind.split_once('(').map_or(&*kind, |(name, _time)| name);
                tracing::debug!(?path, %kind, ?source, "file event");
            }
            daemon.observer.disk_changed(&daemon.catalog.root, path, *kind);
            if let Some(folder) = stored_copy_candidate(path) {
                daemon.warn_of_stored_copy(folder);
            }
            if *kind == FsEventKind::FolderRemoved {
                daemon.renames.removed_on_disk(path);
            }
            if kind.adds_or_removes() {
                daemon.changes.record(Change::Event(path.clone(), *kind));
            }
        }
        FsEvent::FoldersMoved(moves) => daemon.renames.moved_on_disk(moves.clone()),
        FsEvent::Overflow(_) => daemon.log.write(OVERFLOW),
    }
    daemon.send(Event::Fs(event, source));
}
