//! Writes one file for a command, as safely as a program's write: confined, atomic and undoable.

use std::path::Path;
use std::sync::Arc;

use super::Job;
use super::files::writes::FileEdit;
use super::files::{HistoryJournal, RunFiles};
use super::time_limits::TimeLimits;
use crate::history::{History, RunChainId};
use crate::lang::{Budget, Fault};
use crate::source::Diagnostic;

/// Replaces the file `name` in the job's folder. The history records that as a run of the job.
pub fn replace_file(
    job: Job,
    (history, chain): (Arc<History>, RunChainId),
    name: &Path,
    bytes: &[u8],
) -> Result<(), Box<Diagnostic>> {
    let mut clock = TimeLimits::start(Arc::default(), job.limits);
    let memory = Budget::for_run(job.limits.memory, None);
    let mut files = RunFiles::new(job, Arc::default(), HistoryJournal::new(history, chain), memory);
    let written = files.edit(name, FileEdit::Replace(bytes), &mut clock);
    files.close();
    written.map_err(|fault| match fault {
        Fault::Error(error) => error,
        Fault::Limit(limit) => limit.diagnostic().into(),
        _ => Diagnostic::error("the write was stopped").into(),
    })
}
