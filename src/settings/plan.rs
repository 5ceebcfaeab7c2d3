//! All that the settings say about running one program.

use std::sync::Arc;

use super::SettingsFile;
use crate::disk::Digest;
use crate::run::{LimitOverrides, Tuning};
use crate::source::Diagnostic;

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub tuning: Tuning,
    pub limits: LimitOverrides,
    pub stdin: Stdin,
    pub error: Option<Arc<Diagnostic>>,
}

/// Equal for plans that give the same run, and small enough to keep with every result.
#[derive(Debug, PartialEq, Eq)]
pub struct PlanMark(Tuning, LimitOverrides, Option<Digest>, Option<Arc<Diagnostic>>);

impl Plan {
    pub fn mark(&self) -> PlanMark {
        let stdin = self.stdin.file.as_ref().filter(|_| !self.stdin.as_slice().is_empty());
        PlanMark(self.tuning, self.limits, stdin.and_then(|file| file.digest), self.error.clone())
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
