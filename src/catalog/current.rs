//! Which of a folder's programs `out` stands for, and which start on a change.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::Path;

use super::{Catalog, ProgramName, ProgramPath};
use crate::lang::TxtClass;
use crate::settings::Settings;

impl Catalog {
    /// `edited` names the files that a person has changed, the latest last.
    pub fn current(
        &self,
        folder: &Path,
        settings: &Settings,
        edited: impl FnOnce() -> Vec<OsString>,
    ) -> Option<ProgramPath> {
        self.fixed_current(folder, settings).or_else(|| {
            let mut latest_first =
                edited().into_iter().rev().map(|name| ProgramPath::file(folder, &name));
            latest_first
                .find(|program_path| self.may_be_current(program_path, settings))
                .or_else(|| self.newest_program(folder, settings))
                .or_else(|| self.near_miss_program(folder, settings))
        })
    }

    /// Whether [`Self::current`] would give one.
    pub fn has_current(&self, folder: &Path, settings: &Settings) -> bool {
        let is_eligible = |program_path: &ProgramPath| self.may_be_current(program_path, settings);
        self.fixed_current(folder, settings).is_some()
            || self
                .scan_folder(folder)
                .files
                .iter()
                .any(|name| is_eligible(&ProgramPath::file(folder, name)))
            || settings
                .declared_programs()
                .any(|name| is_eligible(&ProgramPath::file(folder, name)))
            || self.near_miss_program(folder, settings).is_some()
    }

    /// For a folder with no lines.
    fn near_miss_program(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        let program_path = ProgramPath::new(folder, ProgramName::Lines);
        (self.scan_folder(folder).has_line_candidates() && self.exists(&program_path, settings))
            .then_some(program_path)
    }

    fn may_be_current(&self, program_path: &ProgramPath, settings: &Settings) -> bool {
        matches!(
            self.standing(program_path, settings),
            TxtClass::Program | TxtClass::MalformedWrite
        )
    }

    pub fn starts_on_change(&self, program_path: &ProgramPath, settings: &Settings) -> bool {
        if !settings.autorun() || !self.exists(program_path, settings) {
            return false;
        }
        if let Some(only) = self.only_program.get() {
            return program_path == only;
        }
        match settings.entry() {
            Some(entry) => {
                program_path.program.file() == Some(entry)
                    && self.root.stat(program_path.path()).is_some()
            }
            None => {
                let is_secondary = || {
                    self.main_program(&program_path.folder, settings)
                        .is_some_and(|main| main != *program_path)
                        && self.fixed_current(&program_path.folder, settings).as_ref()
                            != Some(program_path)
                };
                !is_secondary() && self.is_program(program_path, settings)
            }
        }
    }

    /// The program that is current whatever was edited last.
    pub fn fixed_current(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        match settings.entry() {
            _ if settings.is_ignored => None,
            Some(entry) => Some(ProgramPath::file(folder, entry)),
            None if self.has_lines(folder, settings) => {
                Some(ProgramPath::new(folder, ProgramName::Lines))
            }
            None => self.main_program(folder, settings),
        }
    }

    fn main_program(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        let scan = self.scan_folder(folder);
        let first = scan.files.partition_point(|name| name.as_os_str() < "main.");
        let mains = scan.files[first..]
            .iter()
            .take_while(|name| name.as_encoded_bytes().starts_with(b"main."));
        let mut mains =
            mains.filter(|name| Path::new(name).file_stem().is_some_and(|stem| stem == "main"));
        mains.find(|name| settings.may_be_program(name)).map(|name| ProgramPath::file(folder, name))
    }

    /// The newest text program that no other there writes, or else the newest.
    fn newest_program(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        let mut programs = self.programs(folder, settings);
        programs.retain(|program_path| {
            program_path.program != ProgramName::Lines
                && self.may_be_current(program_path, settings)
        });
        let mut written = HashSet::new();
        for writer in programs.iter().filter(|_| programs.len() > 1) {
            written.extend(
                self.files_written(writer, settings)
                    .into_iter()
                    .filter(|path| *path != writer.path()),
            );
        }
        programs.into_iter().max_by_key(|program_path| {
            let path = program_path.path();
            (!written.contains(&path), self.root.stat(path).map(|meta| meta.stamp.mtime))
        })
    }
}
