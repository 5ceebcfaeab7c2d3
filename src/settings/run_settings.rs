//! The resolved settings for running one program.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use super::ignore::IgnoreMatch;
use super::{SettingsFile, WriteMode};
use crate::disk::{Digest, Kind};
use crate::run::{IgnoreFilter, JobOptions, LimitOverrides};
use crate::source::Diagnostic;

#[derive(Clone, Debug, Default)]
pub struct RunSettings {
    pub options: JobOptions,
    pub limits: LimitOverrides,
    pub ceiling: LimitOverrides,
    /// The rules for file names to leave out of an rtzbf program. Empty for other languages.
    pub ignore_rules: IgnoreRules,
    pub stdin: InlineStdin,
    /// The file or output to read as input, relative to the program's folder.
    pub stdin_from: Option<PathBuf>,
    /// Whether a run that has used up its input waits for more.
    pub is_interactive: bool,
    pub writes: WriteMode,
    pub error: Option<Arc<Diagnostic>>,
}

/// A small summary of [`RunSettings`], stored with each run to detect that its settings changed.
/// Two fingerprints are equal only if their settings produce the same run.
#[derive(Debug, PartialEq, Eq)]
pub struct SettingsFingerprint {
    options: JobOptions,
    limits: [LimitOverrides; 2],
    /// The digests of the esofs.yaml files that supply the `ignore:` patterns and `stdin:` text.
    file_digests: Vec<Option<Digest>>,
    stdin_from: Option<PathBuf>,
    is_interactive: bool,
    pub writes: WriteMode,
    error: Option<Arc<Diagnostic>>,
}

impl RunSettings {
    pub fn fingerprint(&self) -> SettingsFingerprint {
        let stdin = self.stdin.file.as_ref().filter(|_| !self.stdin.as_slice().is_empty());
        let files = self.ignore_rules.0.iter().map(|(file, _)| file).chain(stdin);
        SettingsFingerprint {
            options: self.options,
            limits: [self.limits, self.ceiling],
            file_digests: files.map(|file| file.digest).collect(),
            stdin_from: self.stdin_from.clone(),
            is_interactive: self.is_interactive,
            writes: self.writes,
            error: self.error.clone(),
        }
    }
}

/// The `ignore:` rules that apply in one folder. Each element is an esofs.yaml that has rules, and
/// the path from that file's folder to this one. The outermost file comes first.
#[derive(Clone, Debug, Default)]
pub struct IgnoreRules(pub(super) Vec<(Arc<SettingsFile>, PathBuf)>);

impl IgnoreRules {
    /// Whether `name` is ignored. The nearest esofs.yaml with a matching pattern decides.
    pub(super) fn matches(&self, name: &OsStr, kind: Kind) -> bool {
        let mut nearest_first = self.0.iter().rev();
        nearest_first.find_map(|(file, path)| file.ignore.last_match(&path.join(name), kind))
            == Some(IgnoreMatch::Ignored)
    }
}

impl From<IgnoreRules> for IgnoreFilter {
    fn from(rules: IgnoreRules) -> Self {
        Arc::new(move |name, kind| rules.matches(name, kind))
    }
}

/// The text of `stdin:`. It points into the parsed esofs.yaml, so that all programs share one copy.
#[derive(Clone, Debug, Default)]
pub struct InlineStdin {
    pub(super) file: Option<Arc<SettingsFile>>,
    /// The program's key under `programs:`.
    pub(super) program: Option<String>,
}

impl InlineStdin {
    pub fn as_slice(&self) -> &[u8] {
        let Some(file) = &self.file else { return &[] };
        let keys = self.program.as_ref().and_then(|name| file.programs.get(name));
        let program_stdin = keys.and_then(|keys| keys.stdin.as_deref());
        program_stdin.or(file.stdin.as_deref()).unwrap_or_default().as_bytes()
    }
}
