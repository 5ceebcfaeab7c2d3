//! The description of a run: which program to execute, and with which options and limits.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::{ConfinedPath, IgnoreFilter, resolve};
use crate::disk::{Dir, split_path};
use crate::history::folder_beneath_mount;
use crate::lang::{Language, LanguageOptions, Limit};

#[derive(Clone)]
pub struct Job {
    /// The program cannot access anything outside this folder.
    pub folder: Dir,
    pub location: FolderLocation,
    /// Prepended to file names in messages.
    pub prefix: String,
    pub origin: ProgramOrigin,
    pub options: JobOptions,
    pub limits: Limits,
    /// The caps from `ceiling:` in esofs.yaml. Already applied to `limits`, but kept for messages.
    pub ceiling: LimitOverrides,
    pub ignored: IgnoreFilter,
    /// A file, relative to `folder`, whose bytes are the start of the program's input.
    pub input_file: Option<PathBuf>,
}

/// Where a job's folder is on disk. The history identifies saved files by their absolute path there.
#[derive(Clone)]
pub enum FolderLocation {
    /// The folder's path when the job was created, used only if its current path cannot be found.
    Direct(PathBuf),
    /// The folder is accessed through an esofsd mount.
    BehindMount {
        /// The path of the real folder beneath the mount when the job was created.
        initial: PathBuf,
        /// That folder, or `None` if it cannot be opened from this process.
        real: Option<Dir>,
    },
}

impl Job {
    /// Resolves `name` as the program would, and returns the file's path if it exists.
    pub fn find_file(&self, name: &str) -> Option<PathBuf> {
        let target = resolve(&self.folder, Path::new(name)).ok()?;
        target.meta.is_some().then_some(target.path)
    }

    /// Returns the absolute `path` relative to the folder, if it lies inside that.
    pub fn relative_path(&self, path: &Path) -> Option<PathBuf> {
        let (parent, name) = split_path(path);
        let path = parent.canonicalize().ok()?.join(name);
        Some(path.strip_prefix(self.folder.current_path()?).ok()?.into())
    }

    /// Returns the folder as it is on disk, beneath any esofsd mount.
    pub fn real_folder(&self) -> Option<&Dir> {
        match &self.location {
            FolderLocation::Direct(_) => Some(&self.folder),
            FolderLocation::BehindMount { real, .. } => real.as_ref(),
        }
    }

    /// Like [`Self::real_folder`], for the folder that holds `target`.
    pub fn real_parent(&self, target: &ConfinedPath) -> Option<Dir> {
        match &self.location {
            FolderLocation::Direct(_) => target.dir.clone(),
            // If the job's folder cannot be opened beneath the mount, neither can a subfolder.
            FolderLocation::BehindMount { real: None, .. } => None,
            FolderLocation::BehindMount { .. } => folder_beneath_mount(target.dir.as_ref()?)?.ok(),
        }
    }

    /// Converts `path`, relative to the folder, to the absolute path that the history uses.
    pub fn history_path(&self, path: &Path) -> PathBuf {
        let (FolderLocation::Direct(initial) | FolderLocation::BehindMount { initial, .. }) =
            &self.location;
        let folder =
            self.real_folder().and_then(Dir::current_path).unwrap_or_else(|| initial.clone());
        folder.iter().chain(&self.folder.actual_path(path)).collect()
    }
}

#[derive(Clone)]
pub enum ProgramOrigin {
    /// An rtzbf program: the names of the folder's entries are its lines.
    Folder,
    File(OsString),
    /// A file that the user named and the caller has read. It may lie outside the program's folder.
    Preloaded {
        name: OsString,
        bytes: Arc<Vec<u8>>,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct JobOptions {
    pub language: Option<&'static Language>,
    pub lang_options: LanguageOptions,
    pub seed: Option<u64>,
    pub delay: Duration,
}

/// The resource limits of one run. A field set to its type's `MAX` means no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub cpu: Duration,
    pub wall: Duration,
    pub output: u64,
    pub memory: u64,
    pub files: u64,
    pub disk: u64,
    pub chain: u64,
}

impl Limits {
    pub const DAEMON: Self = Self {
        cpu: Duration::from_secs(10),
        wall: Duration::MAX,
        output: 1 << 20,
        memory: 256 << 20,
        files: 1000,
        disk: 64 << 20,
        chain: 32,
    };

    /// For a run at a terminal. It has no CPU or output limit: Ctrl-C or a closed pipe can end it.
    pub const DIRECT: Self = Self { cpu: Duration::MAX, output: u64::MAX, ..Self::DAEMON };

    pub fn capped_by(self, ceiling: LimitOverrides) -> Self {
        let Self { cpu, wall, output, memory, files, disk, chain } = self;
        let (cpu, wall) = (Some(cpu), Some(wall));
        let [output, memory, files, disk, chain] = [output, memory, files, disk, chain].map(Some);
        let own = LimitOverrides { cpu, wall, output, memory, files, disk, chain };
        self.with_overrides(own.min(ceiling))
    }

    pub fn with_overrides(self, overrides: LimitOverrides) -> Self {
        Self {
            cpu: overrides.cpu.unwrap_or(self.cpu),
            wall: overrides.wall.unwrap_or(self.wall),
            output: overrides.output.unwrap_or(self.output),
            memory: overrides.memory.unwrap_or(self.memory),
            files: overrides.files.unwrap_or(self.files),
            disk: overrides.disk.unwrap_or(self.disk),
            chain: overrides.chain.unwrap_or(self.chain),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LimitOverrides {
    pub cpu: Option<Duration>,
    pub wall: Option<Duration>,
    pub output: Option<u64>,
    pub memory: Option<u64>,
    pub files: Option<u64>,
    pub disk: Option<u64>,
    pub chain: Option<u64>,
}

impl LimitOverrides {
    /// Takes the lower value of each limit, ignoring values that are unset.
    pub fn min(self, other: Self) -> Self {
        fn lower<T: Ord>(left: Option<T>, right: Option<T>) -> Option<T> {
            left.into_iter().chain(right).min()
        }
        Self {
            cpu: lower(self.cpu, other.cpu),
            wall: lower(self.wall, other.wall),
            output: lower(self.output, other.output),
            memory: lower(self.memory, other.memory),
            files: lower(self.files, other.files),
            disk: lower(self.disk, other.disk),
            chain: lower(self.chain, other.chain),
        }
    }

    /// Whether `reached`, the limit that a run hit, has exactly the value that these overrides set.
    pub fn imposes(self, reached: Limit) -> bool {
        let given = [
            self.cpu.map(Limit::Cpu),
            self.wall.map(Limit::Wall),
            self.output.map(Limit::Output),
            self.memory.map(Limit::Memory),
            self.files.map(Limit::Files),
            self.disk.map(Limit::Disk),
        ];
        given.contains(&Some(reached))
    }

    pub fn or(self, fallback: Self) -> Self {
        Self {
            cpu: self.cpu.or(fallback.cpu),
            wall: self.wall.or(fallback.wall),
            output: self.output.or(fallback.output),
            memory: self.memory.or(fallback.memory),
            files: self.files.or(fallback.files),
            disk: self.disk.or(fallback.disk),
            chain: self.chain.or(fallback.chain),
        }
    }
}
