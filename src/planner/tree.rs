//! The known folders and programs, and which programs a changed path affects.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::program::{ProgramRecord, UpstreamLink};
use super::static_inputs::StaticInputs;
use super::{ProgramId, RunId, WatchSettings};
use crate::catalog::{CURRENT_PROGRAM_MARKER, ProgramName, ProgramPath};
use crate::disk::{FolderId, is_hidden, rebase_path, split_path};
use crate::lang::Language;
use crate::lang::rtzbf::names;
use crate::settings::{Settings, WriteMode};
use crate::source::decode_name;

const MAX_EDITED: usize = 32;

#[derive(Debug, Default)]
pub struct FolderRecord {
    pub identity: Option<FolderId>,
    /// `None` while the settings are being read. Settings can declare any file to be a program, so
    /// until they are known every file counts as a possible program.
    pub settings: Option<WatchSettings>,
    /// The `writes:` setting from the last scan that found no error in esofs.yaml.
    pub writes: WriteMode,
    /// A counter that increases whenever a file or subfolder in this folder changes.
    pub revision: u64,
    /// The program files that a user has edited, oldest edit first.
    pub edited: Vec<OsString>,
    pub static_inputs: StaticInputs,
    programs: BTreeMap<ProgramName, ProgramId>,
    /// The programs that have inputs, or whose run is writing files.
    file_users: BTreeSet<ProgramId>,
}

impl FolderRecord {
    pub fn record_edit(&mut self, name: &OsStr) {
        self.edited.retain(|earlier| earlier != name);
        self.edited.push(name.into());
        self.edited.drain(..self.edited.len().saturating_sub(MAX_EDITED));
    }

    pub fn programs(&self) -> Vec<ProgramId> {
        self.programs.values().copied().collect()
    }

    fn may_be_program(&self, name: &OsStr) -> bool {
        Language::for_file(Path::new(name)).is_some()
            || self.settings.as_ref().is_none_or(|settings| settings.named_programs.contains(name))
    }
}

/// A program that has a given path as its source or as an input.
#[derive(Debug)]
pub struct AffectedProgram {
    pub program: ProgramId,
    /// The path, relative to the program's folder.
    pub input: PathBuf,
}

/// All known folders and programs, by root-relative path. A known folder's ancestors are known too.
#[derive(Debug, Default)]
pub struct ProgramTree {
    folders: BTreeMap<PathBuf, FolderRecord>,
    programs: BTreeMap<ProgramId, ProgramRecord>,
    last_id: u64,
}

impl ProgramTree {
    pub fn folder(&self, path: &Path) -> Option<&FolderRecord> {
        self.folders.get(path)
    }

    pub fn folder_mut(&mut self, path: &Path) -> Option<&mut FolderRecord> {
        self.folders.get_mut(path)
    }

    pub fn add_folder(&mut self, path: &Path) -> &mut FolderRecord {
        for above in path.ancestors().skip(1) {
            if self.folders.contains_key(above) {
                break;
            }
            self.folders.insert(above.into(), FolderRecord::default());
        }
        self.folders.entry(path.into()).or_default()
    }

    pub fn identity(&self, folder: &Path) -> Option<FolderId> {
        self.folder(folder)?.identity
    }

    pub fn folder_of(&self, id: ProgramId) -> Option<&Path> {
        Some(&self.program(id)?.path.folder)
    }

    pub fn debounce(&self, folder: &Path) -> Duration {
        let settings = self.folder(folder).and_then(|folder| folder.settings.as_ref());
        settings.map_or(Settings::default().debounce, |settings| settings.debounce)
    }

    pub fn program(&self, id: ProgramId) -> Option<&ProgramRecord> {
        self.programs.get(&id)
    }

    pub fn program_mut(&mut self, id: ProgramId) -> Option<&mut ProgramRecord> {
        self.programs.get_mut(&id)
    }

    pub fn id_of(&self, path: &ProgramPath) -> Option<ProgramId> {
        self.folder(&path.folder)?.programs.get(&path.name).copied()
    }

    pub fn add_program(&mut self, path: &ProgramPath) -> ProgramId {
        self.id_of(path).unwrap_or_else(|| {
            self.last_id += 1;
            let id = ProgramId(self.last_id);
            self.add_folder(&path.folder).programs.insert(path.name.clone(), id);
            self.programs.insert(id, ProgramRecord::new(path.clone()));
            id
        })
    }

    pub fn remove_program(&mut self, id: ProgramId) -> Option<ProgramRecord> {
        self.set_upstream(id, None);
        let record = self.programs.remove(&id)?;
        if let Some(folder) = self.folders.get_mut(&record.path.folder) {
            folder.programs.remove(&record.path.name);
            folder.file_users.remove(&id);
        }
        Some(record)
    }

    pub fn set_upstream(&mut self, id: ProgramId, upstream: Option<UpstreamLink>) {
        let Some(record) = self.programs.get_mut(&id) else { return };
        let earlier = std::mem::replace(&mut record.upstream, upstream);
        if let Some(earlier) = earlier.and_then(|earlier| self.programs.get_mut(&earlier.program)) {
            earlier.downstream.remove(&id);
        }
        if let Some(upstream) = upstream.and_then(|link| self.programs.get_mut(&link.program)) {
            upstream.downstream.insert(id);
        }
    }

    /// Applies `edit` to the program's record, then updates its folder's `file_users`: the set of
    /// programs that have inputs or are writing files.
    pub fn update_files(&mut self, id: ProgramId, edit: impl FnOnce(&mut ProgramRecord)) {
        let Some(record) = self.programs.get_mut(&id) else { return };
        edit(record);
        let Some(folder) = self.folders.get_mut(&record.path.folder) else { return };
        let has_writes = record.active_run.as_ref().is_some_and(|run| !run.writes.is_empty());
        if has_writes || !record.inputs.is_empty() {
            folder.file_users.insert(id);
        } else {
            folder.file_users.remove(&id);
        }
    }

