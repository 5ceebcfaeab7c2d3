//! Reads a job's program, decodes its text and determines its language.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::deps::{AccessProbe, FailedAccess, ListingState};
use super::files::{HistoryJournal, RunFiles};
use super::{Job, ProgramOrigin};
use crate::disk::error_text;
use crate::history::RunChainId;
use crate::lang::rtzbf::names::{self, MAX_LINES};
use crate::lang::{
    AccessPurpose, Budget, Charge, Fault, Language, Limit, LoadContext, LoadMode, TxtKind, opentxt,
    rtzbf,
};
use crate::source::{
    Diagnostic, DiagnosticReport, MAX_DECODED_PER_BYTE, MAX_SOURCE_BYTES, PROGRAM_EXTENSIONS,
    Source, decode, flag_or_setting,
};

pub struct LoadedSource {
    pub source: Arc<Source>,
    pub language: &'static Language,
    _text_charge: Charge,
}

pub enum LoadError {
    Program(Fault),
    /// The settings or flags ask for something impossible.
    Usage(Box<Diagnostic>),
}

fn usage_error(message: String, help: &str) -> LoadError {
    LoadError::Usage(Diagnostic::error(message).help(help).into())
}

impl<T: Into<Fault>> From<T> for LoadError {
    fn from(fault: T) -> Self {
        Self::Program(fault.into())
    }
}

pub fn load(
    files: &mut RunFiles,
    report: &mut DiagnosticReport,
) -> Result<LoadedSource, LoadError> {
    let job = files.job.clone();
    let (source, language) = match &job.origin {
        ProgramOrigin::Folder => {
            (read_lines(files, report)?, job.options.language.unwrap_or(&rtzbf::LANGUAGE))
        }
        ProgramOrigin::Preloaded { name, bytes } => {
            files.executed.insert(name.into());
            read_text(files, name, bytes)?
        }
        ProgramOrigin::File(name) => {
            let Some(bytes) = files.read(Path::new(name), AccessPurpose::Execute)? else {
                let message = format!("there is no file {}{}", job.prefix, name.display());
                return Err(usage_error(message, "create it, or correct `entry:` in esofs.yaml"));
            };
            read_text(files, name, &bytes)?
        }
    };
    let (title, is_folder) = (language.title, matches!(job.origin, ProgramOrigin::Folder));
    if is_folder && !language.runs_folders() {
        let message = format!("a {title} program is a file, not a folder");
        return Err(usage_error(message, "name the file"));
    }
    if let Some(dialect) = job.options.lang_options.dialect
        && !language.dialects.contains(&dialect)
    {
        let message = format!("{title} has no dialect `{}`", dialect.name);
        return Err(usage_error(message, "leave the dialect out"));
    }
    Ok(LoadedSource { _text_charge: files.memory.charge(source.text().len())?, source, language })
}

fn read_lines(files: &mut RunFiles, report: &mut DiagnosticReport) -> Result<Arc<Source>, Fault> {
    let Job { folder, prefix, ignored, .. } = &files.job.clone();
    let deps = files.deps.clone();
    let mut inputs = deps.inputs();
    let listed = ListingState::capture(folder, ignored).or_else(|_| {
        files.announce_read(Path::new(""));
        let needs = AccessProbe { path: PathBuf::new(), space: 0, history: None };
        inputs.failed_access = Some(FailedAccess::capture(folder, needs));
        ListingState::capture(folder, ignored).inspect(|_| inputs.failed_access = None)
    });
    let (listing, lines) = listed.map_err(|error| {
        Diagnostic::error(format!("cannot list the folder: {}", error_text(&error)))
    })?;
    inputs.listing = Some(listing);
    drop(inputs);
    if lines.len() > MAX_LINES {
        return Err(Limit::Lines(MAX_LINES).into());
    }
    if !lines.iter().any(|name| names::has_instruction(name))
        && let Some(warning) = folder.current_path().as_deref().and_then(line_folder_warning)
    {
        report.warn(|| warning);
    }
    Ok(Source::entries(prefix, &lines))
}

/// Returns a warning if the real folder `folder` is named like a text program's `NAME.d`.
fn line_folder_warning(folder: &Path) -> Option<Diagnostic> {
    let file = folder.file_name()?.to_str()?.strip_suffix(".d")?;
    Language::for_file(Path::new(file))?;
    let message = format!("`{file}.d` is an ordinary folder, so its names are read as rtzbf");
    Some(Diagnostic::warning(message).help(format!(
        "to write {file} by its lines, remove this folder and `touch {file}`; a mount then shows {file}.d"
    )))
}

fn read_text(
    files: &RunFiles,
    name: &OsStr,
    bytes: &[u8],
) -> Result<(Arc<Source>, &'static Language), LoadError> {
    if bytes.len() as u64 > MAX_SOURCE_BYTES {
        return Err(Limit::SourceSize.into());
    }
    let display_name = format!("{}{}", files.job.prefix, name.display());
    let chosen = files.job.options.language;
    let Some(language) = Language::for_file_or(Path::new(name), chosen) else {
        let remedy = flag_or_setting("--lang naz", "language: naz", &display_name);
        let help =
            format!("end its name in {PROGRAM_EXTENSIONS}. Or, for naz as an example, {remedy}");
        return Err(usage_error(format!("cannot tell the language of {display_name}"), &help));
    };
    let _decoding = files.memory.charge(bytes.len() * MAX_DECODED_PER_BYTE)?;
    let source = Source::file(&display_name, decode(&display_name, bytes).map_err(Fault::Error)?);
    let is_ambiguous = chosen.is_none() && *language == opentxt::LANGUAGE;
    let language =
        if is_ambiguous { TxtKind::detect_language(&source, &files.memory) } else { language };
    Ok((source, language))
}

/// Loads the job's program and passes it to `parse`, without running it. Returns `parse`'s result
/// (`None` on any error), plus up to `max_diagnostics` errors and as many warnings.
pub fn inspect<T>(
    job: &Job,
    max_diagnostics: usize,
    shared_memory: Option<Budget>,
    parse: impl FnOnce(&LoadedSource, &mut LoadContext) -> Result<T, Fault>,
) -> (Option<T>, Vec<Diagnostic>) {
    let memory = Budget::for_run(job.limits.memory, shared_memory);
    let journal = HistoryJournal::new(Arc::default(), RunChainId::new());
    let mut files = RunFiles::new(job.clone(), Arc::default(), journal, memory.clone());
    let (options, report) = (job.options.lang_options, DiagnosticReport::new(max_diagnostics));
    let mut context = LoadContext { options, memory, report, mode: LoadMode::Inspect };
    let loaded = load(&mut files, &mut context.report);
    let parsed = loaded.and_then(|loaded| Ok(parse(&loaded, &mut context)?));
    let parsed = parsed.map_err(|error| match error {
        LoadError::Usage(error) | LoadError::Program(Fault::Error(error)) => {
            context.report.error(|| *error)
        }
        LoadError::Program(Fault::Limit(limit)) => context.report.error(|| limit.diagnostic()),
        LoadError::Program(Fault::Stopped | Fault::PipeClosed | Fault::WouldBlock) => {}
    });
    (parsed.ok().filter(|_| !context.report.has_errors()), context.report.into_diagnostics())
}
