//! What the model keeps of each run, and the planner's looks at it and at the disk.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::disk::{Disk, Entry, Tick, time};
use super::pipeline::Wiring;
use crate::catalog::{Address, Program};
use crate::disk::{FolderId, Scrutiny};
use crate::lang::Language;
use crate::planner::{
    Inspector, Listing, Need, Progress, Provenance, Readiness, Rules, RunId, Search, Trigger,
    Unlisted,
};
use crate::run::{Likeness, SETTINGS_FILE};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Created,
    Awake,
    Asleep,
    Over,
}

/// What a run found as it set out.
#[derive(Debug)]
pub struct Setting {
    folder: Option<FolderId>,
    /// The texts of the esofs.yaml files that applied.
    settings: Vec<u64>,
}

#[derive(Debug)]
pub struct Run {
    pub trigger: Trigger,
    pub phase: Phase,
    /// When it was started.
    pub started: Option<Tick>,
    /// Where it was sent.
    pub path: PathBuf,
    pub setting: Option<Setting>,
    /// `None` is an input that changed under it.
    pub inputs: BTreeMap<PathBuf, Option<Entry>>,
    pub writes: BTreeMap<PathBuf, Entry>,
    /// It holds its footprint's locks.
    pub is_committing: bool,
    /// The text that it runs.
    pub text: Option<u64>,
    /// The run whose output it has read, and that one's folder from its own.
    pub taken: Option<(RunId, PathBuf)>,
    /// It writes what that run has read.
    pub feeds_back: bool,
    pub lines_read: usize,
    pub is_waiting: bool,
    /// It took the output of a waiting run, which has been fed since.
    pub has_outdated_input: bool,
    pub is_held: bool,
    pub is_halted: bool,
    pub is_discarded: bool,
}

impl Run {
    pub fn new(trigger: Trigger) -> Self {
        Self {
            trigger,
            phase: Phase::Created,
            started: None,
            path: PathBuf::new(),
            setting: None,
            inputs: BTreeMap::new(),
            writes: BTreeMap::new(),
            is_committing: false,
            text: None,
            taken: None,
            feeds_back: false,
            lines_read: 0,
            is_waiting: false,
            has_outdated_input: false,
            is_held: false,
            is_halted: false,
            is_discarded: false,
        }
    }

    pub fn enter(&mut self, disk: &Disk, address: &Address) -> Option<FolderId> {
        self.path = address.path();
        let folder = disk.identity(&address.folder);
        self.setting = Some(Setting { folder, settings: disk.settings(&address.folder) });
        folder
    }

    /// `entry` stood at `path` when the run looked, and it leaves `left` there.
    pub fn note(&mut self, path: &Path, entry: Entry, left: Entry) {
        let seen = self.inputs.entry(path.into()).or_insert(Some(entry));
        let is_unchanged = seen.is_some_and(|seen| seen.has_bytes_of(entry));
        *seen = is_unchanged.then_some(left);
    }

    pub fn stale_input(&self, disk: &Disk, folder: &Path) -> Option<PathBuf> {
        if self.setting.as_ref()?.folder != disk.identity(folder) {
            return Some(PathBuf::new());
        }
        self.inputs.keys().find(|path| self.compare(disk, folder, path).is_stale()).cloned()
    }

    pub fn has_other_settings(&self, disk: &Disk, folder: &Path) -> bool {
        self.setting.as_ref().is_some_and(|found| found.settings != disk.settings(folder))
    }

    pub fn holds(&self, disk: &Disk, runs: &BTreeMap<RunId, Run>, folder: &Path) -> bool {
        let source_holds = |(source, below): &(RunId, PathBuf)| {
            runs[source].holds(disk, runs, &folder.iter().chain(below).collect::<PathBuf>())
        };
        self.stale_input(disk, folder).is_none()
            && !self.has_other_settings(disk, folder)
            && !self.has_outdated_input
            && (self.feeds_back || self.taken.as_ref().is_none_or(source_holds))
    }

    /// Whether it or a run upstream was halted before it took its input, or has fed back. A change
    /// from further up is then news to it, even an old one.
    pub fn has_loose_link(&self, runs: &BTreeMap<RunId, Run>) -> bool {
        match &self.taken {
            None => self.is_halted,
            Some((source, _)) => self.feeds_back || runs[source].has_loose_link(runs),
        }
    }

    fn compare(&self, disk: &Disk, folder: &Path, path: &Path) -> Likeness {
        let Some(seen) = self.inputs.get(path) else { return Likeness::Same };
        match (*seen, disk.entry(&folder.join(path))) {
            (Some(seen), now) if seen == now => Likeness::Same,
            (Some(seen), now) if seen.has_bytes_of(now) => Likeness::Touched,
            _ => Likeness::Different,
        }
    }
}

