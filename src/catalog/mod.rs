//! Finds the programs in a tree, and each folder's current program (the one that `out/` shows).
//! Every result is checked against the disk, so none depends on a file watcher.

mod current;
mod program_path;
mod scan;
mod settings_cache;
mod static_inputs;
mod stdin_source;
mod stored_copies;
mod txt_kinds;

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
    BreakpointResolver, Breakpoints, FolderLocation, Job, Limits, ProgramOrigin, SETTINGS_FILE,
};
use crate::settings::{RunSettings, Settings};

pub use program_path::{ProgramName, ProgramPath};
pub use scan::may_define_program;
pub use stdin_source::{CURRENT_PROGRAM_MARKER, MAX_PIPELINE_LEN, ResolveContext, StdinSource};
pub use stored_copies::{stored_copy_candidate, stored_copy_warning};

pub struct Catalog {
    pub root: Dir,
    initial_location: PathBuf,
    /// Prepended to root-relative paths in messages.
    display_prefix: String,
    inherited_settings: Settings,
    /// If false, `inherited_settings` are the root's, and no esofs.yaml in the tree is read.
    reads_settings: bool,
    /// The shared memory budget that all parsing here is charged to.
    memory: Option<Budget>,
    settings_cache: SettingsCache,
    scans: StampCache<Arc<FolderScan>>,
    last_line_path: Mutex<Option<PathBuf>>,
    txt_kinds: TxtKindCache,
    /// If set, this is the only program that a file change may start.
    pub only_program: OnceLock<ProgramPath>,
}

/// Whether `folder` has an esofs.yaml that the user owns. Only such a file applies to a folder below
/// it that a command names.
pub fn has_own_settings(folder: &Path) -> bool {
    let uid = rustix::process::geteuid().as_raw();
    folder.join(SETTINGS_FILE).symlink_metadata().is_ok_and(|meta| meta.uid() == uid)
}

impl Catalog {
    /// Creates a daemon's catalog. Unlike [`Self::open`], ignores any esofs.yaml above `location`.
    pub fn new(root: Dir, location: PathBuf, memory: Option<Budget>) -> Self {
        Self {
            settings_cache: SettingsCache::new(root.clone(), memory.as_ref()),
            root,
            initial_location: location,
            display_prefix: String::new(),
            inherited_settings: Settings::default(),
            reads_settings: true,
            scans: StampCache::new(16_384),
            last_line_path: Mutex::default(),
            txt_kinds: TxtKindCache::new(memory.clone()),
            only_program: OnceLock::new(),
            memory,
        }
    }

    /// Opens `folder` for a CLI command. Settings files above it apply too, if the user owns them.
    pub fn open(folder: &Path) -> io::Result<Self> {
        Self::open_with_budget(folder, None)
    }

    /// Like [`Self::open`], but charges all parsing to `memory`.
    pub fn open_with_budget(folder: &Path, memory: Option<Budget>) -> io::Result<Self> {
        let root = Dir::open(folder)?;
        let location = Path::new(".").join(folder).canonicalize()?;
        let display_path = if folder == Path::new(".") { PathBuf::new() } else { folder.join("") };
        let mut catalog = Self {
            display_prefix: display_path.to_string_lossy().into(),
            ..Self::new(root, location.clone(), memory)
        };
        let mut ancestor = PathBuf::new();
        for (name, next) in location.iter().zip(location.iter().skip(1)) {
            ancestor.push(name);
            if has_own_settings(&ancestor)
                && let Ok(dir) = Dir::open(&ancestor)
                && let Some(meta) = dir.stat(SETTINGS_FILE)
            {
                let (cache, name) = (SettingsCache::new(dir, None), Path::new(SETTINGS_FILE));
                let prefix = ancestor.join("").display().to_string();
                let parsed = cache.get(name, meta.stamp, CompareBy::Contents, &prefix);
                catalog.inherited_settings = catalog.inherited_settings.with_file(parsed);
            }
            catalog.inherited_settings = catalog.inherited_settings.for_subfolder(next);
            // The user named this folder explicitly, so it is never ignored.
            catalog.inherited_settings.is_ignored = false;
        }
        Ok(catalog)
    }

    /// Opens `folder` with `settings` in place of every esofs.yaml in it or above it.
    pub fn with_settings(folder: &Path, settings: Settings, memory: Budget) -> io::Result<Self> {
        let catalog = Self::new(Dir::open(folder)?, folder.canonicalize()?, Some(memory));
        Ok(Self { inherited_settings: settings, reads_settings: false, ..catalog })
    }

    /// Returns the root's current absolute path, which changes if the root is moved.
    pub fn location(&self) -> PathBuf {
        self.root.current_path().unwrap_or_else(|| self.initial_location.clone())
    }

    pub fn settings(&self, folder: &Path) -> Settings {
        self.with_local_settings(self.inherited_settings(folder), folder)
    }

