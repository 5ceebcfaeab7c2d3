//! Which programs a path matters to, and whether a run still holds.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::state::Slot;
use super::{Daemon, Run};
use crate::catalog::{Address, Program};
use crate::disk::split;
use crate::lang::rtzbf::names;
use crate::run::SETTINGS_FILE;
use crate::source::decode_name;

/// A program that a path matters to.
pub struct Affected {
    pub address: Address,
    /// Whether the path is the program's own file.
    pub is_own_file: bool,
    pub debounce: Duration,
}

impl Daemon {
    /// The runs, of programs in the folders above `path`, that `pick` chooses. Each comes with the
    /// path from its folder.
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
    pub(super) fn is_echo(&self, path: &Path) -> bool {
        let runs = self.runs_above(path, |slot| slot.executing.as_ref());
        runs.iter().any(|(_, run, relative)| {
            run.footprint.left_as_is(relative, || self.catalog.root.find(path))
        })
    }

    pub(super) fn affected_by(&self, path: &Path) -> Vec<Affected> {
        let (folder, name) = split(path);
        let settings = self.catalog.settings(folder);
        let mut affected =
            if name == SETTINGS_FILE { self.governed_by(folder) } else { Vec::new() };
        let mut add = |address, is_own_file, debounce| {
            affected.push(Affected { address, is_own_file, debounce })
        };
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

    /// The programs that an esofs.yaml in `top` applies to, or did until now.
    fn governed_by(&self, top: &Path) -> Vec<Affected> {
        let mut affected = Vec::new();
        for (folder, settings) in self.catalog.folders(top) {
            let mut all = HashSet::<Address>::from_iter(self.catalog.programs(&folder, &settings));
            all.extend(settings.entry().map(|entry| Address::file(&folder, entry)));
            if let Some(known) = self.state.lock().folders.get(&folder) {
                all.extend(
                    known.programs.keys().map(|program| Address::new(&folder, program.clone())),
                );
            }
            let debounce = settings.debounce;
            affected.extend(all.into_iter().map(|address| Affected {
                address,
                is_own_file: false,
                debounce,
            }));
        }
        affected
    }

    pub(super) fn fresh_run(&self, address: &Address) -> Option<Arc<Run>> {
        self.state.lock().find(address)?.fresh().cloned()
    }

    /// An input of `run` that differs on the disk now, as a path from the root.
    pub(super) fn stale_input(&self, address: &Address, run: &Run) -> Option<PathBuf> {
        let stale = run.footprint.stale_input(&self.catalog.root.descend(&address.folder).ok()?)?;
        Some(address.folder.iter().chain(&stale).collect())
    }
}
