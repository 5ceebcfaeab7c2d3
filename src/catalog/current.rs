//! Which of a folder's programs `out` stands for, and which start on a change.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;

use super::{Address, Catalog, Program};
use crate::lang::Standing;
use crate::settings::Settings;

impl Catalog {
    /// `edited` names the files that a person has changed, the latest last.
    pub fn current(
        &self,
        folder: &Path,
        settings: &Settings,
        edited: impl FnOnce() -> Vec<OsString>,
    ) -> Option<Address> {
        self.leader(folder, settings).or_else(|| {
            let mut latest_first =
                edited().into_iter().rev().map(|name| Address::file(folder, &name));
            latest_first
                .find(|address| self.may_be_current(address, settings))
                .or_else(|| self.newest(folder, settings))
                .or_else(|| self.near_misses(folder, settings))
        })
    }

    /// Whether [`Self::current`] would give one.
    pub fn has_current(&self, folder: &Path, settings: &Settings) -> bool {
        let will_do = |address: &Address| self.may_be_current(address, settings);
        self.leader(folder, settings).is_some()
            || self.survey(folder).files.iter().any(|name| will_do(&Address::file(folder, name)))
            || settings.named_programs().any(|name| will_do(&Address::file(folder, name)))
            || self.near_misses(folder, settings).is_some()
    }

    /// For a folder with no lines.
    fn near_misses(&self, folder: &Path, settings: &Settings) -> Option<Address> {
        let address = Address::new(folder, Program::Lines);
        (self.survey(folder).has_attempts() && self.exists(&address, settings)).then_some(address)
    }

    fn may_be_current(&self, address: &Address, settings: &Settings) -> bool {
        matches!(self.standing(address, settings), Standing::Program | Standing::FlawedWrite)
    }

    pub fn starts_on_change(&self, address: &Address, settings: &Settings) -> bool {
        if !settings.autorun() || !self.exists(address, settings) {
            return false;
        }
        if let Some(only) = self.only_program.get() {
            return address == only;
        }
        match settings.entry() {
            Some(entry) => {
                address.program.file() == Some(entry) && self.root.find(address.path()).is_some()
            }
            None => {
                let is_part = || {
                    self.main(&address.folder, settings).is_some_and(|main| main != *address)
                        && self.leader(&address.folder, settings).as_ref() != Some(address)
                };
                !is_part() && self.is_program(address, settings)
            }
        }
    }

    /// The program that is current whatever was edited last.
    pub fn leader(&self, folder: &Path, settings: &Settings) -> Option<Address> {
        match settings.entry() {
            _ if settings.is_ignored => None,
            Some(entry) => Some(Address::file(folder, entry)),
            None if self.has_lines(folder, settings) => Some(Address::new(folder, Program::Lines)),
            None => self.main(folder, settings),
        }
    }

    fn main(&self, folder: &Path, settings: &Settings) -> Option<Address> {
        let survey = self.survey(folder);
        let first = survey.files.partition_point(|name| name.as_os_str() < "main.");
        let mains = survey.files[first..]
            .iter()
            .take_while(|name| name.as_encoded_bytes().starts_with(b"main."));
        let mut mains =
            mains.filter(|name| Path::new(name).file_stem().is_some_and(|stem| stem == "main"));
        mains.find(|name| settings.may_be_program(name)).map(|name| Address::file(folder, name))
    }

    /// The newest text program that no other there writes, or else the newest.
    fn newest(&self, folder: &Path, settings: &Settings) -> Option<Address> {
        let mut programs = self.programs(folder, settings);
        programs.retain(|address| {
            address.program != Program::Lines && self.may_be_current(address, settings)
        });
        let mut written = HashSet::new();
        for writer in programs.iter().filter(|_| programs.len() > 1) {
            written.extend(
                self.files_written(writer, settings)
                    .into_iter()
                    .filter(|path| *path != writer.path()),
            );
        }
        programs.into_iter().max_by_key(|address| {
            let path = address.path();
            (!written.contains(&path), self.root.find(path).map(|meta| meta.stamp.modified))
        })
    }
}
