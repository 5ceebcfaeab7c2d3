//! The simulation's record of each run, and its implementation of [`Disk`].

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk::{SimDisk, SimEntry, Tick, time};
use super::pipeline::PipelineSetup;
use crate::catalog::{ProgramName, ProgramPath};
use crate::disk::{CompareBy, FolderId};
use crate::history::HoldReason;
use crate::lang::Language;
use crate::planner::write_policy::{Change, ChangeClass, WritePermission};
use crate::planner::{
    Disk, FsEventKind, RunId, ScanError, ScanOptions, ScanResult, StartReadiness, StartReason,
    Trigger, WatchSettings,
};
use crate::run::{FileComparison, SETTINGS_FILE};
use crate::settings::WriteMode;

pub type SimRuns = BTreeMap<RunId, SimRun>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SimRunState {
    #[default]
    Created,
    Awake,
    Asleep,
    Ended,
}

/// The folder and settings that a run found when it started.
#[derive(Debug)]
pub struct SimStartConditions {
    folder: Option<FolderId>,
    /// The contents (`SimFile::text`) of the esofs.yaml files that applied, the nearest first.
    settings: Vec<u64>,
}

#[derive(Debug, Default)]
pub struct SimRun {
    pub trigger: Trigger,
    pub state: SimRunState,
    pub started: Option<Tick>,
    /// The program's path when the run started.
    pub path: PathBuf,
    pub start_conditions: Option<SimStartConditions>,
    /// What the run saw at each path. `None` if the path changed between two of its accesses.
    pub inputs: BTreeMap<PathBuf, Option<SimEntry>>,
    pub writes: BTreeMap<PathBuf, SimEntry>,
    /// Whether the run is committing a write, and so holds the locks on its dependencies.
    pub is_committing: bool,
    /// The contents (`SimFile::text`) of the program file that the run executes.
    pub text: Option<u64>,
    /// The run whose output this run read, and its folder relative to this run's folder.
    pub consumed: Option<(RunId, PathBuf)>,
    /// Whether the run writes an input of an earlier program in its pipeline.
    pub feeds_back: bool,
    pub lines_read: usize,
    pub is_waiting: bool,
    /// Whether the run read the output of a run that was waiting for input and has since got more.
    pub has_outdated_input: bool,
    pub is_held: bool,
    /// Whether `run` in `out/ctl` started the run.
    pub is_commanded: bool,
    /// Whether the folder's `writes:` setting has been `auto` at any moment since the run started.
    pub has_seen_auto: bool,
    pub start_mode: WriteMode,
    pub needs_write_check: bool,
    pub is_halted: bool,
    pub is_discarded: bool,
}

impl SimRun {
    pub fn open_folder(&mut self, disk: &SimDisk, program: &ProgramPath) -> Option<FolderId> {
        (self.path, self.start_mode) = (program.to_path(), disk.write_mode(&program.folder));
        let folder = disk.identity(&program.folder);
        let settings = disk.settings(&program.folder);
        self.start_conditions = Some(SimStartConditions { folder, settings });
        folder
    }

    pub fn note_write_mode(&mut self, disk: &SimDisk) {
        if self.state == SimRunState::Ended || self.has_seen_auto {
            return;
        }
        let folder = self.start_conditions.as_ref().and_then(|found| disk.path_of(found.folder?));
        self.has_seen_auto = folder.is_some_and(|it| disk.write_mode(&it) == WriteMode::Auto);
    }

    /// Records an access to `path`, which held `entry` before the access and `left` after it.
    pub fn record_input(&mut self, path: &Path, entry: SimEntry, left: SimEntry) {
        let seen = self.inputs.entry(path.into()).or_insert(Some(entry));
        let is_unchanged = seen.is_some_and(|seen| seen.has_bytes_of(entry));
        *seen = is_unchanged.then_some(left);
    }

    pub fn stale_input(&self, disk: &SimDisk, folder: &Path) -> Option<PathBuf> {
        if self.start_conditions.as_ref()?.folder != disk.identity(folder) {
            return Some(PathBuf::new());
        }
        self.inputs.keys().find(|path| self.compare(disk, folder, path).is_stale()).cloned()
    }

    pub fn settings_changed(&self, disk: &SimDisk, folder: &Path) -> bool {
        self.start_conditions.as_ref().is_some_and(|found| found.settings != disk.settings(folder))
    }

    pub fn is_fresh(&self, disk: &SimDisk, runs: &SimRuns, folder: &Path) -> bool {
        let is_source_fresh = |(source, below): &(RunId, PathBuf)| {
            runs[source].is_fresh(disk, runs, &folder.iter().chain(below).collect::<PathBuf>())
        };
        self.stale_input(disk, folder).is_none()
            && !self.settings_changed(disk, folder)
            && !self.has_outdated_input
            && (self.feeds_back || self.consumed.as_ref().is_none_or(is_source_fresh))
    }

    /// Whether the program may rerun without a new change: this run, or an earlier one in its
    /// pipeline, was halted before its piped input came, or wrote a file an earlier program reads.
    pub fn has_untracked_upstream(&self, runs: &SimRuns) -> bool {
        match &self.consumed {
            None => self.is_halted,
            Some((source, _)) => self.feeds_back || runs[source].has_untracked_upstream(runs),
        }
    }

    fn compare(&self, disk: &SimDisk, folder: &Path, path: &Path) -> FileComparison {
        let Some(seen) = self.inputs.get(path) else { return FileComparison::Same };
        match (*seen, disk.entry(&folder.join(path))) {
            (Some(seen), now) if seen == now => FileComparison::Same,
            (Some(seen), now) if seen.has_bytes_of(now) => FileComparison::Touched,
            _ => FileComparison::Different,
        }
    }
}

