//! Which programs a tree holds, and which is each folder's current one.
//! Every answer is checked against the disk, so none depends on a watcher.

mod current;
mod named_files;
mod program_path;
mod scan;
mod settings_files;
mod stdin_source;
mod stored_copies;
mod txt_kinds;

use std::collections::BTreeSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use self::scan::Survey;
use self::settings_files::SettingsFiles;
use self::txt_kinds::TxtKinds;
use crate::disk::{Dir, Kind, Scrutiny, StampCache};
use crate::lang::{Budget, Language, Standing, TxtKind, opentxt, rtzbf};
use crate::run::{Breakpoint, Job, Landings, Limits, Location, Origin, SETTINGS_FILE};
use crate::settings::{Plan, Settings};

pub use program_path::{Address, Program};
pub use scan::may_make_program;
pub use stdin_source::{CURRENT_PROGRAM, Guide, LONGEST_PIPELINE, StdinSource};
pub use stored_copies::{marked_by, stored_copy_warning};

pub struct Catalog {
    pub root: Dir,
    first_location: PathBuf,
    /// What goes before a path from the root in messages.
    prefix: String,
    inherited: Settings,
    /// A daemon's total, which all that is parsed here counts against.
    memory: Option<Budget>,
    settings_files: SettingsFiles,
    surveys: StampCache<Arc<Survey>>,
    last_line_found: Mutex<Option<PathBuf>>,
    txt_kinds: TxtKinds,
    /// If set, no change starts any other program.
    pub only_program: OnceLock<Address>,
}

impl Catalog {
    /// For a daemon, whose settings start at `location`.
    pub fn new(root: Dir, location: PathBuf, memory: Option<Budget>) -> Self {
        Self {
            settings_files: SettingsFiles::new(root.clone(), memory.as_ref()),
            root,
            first_location: location,
            prefix: String::new(),
            inherited: Settings::default(),
            surveys: StampCache::new(16_384),
            last_line_found: Mutex::default(),
            txt_kinds: TxtKinds::new(memory.clone()),
            only_program: OnceLock::new(),
            memory,
        }
    }

    /// For a command on `folder`, which also obeys the user's settings in the folders above.
    pub fn around(folder: &Path) -> io::Result<Self> {
        Self::around_within(folder, None)
    }

    /// The same, with a total for all that is parsed.
    pub fn around_within(folder: &Path, memory: Option<Budget>) -> io::Result<Self> {
        let root = Dir::open(folder)?;
        let location = Path::new(".").join(folder).canonicalize()?;
        let shown = if folder == Path::new(".") { PathBuf::new() } else { folder.join("") };
        let mut catalog = Self {
            prefix: shown.to_string_lossy().into(),
            ..Self::new(root, location.clone(), memory)
        };
        let user = rustix::process::geteuid().as_raw();
        let mut above = PathBuf::new();
        for (name, next) in location.iter().zip(location.iter().skip(1)) {
            above.push(name);
            let file = above.join(SETTINGS_FILE);
            if file.symlink_metadata().is_ok_and(|found| found.uid() == user)
                && let Ok(dir) = Dir::open(&above)
                && let Some(meta) = dir.find(SETTINGS_FILE)
            {
                let (name, prefix) = (Path::new(SETTINGS_FILE), above.join(""));
                let parsed = SettingsFiles::new(dir, None).get(
                    name,
                    meta.stamp,
                    Scrutiny::Bytes,
                    &prefix.to_string_lossy(),
                );
                catalog.inherited = catalog.inherited.with(parsed);
            }
            catalog.inherited = catalog.inherited.enter(next);
            // The user has named this folder, so it is not ignored.
            catalog.inherited.is_ignored = false;
        }
        Ok(catalog)
    }

    /// The root's absolute path now.
    pub fn location(&self) -> PathBuf {
        self.root.location().unwrap_or_else(|| self.first_location.clone())
    }

    pub fn settings(&self, folder: &Path) -> Settings {
        self.with_own_file(self.inherited(folder), folder)
    }

    /// What `folder` gets from those above it.
    pub fn inherited(&self, folder: &Path) -> Settings {
        self.descend(folder, Scrutiny::Times)
    }

