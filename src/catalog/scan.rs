//! Finds the programs in a folder, and the folders in a tree.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::io;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{Mode, OFlags};

use super::{Catalog, ProgramName, ProgramPath};
use crate::disk::{Dir, DirEntry, FileStamp, Kind, Meta, scan_fd, split_path};
use crate::lang::Language;
use crate::lang::rtzbf::names::{self, ProgramEvidence};
use crate::run::{SETTINGS_FILE, line_names};
use crate::settings::Settings;
use crate::source::decode_name;

/// What can be learned about a folder from the names of its entries alone.
#[derive(Default)]
pub(super) struct FolderScan {
    has_lines: bool,
    evidence: ProgramEvidence,
    /// The files that have a language's extension, sorted.
    pub files: Vec<OsString>,
}

impl FolderScan {
    fn read(root: &Dir, folder: &Path) -> io::Result<(FileStamp, Arc<Self>)> {
        let dir = root.open_file(folder, OFlags::RDONLY | OFlags::DIRECTORY, Mode::empty())?;
        let (stamp, mut scan) = (Meta::of(&dir)?.stamp, Self::default());
        scan_fd(&dir, |entry| {
            scan.add(entry);
            ControlFlow::Continue(())
        })?;
        scan.files.sort();
        Ok((stamp, Arc::new(scan)))
    }

    fn add(&mut self, entry: DirEntry) {
        if !self.has_lines {
            let name = decode_name(entry.name.as_bytes());
            self.has_lines = names::is_line(&name);
            self.evidence = self.evidence.with_name(&name);
        }
        if entry.kind != Kind::Directory && Language::for_file(Path::new(&entry.name)).is_some() {
            self.files.push(entry.name);
        }
    }

    /// Whether any file names in the folder are rtzbf lines, or malformed attempts at lines.
    pub fn has_line_candidates(&self) -> bool {
        self.evidence == ProgramEvidence::Sufficient
    }
}

/// Whether a file called `name` could be a program, an rtzbf line or a settings file.
pub fn may_define_program(name: &OsStr) -> bool {
    name.eq_ignore_ascii_case(SETTINGS_FILE)
        || Language::for_file(Path::new(name)).is_some()
        || names::is_relevant(&decode_name(name.as_bytes()))
}

impl Catalog {
    pub(super) fn scan_folder(&self, folder: &Path) -> Arc<FolderScan> {
        let Some(meta) = self.root.stat(folder) else { return Arc::default() };
        // A folder that cannot be listed has no programs.
        self.scans.get(meta.stamp, || FolderScan::read(&self.root, folder)).unwrap_or_default()
    }

    /// Whether any file name in the folder is an rtzbf line. Checks the line that the last call
    /// found first, to avoid listing the folder on every request while it is being edited.
    pub(super) fn has_lines(&self, folder: &Path, settings: &Settings) -> bool {
        if self.is_stored_line_folder(folder) {
            return false;
        }
        let is_included =
            |name: &OsStr, kind| !settings.has_ignore_patterns() || !settings.ignores(name, kind);
        let line_exists = |line: &Path| {
            let (parent, name) = split_path(line);
            parent == folder
                && self.root.stat(line).is_some_and(|meta| is_included(name, meta.kind))
        };
        let last = self.last_line_path.lock().clone();
        if last.is_some_and(|line| line_exists(&line)) {
            return true;
        }
        let Some(meta) = self.root.stat(folder) else { return false };
        match meta.stamp.is_stable().then(|| self.scan_folder(folder).has_lines) {
            Some(has_lines) if !has_lines || !settings.has_ignore_patterns() => return has_lines,
            _ => {}
        }
        let mut line = None;
        let _ = self.root.scan(folder, |entry| {
            let is_line = names::is_line(&decode_name(entry.name.as_bytes()));
            if !is_line || !is_included(&entry.name, entry.kind) {
                return ControlFlow::Continue(());
            }
            line = Some(folder.join(entry.name));
            ControlFlow::Break(())
        });
        line.map(|line| *self.last_line_path.lock() = Some(line)).is_some()
    }

