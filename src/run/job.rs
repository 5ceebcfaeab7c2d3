//! What to run, and within which limits.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::{IgnoreFilter, resolve};
use crate::disk::Dir;
use crate::lang::{Language, LanguageOptions, Limit};

#[derive(Clone)]
pub struct Job {
    /// The program reaches nothing outside this.
    pub folder: Dir,
    pub location: FolderLocation,
    /// What goes before a file's name in messages.
    pub prefix: String,
    pub origin: ProgramOrigin,
    pub options: JobOptions,
    pub limits: Limits,
    /// It has lowered `limits` already.
    pub ceiling: LimitOverrides,
    pub ignored: IgnoreFilter,
    /// From `folder`. The input begins with its bytes.
    pub input_file: Option<PathBuf>,
}

/// The folder's absolute path, under which the history files its versions.
#[derive(Clone)]
pub enum FolderLocation {
    /// It is here now, and may move.
    Direct(PathBuf),
    /// The folder is seen through a mount, whose source has it here.
    BehindMount(PathBuf),
}

impl Job {
    /// The file that the program would reach by `name`, if there is one.
    pub fn find_file(&self, name: &str) -> Option<PathBuf> {
        let target = resolve(&self.folder, Path::new(name)).ok()?;
        target.meta.is_some().then_some(target.path)
    }

    /// The history's name for the file at `path` in the folder.
    pub fn history_path(&self, path: &Path) -> PathBuf {
        let folder = match &self.location {
            FolderLocation::Direct(initial) => {
                self.folder.current_path().unwrap_or_else(|| initial.clone())
            }
            FolderLocation::BehindMount(source) => source.clone(),
        };
        folder.iter().chain(&self.folder.actual_path(path)).collect()
    }
}

#[derive(Clone)]
pub enum ProgramOrigin {
    /// The folder's own entries.
    Folder,
    File(OsString),
    /// A file that the user named, and that was read without confinement.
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

/// The largest value of a type means no limit.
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

    /// At a terminal, Ctrl-C and a closed pipe do the job of these two.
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
    /// For each limit the lower, of those that give one.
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

    /// Whether these give the limit that was reached.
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

    /// These, and `weaker` where these say nothing.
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
