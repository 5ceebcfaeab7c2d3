//! Which programs a tree holds, and which is each folder's current one.
//! Every answer is checked against the disk, so none depends on a watcher.

mod current;
mod program_path;
mod scan;
mod settings_cache;
mod static_inputs;
mod stdin_source;
mod stored_copies;
mod txt_kinds;

use std::collections::BTreeSet;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use self::scan::FolderScan;
use self::settings_cache::SettingsCache;
use self::txt_kinds::TxtKindCache;
use crate::disk::{CompareBy, Dir, Kind, StampCache};
use crate::lang::{Budget, Language, TxtClass, TxtKind, opentxt, rtzbf};
use crate::run::{
    Breakpoint, BreakpointResolver, FolderLocation, Job, Limits, ProgramOrigin, SETTINGS_FILE,
};
use crate::settings::{RunSettings, Settings};

pub use program_path::{ProgramName, ProgramPath};
pub use scan::may_define_program;
pub use stdin_source::{CURRENT_PROGRAM_MARKER, MAX_PIPELINE_LEN, ResolveContext, StdinSource};
pub use stored_copies::{stored_copy_candidate, stored_copy_warning};

pub struct Catalog {
    pub root: Dir,
    initial_location: PathBuf,
    /// What goes before a path from the root in messages.
    display_prefix: String,
    inherited_settings: Settings,
    /// A daemon's total, which all that is parsed here counts against.
    memory: Option<Budget>,
    settings_cache: SettingsCache,
    scans: StampCache<Arc<FolderScan>>,
    last_line_path: Mutex<Option<PathBuf>>,
    txt_kinds: TxtKindCache,
    /// If set, no change starts any other program.
    pub only_program: OnceLock<ProgramPath>,
}

impl Catalog {
    /// For a daemon, whose settings start at `location`.
    pub fn new(root: Dir, location: PathBuf, memory: Option<Budget>) -> Self {
        Self {
            settings_cache: SettingsCache::new(root.clone(), memory.as_ref()),
            root,
            initial_location: location,
            display_prefix: String::new(),
            inherited_settings: Settings::default(),
            scans: StampCache::new(16_384),
            last_line_path: Mutex::default(),
            txt_kinds: TxtKindCache::new(memory.clone()),
            only_program: OnceLock::new(),
            memory,
        }
    }

    /// For a command on `folder`, which also obeys the user's settings in the folders above.
    pub fn open(folder: &Path) -> io::Result<Self> {
        Self::open_with_budget(folder, None)
    }

    /// The same, with a total for all that is parsed.
    pub fn open_with_budget(folder: &Path, memory: Option<Budget>) -> io::Result<Self> {
        let root = Dir::open(folder)?;
        let location = Path::new(".").join(folder).canonicalize()?;
        let display_path = if folder == Path::new(".") { PathBuf::new() } else { folder.join("") };
        let mut catalog = Self {
            display_prefix: display_path.to_string_lossy().into(),
            ..Self::new(root, location.clone(), memory)
        };
        let uid = rustix::process::geteuid().as_raw();
        let mut ancestor = PathBuf::new();
        for (name, next) in location.iter().zip(location.iter().skip(1)) {
            ancestor.push(name);
            let file = ancestor.join(SETTINGS_FILE);
            if file.symlink_metadata().is_ok_and(|meta| meta.uid() == uid)
                && let Ok(dir) = Dir::open(&ancestor)
                && let Some(meta) = dir.stat(SETTINGS_FILE)
            {
                let (name, prefix) = (Path::new(SETTINGS_FILE), ancestor.join(""));
                let parsed = SettingsCache::new(dir, None).get(
                    name,
                    meta.stamp,
                    CompareBy::Contents,
                    &prefix.to_string_lossy(),
                );
                catalog.inherited_settings = catalog.inherited_settings.with_file(parsed);
            }
            catalog.inherited_settings = catalog.inherited_settings.for_subfolder(next);
            // The user has named this folder, so it is not ignored.
            catalog.inherited_settings.is_ignored = false;
        }
        Ok(catalog)
    }

    /// The root's absolute path now.
    pub fn location(&self) -> PathBuf {
        self.root.current_path().unwrap_or_else(|| self.initial_location.clone())
    }

    pub fn settings(&self, folder: &Path) -> Settings {
        self.with_local_settings(self.inherited_settings(folder), folder)
    }

    /// What `folder` gets from those above it.
    pub fn inherited_settings(&self, folder: &Path) -> Settings {
        self.resolve_inherited(folder, CompareBy::Stamp)
    }

