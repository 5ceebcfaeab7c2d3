//! From an event to the programs that it is a change for.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::state::{ProgramId, Slot, State};
use super::trigger::Trigger;
use super::watcher::{Event, Happening};
use super::{Daemon, DiskChange, Run};
use crate::catalog::{Address, Program};
use crate::disk::{Kind, file_clock, is_hidden, split};
use crate::lang::rtzbf::names;
use crate::run::SETTINGS_FILE;
use crate::source::decode_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Complete,
    MayBeOpen,
}

/// A program that a path matters to.
pub struct Affected {
    pub address: Address,
    /// Whether the path is the program's own file.
    pub is_own_file: bool,
    pub debounce: Duration,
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

    /// The runs, of programs in the folders above `path`, that `pick` chooses. Each comes with the path from its folder.
    fn runs_above<'a>(
        &self,
        path: &'a Path,
        pick: fn(&Slot) -> Option<&Arc<Run>>,
    ) -> Vec<(Address, Arc<Run>, &'a Path)> {
        let state = self.state.lock();
        let mut found = Vec::new();
        for above in path.ancestors().skip(1) {
            let (Some(folder), Ok(relative)) = (state.folders.get(above), path.strip_prefix(above))
            else {
                continue;
            };
            let slots = folder.readers.iter().filter_map(|id| state.programs.get(id));
            found
                .extend(slots.filter_map(|slot| {
                    Some((slot.address.clone(), pick(slot)?.clone(), relative))
                }));
        }
        found
    }

    /// Whether an executing run has left `path` as it is. That run answers for it when it ends.
    fn is_echo(&self, path: &Path) -> bool {
        let runs = self.runs_above(path, |slot| slot.executing.as_ref());
        runs.iter().any(|(_, run, relative)| {
            run.footprint.left_as_is(relative, || self.catalog.root.find(path))
        })
    }

    pub(super) fn affected_by(&self, path: &Path) -> Vec<Affected> {
        let (folder, name) = split(path);
        let settings = self.catalog.settings(folder);
        let mut affected = Vec::new();
        let mut add = |address, is_own_file, debounce| {
            affected.push(Affected { address, is_own_file, debounce })
        };
        if name == SETTINGS_FILE {
            for (below, settings) in self.catalog.folders(folder) {
                let known = self
                    .state
                    .lock()
                    .folders
                    .get(&below)
                    .map(|known| Vec::from_iter(known.programs.keys().cloned()));
                let known =
                    known.into_iter().flatten().map(|program| Address::new(&below, program));
                let entry = settings.entry().map(|entry| Address::file(&below, entry));
                let all: HashSet<_> = self
                    .catalog
                    .programs(&below, &settings)
                    .into_iter()
                    .chain(known)
                    .chain(entry)
                    .collect();
                all.into_iter().for_each(|address| add(address, false, settings.debounce));
            }
        }
        if !settings.is_ignored && names::is_relevant(&decode_name(name.as_bytes())) {
            add(Address::new(folder, Program::Lines), false, settings.debounce);
        }
        let own = (settings.may_be_program(name) || settings.entry() == Some(name))
            .then(|| Address::file(folder, name));
        for (address, run, relative) in self.runs_above(path, |slot| slot.latest.as_ref()) {
            if Some(&address) != own.as_ref() && run.footprint.depends_on(relative) {
                let debounce = self.catalog.settings(&address.folder).debounce;
                add(address, false, debounce);
            }
        }
        if let Some(own) = own {
            add(own, true, settings.debounce);
        }
        affected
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

    pub(super) fn fresh_run(&self, address: &Address) -> Option<Arc<Run>> {
        self.state.lock().find(address)?.fresh().cloned()
    }

    /// An input of `run` that differs on the disk now, as a path from the root.
    pub(super) fn stale_input(&self, address: &Address, run: &Run) -> Option<PathBuf> {
        let stale = run.footprint.stale_input(&self.catalog.root.descend(&address.folder).ok()?)?;
        Some(address.folder.iter().chain(&stale).collect())
    }

    /// Cancels the program's run, and starts another once things are quiet.
    pub(super) fn mark(
        &self,
        address: &Address,
        trigger: Trigger,
        open_file: Option<&Path>,
        debounce: Duration,
    ) {
        let mut state = self.state.lock();
        let id = state.invalidate(address, trigger);
        if let Some(pending) = state.programs.get_mut(&id).and_then(|slot| slot.pending.as_mut()) {
            pending.open_files.extend(open_file.map(Path::to_owned));
        }
        self.arm(&mut state, id, debounce);
    }

    pub(super) fn arm(&self, state: &mut State, id: ProgramId, debounce: Duration) {
        let due = Instant::now() + debounce;
        state.set_due(id, Some(due));
        if state.alarm.is_none_or(|alarm| due < alarm) {
            state.alarm = Some(due);
            self.watcher.wake_scheduler();
        }
    }
}