    /// `inherited` with the esofs.yaml of `folder` applied, if it has one.
    pub fn with_own_file(&self, inherited: Settings, folder: &Path) -> Settings {
        self.apply_file(inherited, folder, Scrutiny::Times)
    }

    pub fn plan(&self, Address { folder, program }: &Address, scrutiny: Scrutiny) -> Plan {
        self.apply_file(self.descend(folder, scrutiny), folder, scrutiny).plan(program.file())
    }

    fn descend(&self, folder: &Path, scrutiny: Scrutiny) -> Settings {
        let mut above = PathBuf::new();
        folder.iter().fold(self.inherited.clone(), |settings, name| {
            let settings = self.apply_file(settings, &above, scrutiny).enter(name);
            above.push(name);
            settings
        })
    }

    fn apply_file(&self, inherited: Settings, folder: &Path, scrutiny: Scrutiny) -> Settings {
        let path = folder.join(SETTINGS_FILE);
        match (!inherited.is_ignored).then(|| self.root.find(&path)).flatten() {
            Some(meta) => {
                inherited.with(self.settings_files.get(&path, meta.stamp, scrutiny, &self.prefix))
            }
            None => inherited,
        }
    }

    pub fn exists(&self, address: &Address, settings: &Settings) -> bool {
        match &address.program {
            Program::Lines => self.has_lines_or_near_misses(&address.folder, settings),
            Program::File(name) => {
                let is_file = || {
                    self.root.find(address.path()).is_some_and(|meta| meta.kind != Kind::Directory)
                };
                settings.entry() == Some(name) || (settings.may_be_program(name) && is_file())
            }
        }
    }

    /// The program's language, if it has one, and whether it is a program or only data.
    pub fn kind(&self, address: &Address, settings: &Settings) -> Option<TxtKind> {
        let program = |language| Some(TxtKind::program(language));
        let Program::File(name) = &address.program else { return program(&rtzbf::LANGUAGE) };
        match (settings.chosen_language(name), Language::for_file(Path::new(name))) {
            (Some(chosen), _) => program(chosen),
            (None, Some(language)) if *language == opentxt::LANGUAGE => {
                Some(self.txt_kinds.of(&self.root.descend(&address.folder).ok()?, name))
            }
            (None, language) => program(language?),
        }
    }

    /// One that is not there counts as data.
    pub fn standing(&self, address: &Address, settings: &Settings) -> Standing {
        let kind = self.exists(address, settings).then(|| self.kind(address, settings));
        kind.flatten().map_or(Standing::Data, |kind| kind.standing)
    }

    pub fn is_program(&self, address: &Address, settings: &Settings) -> bool {
        self.standing(address, settings) != Standing::Data
    }

    /// Messages name files from the program's own folder. [`Self::shown`] gives a longer prefix.
    pub fn job(&self, address: &Address, plan: &Plan, defaults: Limits) -> io::Result<Job> {
        Ok(Job {
            folder: self.root.descend(&address.folder)?,
            location: Location::Own(self.first_location.join(&address.folder)),
            prefix: String::new(),
            origin: address.program.file().map_or(Origin::Lines, |name| Origin::File(name.into())),
            tuning: plan.tuning,
            limits: defaults.with(plan.limits).under(plan.ceiling),
            ceiling: plan.ceiling,
            ignored: plan.ignoring.clone().into(),
            input_file: None,
        })
    }

    /// Where `breakpoints` land in the program as it is now, a line each.
    pub fn landings(&self, address: &Address, breakpoints: &BTreeSet<Breakpoint>) -> Vec<String> {
        if breakpoints.is_empty() {
            return Vec::new();
        }
        let job = self.job(address, &self.plan(address, Scrutiny::Times), Limits::DAEMON);
        job.map(|job| Landings::of(&job, self.memory.clone()).describe(breakpoints))
            .unwrap_or_default()
    }

    /// `folder` as the user would write it, ready for a name to follow.
    pub fn shown(&self, folder: &Path) -> String {
        format!("{}{}", self.prefix, folder.join("").display())
    }
}