    /// Whether the folder has rtzbf lines. Malformed ones count, so that `out/` can report them.
    pub(super) fn has_lines_or_near_misses(&self, folder: &Path, settings: &Settings) -> bool {
        let has_line_names = || {
            let dir = self.root.open_dir(folder);
            let names = dir.and_then(|dir| line_names(&dir, &settings.ignore_filter()));
            names.is_ok_and(|names| !names.is_empty())
        };
        !settings.is_ignored
            && (self.has_lines(folder, settings)
                || (self.scan_folder(folder).has_line_candidates()
                    && !self.is_stored_line_folder(folder)
                    && has_line_names()))
    }

    /// Returns everything that may be a program, judging by names and settings alone.
    pub fn candidates(&self, folder: &Path, settings: &Settings) -> Vec<ProgramName> {
        if settings.is_ignored {
            return Vec::new();
        }
        let scan = self.scan_folder(folder);
        let named =
            BTreeSet::from_iter(settings.declared_programs()).into_iter().map(OsString::from);
        let files = scan.files.iter().cloned().chain(named).map(ProgramName::File);
        let has_lines =
            scan.has_line_candidates() && self.has_lines_or_near_misses(folder, settings);
        has_lines.then_some(ProgramName::Lines).into_iter().chain(files).collect()
    }

    /// Returns the folder's programs: its [`Self::candidates`] without the data files.
    pub fn programs(&self, folder: &Path, settings: &Settings) -> Vec<ProgramPath> {
        let names = self.candidates(folder, settings).into_iter();
        let programs = names.map(|name| ProgramPath::new(folder, name));
        programs
            .filter(|program| program.file_name().is_none() || self.is_program(program, settings))
            .collect()
    }

    /// Returns `root` and every folder below it that is not ignored, sorted by path.
    pub fn folders(&self, root: &Path) -> Vec<(PathBuf, Settings)> {
        let (mut found, mut pending) = (Vec::new(), vec![(root.to_owned(), self.settings(root))]);
        while let Some((folder, settings)) = pending.pop() {
            for entry in self.root.entries(&folder).unwrap_or_default() {
                if entry.kind == Kind::Directory && !settings.ignores(&entry.name, entry.kind) {
                    let path = folder.join(&entry.name);
                    let inherited = settings.clone().for_subfolder(&entry.name);
                    let child_settings = self.with_local_settings(inherited, &path);
                    pending.push((path, child_settings));
                }
            }
            found.push((folder, settings));
        }
        found.sort_by(|(left, _), (right, _)| left.cmp(right));
        found
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, thread};

    use rustix::fs::{CWD, RenameFlags, renameat_with};

    use super::*;

    #[test]
    fn a_rename_during_a_scan_does_not_hide_a_program_afterwards() {
        let temp = tempfile::tempdir().unwrap();
        let [a, b, c] = ["a", "b", "c"].map(|name| temp.path().join(name));
        for folder in [&a, &b] {
            fs::create_dir_all(folder.join("inner")).unwrap();
        }
        fs::write(a.join("inner/p.naz"), "7a1o").unwrap();
        let (root, inner) = (Dir::open(temp.path()).unwrap(), Path::new("a/inner"));
        while !root.stat(inner).unwrap().stamp.is_stable() {
            thread::yield_now();
        }
        let exchange = || renameat_with(CWD, &a, CWD, &b, RenameFlags::EXCHANGE).unwrap();
        let move_and_return = || fs::rename(&a, &c).and_then(|()| fs::rename(&c, &a)).unwrap();
        let mut catalogs = Vec::new();
        thread::scope(|scope| {
            let renamer = scope.spawn(|| {
                for _ in 0..500 {
                    exchange();
                    exchange();
                    move_and_return();
                }
            });
            while !renamer.is_finished() && catalogs.len() < 5000 {
                let catalog = Catalog::new(root.clone(), temp.path().into(), None);
                catalog.scan_folder(inner);
                catalogs.push(catalog);
            }
        });
        for catalog in catalogs {
            assert_eq!(catalog.scan_folder(inner).files, ["p.naz"]);
            assert!(catalog.scan_folder(Path::new("b/inner")).files.is_empty());
        }
    }
}
