//! Which events are changes.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::dependents::Affected;
use super::trigger::Trigger;
use super::watcher::{Event, Happening};
use super::{Daemon, DiskChange, Run};
use crate::catalog::Address;
use crate::disk::{Kind, file_clock, is_hidden, split};
use crate::run::SETTINGS_FILE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Complete,
    MayBeOpen,
}

impl Daemon {
    /// Applies every change that was made before this call.
    pub fn catch_up(&self) {
        self.watcher.barrier();
        self.pump();
    }

    pub(super) fn pump(&self) {
        let mut last_scan = self.pump.lock();
        for event in self.watcher.take_events() {
            match event {
                Event::At(path, happening) => self.apply(&path, happening),
                Event::Overflow => {
                    self.recover_from_overflow(std::mem::replace(&mut last_scan, file_clock()))
                }
            }
        }
    }

    fn apply(&self, path: &Path, happening: Happening) {
        match happening {
            Happening::Written => self.observer.disk_changed(self, path, DiskChange::Contents),
            Happening::Closed | Happening::AttributesChanged => {}
            _ => self.observer.disk_changed(self, path, DiskChange::Name),
        }
        let (folder, name) = split(path);
        if is_hidden(name) {
            return;
        }
        if let Some(folder) = self.state.lock().folders.get_mut(folder) {
            folder.revision += 1;
        }
        let meta = || self.catalog.root.find(path);
        match happening {
            Happening::FolderCreated => self.adopt(
                path,
                Some(meta().and_then(|meta| meta.born).unwrap_or(SystemTime::UNIX_EPOCH)),
            ),
            Happening::MovedIn if meta().is_some_and(|meta| meta.kind == Kind::Directory) => {
                self.adopt(path, None)
            }
            Happening::MovedOut => self.folder_moved_out(path),
            Happening::FolderRemoved => self.folder_removed(path),
            _ => {}
        }
        match happening {
            _ if self.is_echo(path) => {}
            Happening::Created | Happening::Written => {
                self.changed(path, self.affected_by(path), Progress::MayBeOpen)
            }
            Happening::Closed => self.closed(path),
            Happening::AttributesChanged => self.attributes_changed(path),
            _ => self.changed(path, self.affected_by(path), Progress::Complete),
        }
    }

    /// A person has changed `path`.
    fn changed(&self, path: &Path, affected: Vec<Affected>, progress: Progress) {
        let (folder, name) = split(path);
        for Affected { address, is_own_file, debounce } in affected {
            if is_own_file {
                self.state.lock().folder(folder).note_edit(name);
            }
            self.mark(
                &address,
                Trigger::Change(path.into()),
                (progress == Progress::MayBeOpen).then_some(path),
                debounce,
            );
        }
        if name == SETTINGS_FILE {
            // Folders that were ignored may need watching now.
            self.adopt(folder, None);
        }
    }

    /// For a change that was found by looking, which a run may have found first.
    pub(super) fn changed_unless_seen(&self, path: &Path, progress: Progress) {
        if !self.is_echo(path) {
            let mut affected = self.affected_by(path);
            affected.retain(|program| {
                self.fresh_run(&program.address)
                    .is_none_or(|run| self.stale_input(&program.address, &run).is_some())
            });
            self.changed(path, affected, progress);
        }
    }

    /// Closing is no change in itself. It may come after a reader has had the run already.
    fn closed(&self, path: &Path) {
        let mut affected = self.affected_by(path);
        let mut state = self.state.lock();
        for Affected { address, debounce, .. } in &affected {
            let Some(id) = state.id_of(address) else { continue };
            let pending = state.programs.get_mut(&id).and_then(|slot| slot.pending.as_mut());
            if pending.is_some_and(|pending| pending.open_files.remove(path)) {
                self.arm(&mut state, id, *debounce);
            }
        }
        drop(state);
        // Writes through a memory map raise no event of their own.
        affected.retain(|program| self.has_other_time(&program.address, path));
        if !affected.is_empty() {
            self.changed(path, affected, Progress::Complete);
        }
    }

    /// A `touch` is a change, and a `chmod` is not.
    fn attributes_changed(&self, path: &Path) {
        let Some(meta) = self.catalog.root.find(path).filter(|meta| meta.kind != Kind::Directory)
        else {
            return;
        };
        let mut affected = self.affected_by(path);
        let was_touched_now = meta.stamp.modified == meta.stamp.changed;
        let could_not_read = |run: Arc<Run>| run.footprint.has_failed_read();
        affected.retain(|Affected { address, .. }| {
            was_touched_now
                || self.has_other_time(address, path)
                || self.fresh_run(address).is_some_and(could_not_read)
        });
        if !affected.is_empty() {
            self.changed(path, affected, Progress::Complete);
        }
    }

    /// Whether `path` has been modified since the program's run read it.
    fn has_other_time(&self, address: &Address, path: &Path) -> bool {
        let then = || {
            self.fresh_run(address)?.footprint.stamp_of(path.strip_prefix(&address.folder).ok()?)
        };
        then().is_some_and(|then| {
            self.catalog.root.find(path).is_some_and(|now| now.stamp.modified != then.modified)
        })
    }
}