    /// `inherited` with the esofs.yaml of `folder` applied, if it has one.
    pub fn with_local_settings(&self, inherited: Settings, folder: &Path) -> Settings {
        self.apply_settings_file(inherited, folder, CompareBy::Stamp)
    }

    pub fn run_settings(
        &self,
        ProgramPath { folder, program }: &ProgramPath,
        compare_by: CompareBy,
    ) -> RunSettings {
        self.apply_settings_file(self.resolve_inherited(folder, compare_by), folder, compare_by)
            .run_settings(program.file())
    }

    fn resolve_inherited(&self, folder: &Path, compare_by: CompareBy) -> Settings {
        let mut ancestor = PathBuf::new();
        folder.iter().fold(self.inherited_settings.clone(), |settings, name| {
            let settings =
                self.apply_settings_file(settings, &ancestor, compare_by).for_subfolder(name);
            ancestor.push(name);
            settings
        })
    }

    fn apply_settings_file(
        &self,
        inherited: Settings,
        folder: &Path,
        compare_by: CompareBy,
    ) -> Settings {
        let path = folder.join(SETTINGS_FILE);
        match (!inherited.is_ignored).then(|| self.root.stat(&path)).flatten() {
            Some(meta) => inherited.with_file(self.settings_cache.get(
                &path,
                meta.stamp,
                compare_by,
                &self.display_prefix,
            )),
            None => inherited,
        }
    }

    pub fn exists(&self, program_path: &ProgramPath, settings: &Settings) -> bool {
        match &program_path.program {
            ProgramName::Lines => self.has_lines_or_near_misses(&program_path.folder, settings),
            ProgramName::File(name) => {
                let is_file = || {
                    self.root
                        .stat(program_path.path())
                        .is_some_and(|meta| meta.kind != Kind::Directory)
                };
                settings.entry() == Some(name) || (settings.may_be_program(name) && is_file())
            }
        }
    }

    /// The program's language, if it has one, and whether it is a program or only data.
    pub fn kind(&self, program_path: &ProgramPath, settings: &Settings) -> Option<TxtKind> {
        let program = |language| Some(TxtKind::program(language));
        let ProgramName::File(name) = &program_path.program else {
            return program(&rtzbf::LANGUAGE);
        };
        match (settings.language_override(name), Language::for_file(Path::new(name))) {
            (Some(chosen), _) => program(chosen),
            (None, Some(language)) if *language == opentxt::LANGUAGE => {
                Some(self.txt_kinds.get(&self.root.open_dir(&program_path.folder).ok()?, name))
            }
            (None, language) => program(language?),
        }
    }

    /// One that is not there counts as data.
    pub fn standing(&self, program_path: &ProgramPath, settings: &Settings) -> TxtClass {
        let kind = self.exists(program_path, settings).then(|| self.kind(program_path, settings));
        kind.flatten().map_or(TxtClass::Data, |kind| kind.class)
    }

    pub fn is_program(&self, program_path: &ProgramPath, settings: &Settings) -> bool {
        self.standing(program_path, settings) != TxtClass::Data
    }

    /// Messages name files from the program's own folder. [`Self::shown`] gives a longer prefix.
    pub fn job(
        &self,
        program_path: &ProgramPath,
        settings: &RunSettings,
        defaults: Limits,
    ) -> io::Result<Job> {
        Ok(Job {
            folder: self.root.open_dir(&program_path.folder)?,
            location: FolderLocation::Direct(self.initial_location.join(&program_path.folder)),
            prefix: String::new(),
            origin: program_path
                .program
                .file()
                .map_or(ProgramOrigin::Folder, |name| ProgramOrigin::File(name.into())),
            options: settings.tuning,
            limits: defaults.with_overrides(settings.limits).capped_by(settings.ceiling),
            ceiling: settings.ceiling,
            ignored: settings.ignore_rules.clone().into(),
            input_file: None,
        })
    }

    /// Where `breakpoints` land in the program as it is now, a line each.
    pub fn describe_breakpoints(
        &self,
        program_path: &ProgramPath,
        breakpoints: &BTreeSet<Breakpoint>,
    ) -> Vec<String> {
        if breakpoints.is_empty() {
            return Vec::new();
        }
        let job = self.job(
            program_path,
            &self.run_settings(program_path, CompareBy::Stamp),
            Limits::DAEMON,
        );
        job.map(|job| BreakpointResolver::new(&job, self.memory.clone()).describe(breakpoints))
            .unwrap_or_default()
    }

    /// `folder` as the user would write it, ready for a name to follow.
    pub fn display_folder(&self, folder: &Path) -> String {
        format!("{}{}", self.display_prefix, folder.join("").display())
    }
}