pub struct Inspection<'a> {
    pub disk: RefCell<&'a mut Disk>,
    pub runs: &'a BTreeMap<RunId, Run>,
    pub open_files: &'a BTreeSet<PathBuf>,
    pub wiring: Wiring,
    /// The look cannot wait here, so its task does once it has returned.
    pub must_catch_up: Cell<bool>,
}

impl Inspector for Inspection<'_> {
    fn list(&self, path: &Path, search: &Search) -> Result<Listing, Unlisted> {
        let disk = &mut **self.disk.borrow_mut();
        disk.folders.get_mut(path).ok_or(Unlisted::Gone)?.is_watched |= search.needs_watch;
        let mut subfolders = Vec::new();
        for (below, folder) in &mut disk.folders {
            if below.parent() == Some(path) {
                folder.is_watched = true;
                subfolders.push((below.file_name().unwrap().to_owned(), folder.arrived));
            }
        }
        let folder = &disk.folders[path];
        let files = folder.files.iter().map(|(name, file)| (name.clone(), file.modified));
        let entries = files.chain(subfolders.clone());
        let found: Vec<_> = entries
            .filter(|&(_, tick)| search.finds(time(tick), time(tick)))
            .map(|(name, _)| name)
            .collect();
        let has_new_settings =
            search.settings.is_some() || found.iter().any(|name| name == SETTINGS_FILE);
        let programs = folder
            .files
            .keys()
            .filter(|name| has_new_settings && Language::for_file(Path::new(name)).is_some());
        // The nearest settings file's text stands for what it says.
        let debounce = match disk.settings(path).first() {
            Some(&text) => [0, 20, 300][text as usize % 3],
            None => 20,
        };
        Ok(Listing {
            identity: folder.identity,
            rules: Rules { debounce: Duration::from_millis(debounce), named: BTreeSet::new() },
            subfolders: subfolders.into_iter().map(|(name, _)| name).collect(),
            found,
            programs: programs.cloned().map(Program::File).collect(),
            feeds: Vec::new(),
        })
    }

    fn is_left_by(&self, path: &Path, claimants: &[(RunId, PathBuf)]) -> bool {
        let now = self.disk.borrow().entry(path);
        claimants.iter().any(|(run, name)| self.runs[run].writes.get(name) == Some(&now))
    }

    fn compare(&self, run: RunId, address: &Address, input: &Path) -> Likeness {
        self.runs[&run].compare(&self.disk.borrow(), &address.folder, input)
    }

    fn stale_input(&self, run: RunId, address: &Address, _: Scrutiny) -> Option<PathBuf> {
        self.runs[&run].stale_input(&self.disk.borrow(), &address.folder)
    }

    fn has_other_settings(&self, run: RunId, address: &Address, _: Scrutiny) -> bool {
        self.runs[&run].has_other_settings(&self.disk.borrow(), &address.folder)
    }

    fn judge(&self, address: &Address, open_files: &[PathBuf], need: Need) -> Readiness {
        let path = address.path();
        let is_open = |file| self.open_files.contains(&address.folder.join(file));
        let entry = self.disk.borrow().entry(&path);
        if let Entry::File(file) = entry {
            self.disk.borrow_mut().judged.insert(file.text);
        }
        match entry {
            Entry::File(_) if Language::for_file(&path).is_none() => Readiness::Gone,
            Entry::File(_) if open_files.iter().any(is_open) => Readiness::BeingWritten,
            Entry::File(_) if need == Need::Own && self.wiring.is_passive(&path) => {
                Readiness::Passive
            }
            Entry::File(_) => Readiness::Ready,
            _ => Readiness::Gone,
        }
    }

    /// A text may name a file that its run never comes to.
    fn named_inputs(&self, folder: &Path) -> Vec<(PathBuf, Program)> {
        let is_there = matches!(self.disk.borrow().entry(&folder.join("p.txt")), Entry::File(_));
        Vec::from_iter(is_there.then(|| ("data".into(), Program::File("p.txt".into()))))
    }

    fn provenance(&self, path: &Path, _: &Path) -> Provenance {
        let disk = self.disk.borrow();
        match disk.entry(path) {
            Entry::File(file) if disk.unclear.contains(&file.text) => {
                Provenance::Added(Progress::BEGUN)
            }
            Entry::File(file) if disk.arrivals.contains(&file.text) => Provenance::Unpacked,
            Entry::Absent if disk.swept.contains(path) => Provenance::Removed(Progress::BEGUN),
            _ => Provenance::Saved,
        }
    }

    fn is_being_swept(&self, path: &Path, _: &Path) -> bool {
        self.disk.borrow().swept.contains(path)
    }

    fn catch_up(&self) {
        self.must_catch_up.set(true);
    }
}
