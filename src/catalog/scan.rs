//! Finding the programs in a folder, and in a tree.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Address, Catalog, Program};
use crate::disk::{Entry, Kind, split};
use crate::lang::Language;
use crate::lang::rtzbf::names::{self, Evidence};
use crate::run::{SETTINGS_FILE, line_names};
use crate::settings::Settings;
use crate::source::decode_name;

/// What the names in a folder tell.
#[derive(Default)]
pub(super) struct Survey {
    has_lines: bool,
    evidence: Evidence,
    /// Those with the extension of a language, in order.
    pub files: Vec<OsString>,
}

impl Survey {
    fn add(&mut self, entry: Entry) {
        if !self.has_lines {
            let name = decode_name(entry.name.as_bytes());
            self.has_lines = names::is_line(&name);
            self.evidence = self.evidence.and(&name);
        }
        if entry.kind != Kind::Directory && Language::for_file(Path::new(&entry.name)).is_some() {
            self.files.push(entry.name);
        }
    }

    /// Lines, or names that were meant as lines.
    pub fn has_attempts(&self) -> bool {
        self.evidence == Evidence::Enough
    }
}

/// A folder with no such entry has no programs, whatever the settings above it say.
pub fn may_make_program(name: &OsStr) -> bool {
    name.eq_ignore_ascii_case(SETTINGS_FILE)
        || Language::for_file(Path::new(name)).is_some()
        || names::is_relevant(&decode_name(name.as_bytes()))
}

impl Catalog {
    pub(super) fn survey(&self, folder: &Path) -> Arc<Survey> {
        let Some(meta) = self.root.find(folder) else { return Arc::default() };
        self.surveys.get(meta.stamp, || {
            let mut survey = Survey::default();
            // A folder that cannot be listed has no programs.
            let _ = self.root.scan(folder, |entry| {
                survey.add(entry);
                ControlFlow::Continue(())
            });
            survey.files.sort();
            Arc::new(survey)
        })
    }

    /// One line is enough, so a program that is being edited is not listed for every request.
    pub(super) fn has_lines(&self, folder: &Path, settings: &Settings) -> bool {
        if self.is_stored_lines(folder) {
            return false;
        }
        let counts = |name: &OsStr, kind| !settings.has_patterns() || !settings.ignores(name, kind);
        let is_there = |line: &Path| {
            let (above, name) = split(line);
            above == folder && self.root.find(line).is_some_and(|meta| counts(name, meta.kind))
        };
        let last = self.last_line_found.lock().clone();
        if last.is_some_and(|line| is_there(&line)) {
            return true;
        }
        let Some(meta) = self.root.find(folder) else { return false };
        match meta.stamp.is_settled().then(|| self.survey(folder).has_lines) {
            Some(has_lines) if !has_lines || !settings.has_patterns() => return has_lines,
            _ => {}
        }
        let mut line = None;
        let _ = self.root.scan(folder, |entry| {
            let is_line = names::is_line(&decode_name(entry.name.as_bytes()));
            if !is_line || !counts(&entry.name, entry.kind) {
                return ControlFlow::Continue(());
            }
            line = Some(folder.join(entry.name));
            ControlFlow::Break(())
        });
        line.map(|line| *self.last_line_found.lock() = Some(line)).is_some()
    }

    /// Near misses alone make a program too, so that there is an `out/` to tell of them.
    pub(super) fn has_lines_or_near_misses(&self, folder: &Path, settings: &Settings) -> bool {
        let lists_any = || {
            let names =
                self.root.descend(folder).and_then(|dir| line_names(&dir, &settings.ignored()));
            names.is_ok_and(|names| !names.is_empty())
        };
        !settings.is_ignored
            && (self.has_lines(folder, settings)
                || (self.survey(folder).has_attempts()
                    && !self.is_stored_lines(folder)
                    && lists_any()))
    }

    /// All that may be programs, going by their names and the settings.
    pub fn candidates(&self, folder: &Path, settings: &Settings) -> Vec<Program> {
        if settings.is_ignored {
            return Vec::new();
        }
        let survey = self.survey(folder);
        let named = BTreeSet::from_iter(settings.named_programs()).into_iter().map(OsString::from);
        let files = survey.files.iter().cloned().chain(named).map(Program::File);
        let has_lines = survey.has_attempts() && self.has_lines_or_near_misses(folder, settings);
        has_lines.then_some(Program::Lines).into_iter().chain(files).collect()
    }

    /// The folder's programs, without its data files.
    pub fn programs(&self, folder: &Path, settings: &Settings) -> Vec<Address> {
        let candidates = self.candidates(folder, settings).into_iter();
        let addresses = candidates.map(|program| Address::new(folder, program));
        addresses
            .filter(|address| {
                address.program == Program::Lines || self.is_program(address, settings)
            })
            .collect()
    }

    /// `top` and all folders below it that are not ignored, in order.
    pub fn folders(&self, top: &Path) -> Vec<(PathBuf, Settings)> {
        let (mut found, mut ahead) = (Vec::new(), vec![(top.to_owned(), self.settings(top))]);
        while let Some((folder, settings)) = ahead.pop() {
            for entry in self.root.entries(&folder).unwrap_or_default() {
                if entry.kind == Kind::Directory && !settings.ignores(&entry.name, entry.kind) {
                    let path = folder.join(&entry.name);
                    let inner = self.with_own_file(settings.clone().enter(&entry.name), &path);
                    ahead.push((path, inner));
                }
            }
            found.push((folder, settings));
        }
        found.sort_by(|(left, _), (right, _)| left.cmp(right));
        found
    }
}