    pub fn inherited_settings(&self, folder: &Path) -> Settings {
        self.resolve_inherited(folder, CompareBy::Stamp)
    }

    /// Applies the esofs.yaml of `folder`, if it has one, to `inherited`.
    pub fn with_local_settings(&self, inherited: Settings, folder: &Path) -> Settings {
        self.apply_local(inherited, folder, CompareBy::Stamp)
    }

    pub fn run_settings(&self, program: &ProgramPath, compare_by: CompareBy) -> RunSettings {
        let inherited = self.resolve_inherited(&program.folder, compare_by);
        self.apply_local(inherited, &program.folder, compare_by).run_settings(program.file_name())
    }

    fn resolve_inherited(&self, folder: &Path, compare_by: CompareBy) -> Settings {
        let mut ancestor = PathBuf::new();
        folder.iter().fold(self.inherited_settings.clone(), |settings, name| {
            let settings = self.apply_local(settings, &ancestor, compare_by).for_subfolder(name);
            ancestor.push(name);
            settings
        })
    }

    fn apply_local(&self, inherited: Settings, folder: &Path, compare_by: CompareBy) -> Settings {
        let path = folder.join(SETTINGS_FILE);
        let meta =
            (self.reads_settings && !inherited.is_ignored).then(|| self.root.stat(&path)).flatten();
        let Some(meta) = meta else { return inherited };
        let parsed = self.settings_cache.get(&path, meta.stamp, compare_by, &self.display_prefix);
        inherited.with_file(parsed)
    }

    pub fn exists(&self, program: &ProgramPath, settings: &Settings) -> bool {
        let Some(name) = program.file_name() else {
            return self.has_lines_or_near_misses(&program.folder, settings);
        };
        settings.entry() == Some(name)
            || (settings.may_be_program(name) && self.is_non_folder(&program.to_path()))
    }

    fn is_non_folder(&self, path: &Path) -> bool {
        self.root.stat(path).is_some_and(|meta| meta.kind != Kind::Directory)
    }

    /// Returns the file's language and whether it is a program or data, or `None` if unknown.
    pub fn kind(&self, program: &ProgramPath, settings: &Settings) -> Option<TxtKind> {
        let Some(name) = program.file_name() else {
            return Some(TxtKind::program(&rtzbf::LANGUAGE));
        };
        match (settings.language_override(name), Language::for_file(Path::new(name))) {
            (None, Some(language)) if *language == opentxt::LANGUAGE => {
                Some(self.txt_kinds.get(&self.root.open_dir(&program.folder).ok()?, name))
            }
            (chosen, by_extension) => chosen.or(by_extension).map(TxtKind::program),
        }
    }

    /// Classifies the file as a program or as data. Returns `Data` if the program does not exist.
    fn class(&self, program: &ProgramPath, settings: &Settings) -> TxtClass {
        let kind = self.exists(program, settings).then(|| self.kind(program, settings));
        kind.flatten().map_or(TxtClass::Data, |kind| kind.class)
    }

    pub fn is_program(&self, program: &ProgramPath, settings: &Settings) -> bool {
        self.class(program, settings) != TxtClass::Data
    }

    /// Builds the [`Job`] that runs `program`. Its messages give file names relative to the
    /// program's folder. To include the folder, set the job's `prefix` to [`Self::display_folder`].
    pub fn job(
        &self,
        program: &ProgramPath,
        settings: &RunSettings,
        defaults: Limits,
    ) -> io::Result<Job> {
        let file = program.file_name();
        Ok(Job {
            folder: self.root.open_dir(&program.folder)?,
            location: FolderLocation::Direct(self.initial_location.join(&program.folder)),
            prefix: String::new(),
            origin: file.map_or(ProgramOrigin::Folder, |name| ProgramOrigin::File(name.into())),
            options: settings.options,
            limits: defaults.with_overrides(settings.limits).capped_by(settings.ceiling),
            ceiling: settings.ceiling,
            ignored: settings.ignore_rules.clone().into(),
            input_file: None,
        })
    }

    /// Builds the [`Job`] with which a daemon would run `program` now.
    pub fn current_job(&self, program: &ProgramPath) -> io::Result<Job> {
        self.job(program, &self.run_settings(program, CompareBy::Stamp), Limits::DAEMON)
    }

    /// Returns one line per breakpoint, naming the instruction that it would stop at in the source
    /// on disk.
    pub fn describe_breakpoints(
        &self,
        program: &ProgramPath,
        breakpoints: &Breakpoints,
    ) -> Vec<String> {
        if breakpoints.is_empty() {
            return Vec::new();
        }
        let Ok(job) = self.current_job(program) else { return Vec::new() };
        BreakpointResolver::new(&job, self.memory.clone()).describe(breakpoints)
    }

    /// Formats `folder` as the user would write it, as a prefix for a file name.
    pub fn display_folder(&self, folder: &Path) -> String {
        format!("{}{}", self.display_prefix, folder.join("").display())
    }
}
