//! Chooses a folder's current program (the one that `out/` shows), and which programs run on save.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::{Catalog, ProgramName, ProgramPath};
use crate::lang::{Language, TxtClass};
use crate::settings::Settings;

impl Catalog {
    /// Returns the program that the folder's `out/` shows. `edited` lists the files that the user
    /// has changed, most recent last.
    pub fn current(
        &self,
        folder: &Path,
        settings: &Settings,
        edited: impl FnOnce() -> Vec<OsString>,
    ) -> Option<ProgramPath> {
        self.fixed_current(folder, settings).or_else(|| {
            let latest_first = edited().into_iter().rev();
            latest_first
                .map(|name| ProgramPath::file(folder, &name))
                .find(|program| self.may_be_current(program, settings))
                .or_else(|| self.newest_program(folder, settings))
                .or_else(|| self.near_miss_program(folder, settings))
        })
    }

    /// Like [`Self::current`], but the disk alone decides, and not past edits.
    pub fn current_on_disk(&self, folder: &Path) -> Option<ProgramPath> {
        self.current(folder, &self.settings(folder), Vec::new)
    }

    /// Whether [`Self::current`] would return a program.
    pub fn has_current(&self, folder: &Path, settings: &Settings) -> bool {
        let is_eligible =
            |name: &OsStr| self.may_be_current(&ProgramPath::file(folder, name), settings);
        self.fixed_current(folder, settings).is_some()
            || self.scan_folder(folder).files.iter().any(|name| is_eligible(name))
            || settings.declared_programs().any(is_eligible)
            || self.near_miss_program(folder, settings).is_some()
    }

    /// Returns a failed attempt at a program, so that `out/` can say what is wrong: rtzbf lines
    /// that are all malformed, or else the newest `.txt` file that is a near miss.
    fn near_miss_program(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        let (scan, lines) =
            (self.scan_folder(folder), ProgramPath::new(folder, ProgramName::Lines));
        if scan.has_line_candidates() && self.exists(&lines, settings) {
            return Some(lines);
        }
        let files = scan.files.iter().map(|name| ProgramPath::file(folder, name));
        files
            .filter(|file| self.class(file, settings) == TxtClass::NearMiss)
            .max_by_key(|file| self.root.stat(file.to_path()).map(|meta| meta.stamp.mtime))
    }

    fn may_be_current(&self, program: &ProgramPath, settings: &Settings) -> bool {
        matches!(self.class(program, settings), TxtClass::Program | TxtClass::SuspectWrite)
    }

    pub fn starts_on_change(&self, program: &ProgramPath, settings: &Settings) -> bool {
        if !settings.autorun() || !self.exists(program, settings) {
            return false;
        }
        if let Some(only) = self.only_program.get() {
            return program == only;
        }
        if let Some(entry) = settings.entry() {
            return program.file_name() == Some(entry)
                && self.root.stat(program.to_path()).is_some();
        }
        let folder = &program.folder;
        let is_secondary = self.main_program(folder, settings).is_some_and(|main| main != *program)
            && self.fixed_current(folder, settings).as_ref() != Some(program);
        !is_secondary && self.is_program(program, settings)
    }

    /// Returns the program that `out/` shows regardless of which file was edited last, if there is
    /// one. That is the `entry:` in esofs.yaml, else the rtzbf program, else `main.*`.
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
        scan.files[first..]
            .iter()
            .take_while(|name| name.as_encoded_bytes().starts_with(b"main."))
            .filter(|name| {
                let stem = |language: &Language| language.stem_of(Path::new(name));
                Language::all().filter_map(stem).any(|stem| stem == "main")
            })
            .filter(|name| settings.may_be_program(name))
            // Prefer words, because `main.naz` beside `main.naz.words` was assembled from them.
            .min_by_key(|name| Path::new(name).extension().is_none_or(|last| last != "words"))
            .map(|name| ProgramPath::file(folder, name))
    }

    /// Returns the newest program file. Files that another program in the folder may write are a
    /// last resort.
    fn newest_program(&self, folder: &Path, settings: &Settings) -> Option<ProgramPath> {
        let mut programs = self.programs(folder, settings);
        programs.retain(|program| {
            program.file_name().is_some() && self.may_be_current(program, settings)
        });
        let mut written = HashSet::new();
        for writer in programs.iter().filter(|_| programs.len() > 1) {
            let paths = self.files_written(writer, settings).into_iter();
            written.extend(paths.filter(|path| *path != writer.to_path()));
        }
        programs.into_iter().max_by_key(|program| {
            let path = program.to_path();
            (!written.contains(&path), self.root.stat(path).map(|meta| meta.stamp.mtime))
        })
    }
}