pub struct SimDiskReader<'a> {
    pub disk: RefCell<&'a mut SimDisk>,
    pub runs: &'a SimRuns,
    pub open_files: &'a BTreeSet<PathBuf>,
    pub pipeline: PipelineSetup,
    /// Whether the task must wait, after the query, for pending events to reach the planner.
    /// [`Disk::sync_events`] sets this because it cannot block in the simulation.
    pub must_sync: Cell<bool>,
}

impl Disk for SimDiskReader<'_> {
    fn scan(&self, path: &Path, options: &ScanOptions) -> Result<ScanResult, ScanError> {
        let disk = &mut **self.disk.borrow_mut();
        disk.folders.get_mut(path).ok_or(ScanError::Gone)?.is_watched |= options.needs_watch;
        let mut subfolders = Vec::new();
        for (below, folder) in &mut disk.folders {
            if below.parent() == Some(path) {
                folder.is_watched |= options.follows_event;
                subfolders.push((below.file_name().unwrap().to_owned(), folder.arrived));
            }
        }
        let folder = &disk.folders[path];
        let files = folder.files.iter().map(|(name, file)| (name.clone(), file.modified));
        let entries = files.chain(subfolders.clone());
        let matching = entries.filter(|&(_, tick)| options.matches(time(tick), time(tick)));
        let changed: Vec<_> = matching.map(|(name, _)| name).collect();
        let has_new_settings =
            options.settings.is_some() || changed.iter().any(|name| name == SETTINGS_FILE);
        let names = folder.files.keys().filter(|_| has_new_settings);
        let programs = names.filter(|name| Language::for_file(Path::new(name)).is_some());
        // Derive the debounce from the contents of the nearest settings file.
        let ms = disk.settings(path).first().map_or(20, |&text| [0, 20, 300][text as usize % 3]);
        let debounce = Duration::from_millis(ms);
        let (identity, programs) =
            (folder.identity, programs.cloned().map(ProgramName::File).collect());
        for name in changed.iter().filter(|name| !subfolders.iter().any(|(sub, _)| sub == *name)) {
            disk.record(Change::Event(path.join(name), FsEventKind::Created));
        }
        Ok(ScanResult {
            identity,
            settings: WatchSettings {
                debounce,
                named_programs: BTreeSet::new(),
                writes: Some(disk.write_mode(path)),
            },
            subfolders: subfolders.into_iter().map(|(name, _)| name).collect(),
            changed,
            programs,
            stdin_links: Vec::new(),
        })
    }

    fn is_written_by(&self, path: &Path, writers: &[(RunId, PathBuf)]) -> bool {
        let now = self.disk.borrow().entry(path);
        writers.iter().any(|(run, name)| self.runs[run].writes.get(name) == Some(&now))
    }

    fn compare(&self, run: RunId, program: &ProgramPath, input: &Path) -> FileComparison {
        self.runs[&run].compare(&self.disk.borrow(), &program.folder, input)
    }

    fn stale_input(&self, run: RunId, program: &ProgramPath, _: CompareBy) -> Option<PathBuf> {
        self.runs[&run].stale_input(&self.disk.borrow(), &program.folder)
    }

    fn settings_changed(&self, run: RunId, program: &ProgramPath, _: CompareBy) -> bool {
        self.runs[&run].settings_changed(&self.disk.borrow(), &program.folder)
    }

    fn readiness(&self, path: &ProgramPath, open: &[PathBuf], why: StartReason) -> StartReadiness {
        let is_open = |file| self.open_files.contains(&path.folder.join(file));
        let own_file = path.to_path();
        let mut disk = self.disk.borrow_mut();
        let SimEntry::File(file) = disk.entry(&own_file) else { return StartReadiness::Gone };
        disk.checked.insert(file.text);
        if Language::for_file(&own_file).is_none() {
            StartReadiness::Gone
        } else if open.iter().any(is_open) {
            StartReadiness::BeingWritten
        } else if why == StartReason::OwnChange && self.pipeline.is_passive(&own_file) {
            StartReadiness::OnRequest
        } else {
            StartReadiness::Ready
        }
    }

    /// Reports `data` as an input of p.txt, to model a source naming a file that it may never read.
    fn static_inputs(&self, folder: &Path) -> Vec<(PathBuf, ProgramName)> {
        let is_there = matches!(self.disk.borrow().entry(&folder.join("p.txt")), SimEntry::File(_));
        Vec::from_iter(is_there.then(|| ("data".into(), ProgramName::File("p.txt".into()))))
    }

    fn classify(&self, path: &Path, folder: &Path) -> ChangeClass {
        let disk = self.disk.borrow();
        disk.recorder.log.classify(&disk.observe(path, folder), disk.now())
    }

    fn stored_hold(&self, program: &ProgramPath) -> Option<HoldReason> {
        self.disk.borrow().hold(&program.to_path())
    }

    fn record_decision(&self, program: &ProgramPath, permission: &WritePermission) {
        let (mut disk, path) = (self.disk.borrow_mut(), program.to_path());
        let SimEntry::File(file) = disk.entry(&path) else { return };
        let hold = match permission {
            WritePermission::Denied(reason) => Some(*reason),
            WritePermission::Allowed(_) => disk.hold(&path),
        };
        disk.record_decision(&path, file, hold);
    }

    fn write_mode(&self, folder: &Path) -> WriteMode {
        self.disk.borrow().write_mode(folder)
    }

    fn is_being_deleted(&self, path: &Path, folder: &Path) -> bool {
        let disk = self.disk.borrow();
        disk.recorder.log.is_being_deleted(&disk.observe(path, folder), disk.now())
    }

    fn sync_events(&self) {
        self.must_sync.set(true);
    }
}