    /// Registers the programs that `path` may be the source of, judging by its name.
    pub fn add_candidates(&mut self, path: &Path) {
        let (folder, name) = split_path(path);
        let Some(known) = self.folder(folder) else { return };
        let starts_lines = !known.programs.contains_key(&ProgramName::Lines) && is_line(name);
        if known.may_be_program(name) {
            self.add_program(&ProgramPath::file(folder, name));
        }
        if starts_lines {
            self.add_program(&ProgramPath::new(folder, ProgramName::Lines));
        }
    }

    /// The known programs that have `path` as their source or as an input.
    pub fn affected_by(&self, path: &Path) -> Vec<AffectedProgram> {
        let (folder, name) = split_path(path);
        let parent = self.folder(folder);
        let known = |program| parent?.programs.get(&program).copied();
        let own = known(ProgramName::File(name.into()));
        let lines = known(ProgramName::Lines).filter(|_| is_line(name));
        let texts = own.into_iter().chain(lines).map(|id| (id, Path::new(name)));
        let readers = self
            .file_users_above(path)
            .filter(|&(id, record, input)| Some(id) != own && record.inputs.contains(input))
            .map(|(id, _, input)| (id, input));
        let affected = texts.chain(readers);
        affected.map(|(program, input)| AffectedProgram { program, input: input.into() }).collect()
    }

    /// The programs whose `stdin_from` depends on which program `folder/out/` shows.
    pub fn readers_of_current(&self, folder: &Path) -> Vec<ProgramId> {
        let marker = folder.join(CURRENT_PROGRAM_MARKER);
        let users = self.file_users_above(&marker);
        users.filter_map(|(id, user, input)| user.inputs.contains(input).then_some(id)).collect()
    }

    /// The programs in `folder` whose run was denied access by the folder's own permission bits.
    pub fn denied_by(&self, folder: &Path) -> Vec<AffectedProgram> {
        let users = self.folder(folder).into_iter().flat_map(|folder| &folder.file_users);
        users
            .filter(|id| self.programs[id].inputs.contains(Path::new("")))
            .map(|&program| AffectedProgram { program, input: PathBuf::new() })
            .collect()
    }

    /// The runs that are writing `path`, sorted, each with the path relative to its own folder.
    pub fn writers(&self, path: &Path) -> Vec<(RunId, PathBuf)> {
        let runs = self.file_users_above(path).filter_map(|(_, record, name)| {
            let active = record.active_run.as_ref()?;
            active.writes.contains(name).then(|| (active.run, name.into()))
        });
        let mut writers: Vec<_> = runs.collect();
        writers.sort();
        writers
    }

    /// The programs that read or write files, in every folder above `path`. Each comes with `path`
    /// made relative to its folder.
    fn file_users_above<'a>(
        &'a self,
        path: &'a Path,
    ) -> impl Iterator<Item = (ProgramId, &'a ProgramRecord, &'a Path)> {
        let folders = path.ancestors().skip(1).filter_map(move |above| {
            let folder = self.folder(above).filter(|folder| !folder.file_users.is_empty())?;
            Some((folder, path.strip_prefix(above).ok()?))
        });
        folders.flat_map(move |(folder, name)| {
            folder.file_users.iter().map(move |id| (*id, &self.programs[id], name))
        })
    }

    pub fn subtree(&self, dir: &Path) -> Vec<PathBuf> {
        self.below(dir).map(|(path, _)| path.clone()).collect()
    }

    pub fn subfolders(&self, dir: &Path) -> Vec<PathBuf> {
        let paths = self.below(dir).map(|(path, _)| path);
        paths.filter(|path| path.parent() == Some(dir) && !is_detached(path)).cloned().collect()
    }

    pub fn programs_below(&self, dir: &Path) -> Vec<ProgramId> {
        self.below(dir).flat_map(|(_, folder)| folder.programs.values().copied()).collect()
    }

    fn below<'a>(&'a self, dir: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a FolderRecord)> {
        let range = self.folders.range::<Path, _>((Bound::Included(dir), Bound::Unbounded));
        range.take_while(move |(path, _)| path.starts_with(dir))
    }

    /// Removes `dir` and the folders below it. Their programs must have been removed already.
    pub fn remove_folders(&mut self, dir: &Path) {
        for path in self.subtree(dir) {
            self.folders.remove(&path);
        }
    }

    /// Moves the records at and below `from` to `to`, where the tree must have no folder yet.
    pub fn move_folders(&mut self, from: &Path, to: &Path) {
        for path in self.subtree(from) {
            let folder = self.folders.remove(&path).unwrap_or_default();
            let moved = rebase_path(&path, from, to);
            for id in folder.programs.values() {
                if let Some(record) = self.programs.get_mut(id) {
                    record.path.folder.clone_from(&moved);
                }
            }
            *self.add_folder(&moved) = folder;
        }
    }

    /// Returns a unique placeholder path for a "detached" folder: one that has moved to a path not
    /// yet known. The name starts with a dot, so it cannot clash with a real program folder.
    pub fn new_detached_path(&mut self) -> PathBuf {
        self.last_id += 1;
        format!(".moved-{}", self.last_id).into()
    }
}

pub fn is_detached(path: &Path) -> bool {
    path.iter().next().is_some_and(is_hidden)
}

fn is_line(name: &OsStr) -> bool {
    names::is_relevant(&decode_name(name.as_bytes()))
}
