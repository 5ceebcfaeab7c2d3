//! All that the settings say about running one program.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use super::SettingsFile;
use super::ignore::Ruling;
use crate::disk::{Digest, Kind};
use crate::run::{Ignored, LimitOverrides, Tuning};
use crate::source::Diagnostic;

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub tuning: Tuning,
    pub limits: LimitOverrides,
    pub ceiling: LimitOverrides,
    /// For a folder's lines.
    pub ignoring: Ignoring,
    pub stdin: Stdin,
    /// From the program's folder.
    pub stdin_from: Option<PathBuf>,
    /// Whether a run waits for more once it has used up its input.
    pub is_interactive: bool,
    pub error: Option<Arc<Diagnostic>>,
}

/// Equal for plans that give the same run, and small enough to keep with every result.
#[derive(Debug, PartialEq, Eq)]
pub struct PlanMark {
    tuning: Tuning,
    limits: [LimitOverrides; 2],
    /// The files that its patterns and its input come from.
    files: Vec<Option<Digest>>,
    stdin_from: Option<PathBuf>,
    is_interactive: bool,
    error: Option<Arc<Diagnostic>>,
}

impl Plan {
    pub fn mark(&self) -> PlanMark {
        let stdin = self.stdin.file.as_ref().filter(|_| !self.stdin.as_slice().is_empty());
        let files = self.ignoring.0.iter().map(|(file, _)| file).chain(stdin);
        PlanMark {
            tuning: self.tuning,
            limits: [self.limits, self.ceiling],
            files: files.map(|file| file.digest).collect(),
            stdin_from: self.stdin_from.clone(),
            is_interactive: self.is_interactive,
            error: self.error.clone(),
        }
    }
}

/// Each file with `ignore:`, the outermost first, and one folder's path from there.
#[derive(Clone, Debug, Default)]
pub struct Ignoring(pub(super) Vec<(Arc<SettingsFile>, PathBuf)>);

impl Ignoring {
    /// The nearest file that speaks of the entry decides.
    pub(super) fn matches(&self, name: &OsStr, kind: Kind) -> bool {
        let mut nearest_first = self.0.iter().rev();
        let ruling =
            nearest_first.find_map(|(file, path)| file.ignore.ruling(&path.join(name), kind));
        ruling == Some(Ruling::Ignored)
    }
}

impl From<Ignoring> for Ignored {
    fn from(ignoring: Ignoring) -> Self {
        Arc::new(move |name, kind| ignoring.matches(name, kind))
    }
}

/// It stays in the file that gives it, so all programs share one copy.
#[derive(Clone, Debug, Default)]
pub struct Stdin {
    pub(super) file: Option<Arc<SettingsFile>>,
    /// The program's key under `programs:`.
    pub(super) program: Option<String>,
}

impl Stdin {
    pub fn as_slice(&self) -> &[u8] {
        let Some(file) = &self.file else { return &[] };
        let keys = self.program.as_ref().and_then(|name| file.programs.get(name));
        let own = keys.and_then(|keys| keys.stdin.as_deref());
        own.or(file.stdin.as_deref()).unwrap_or_default().as_bytes()
    }
}
