//! From a job to decoded text in a known language.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::deps::failed_access::{Needs, Obstacle};
use super::deps::listing::SeenLines;
use super::files::Files;
use super::files::journal::Journal;
use super::{Job, Origin};
use crate::disk::reason;
use crate::history::ChainName;
use crate::lang::rtzbf;
use crate::lang::rtzbf::names::{self, MAX_LINES};
use crate::lang::{
    Budget, Charge, Fault, Intent, Language, Limit, Loader, Purpose, TxtKind, opentxt,
};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, MOST_DECODED_PER_BYTE, Report, Source, decode};

pub struct Loaded {
    pub source: Arc<Source>,
    pub language: &'static Language,
    _text: Charge,
}

pub enum LoadError {
    Program(Fault),
    /// The settings or flags ask for something impossible.
    Usage(Box<Diagnostic>),
}

impl<T: Into<Fault>> From<T> for LoadError {
    fn from(fault: T) -> Self {
        Self::Program(fault.into())
    }
}

pub fn load(files: &mut Files, report: &mut Report) -> Result<Loaded, LoadError> {
    let job = files.job.clone();
    let (source, language) = match &job.origin {
        Origin::Lines => {
            (read_lines(files, report)?, job.tuning.language.unwrap_or(&rtzbf::LANGUAGE))
        }
        Origin::Given { name, bytes } => {
            files.executed.insert(name.into());
            read_text(files, name, bytes)?
        }
        Origin::File(name) => {
            let missing = || {
                Diagnostic::error(format!("there is no file {}{}", job.prefix, name.display()))
                    .help("create it, or correct `entry:` in esofs.yaml")
            };
            let bytes = files.read(Path::new(name), Purpose::Execute)?;
            read_text(files, name, &bytes.ok_or_else(|| LoadError::Usage(missing().into()))?)?
        }
    };
    let usage = |message: String, help: &str| {
        Err(LoadError::Usage(Diagnostic::error(message).help(help).into()))
    };
    match (&job.origin, language.extension, job.tuning.options.dialect) {
        (Origin::Lines, Some(_), _) => {
            usage(format!("a {} program is a file, not a folder", language.title), "name the file")
        }
        (Origin::File(_) | Origin::Given { .. }, None, _) => usage(
            format!("an {} program is a folder, not a file", language.title),
            "`esofsd unpack` makes one from a listing",
        ),
        (.., Some(dialect)) if !language.dialects.contains(&dialect) => usage(
            format!("{} has no dialect `{}`", language.title, dialect.name),
            "leave the dialect out",
        ),
        _ => Ok(Loaded { _text: files.memory.charge(source.text().len())?, source, language }),
    }
}

fn read_lines(files: &mut Files, report: &mut Report) -> Result<Arc<Source>, Fault> {
    let Job { folder, prefix, ignored, .. } = &files.job.clone();
    let footprint = files.footprint.clone();
    let mut inputs = footprint.inputs();
    let listed = SeenLines::take(folder, ignored).or_else(|_| {
        files.announce(Path::new(""));
        inputs.obstacle =
            Some(Obstacle::survey(folder, Needs { path: PathBuf::new(), room: 0, history: None }));
        SeenLines::take(folder, ignored).inspect(|_| inputs.obstacle = None)
    });
    let (seen, lines) = listed.map_err(|error| {
        Diagnostic::error(format!("cannot list the folder: {}", reason(&error)))
    })?;
    inputs.lines = Some(seen);
    drop(inputs);
    if lines.len() > MAX_LINES {
        return Err(Limit::FolderLines(MAX_LINES).into());
    }
    if !lines.iter().any(|name| names::has_instruction(name))
        && let Some(warning) = folder.location().and_then(|path| hand_made_line_folder(&path))
    {
        report.warn(|| warning);
    }
    Ok(Source::entries(prefix, &lines))
}

/// If `folder` is named like the `NAME.d` of a text program.
fn hand_made_line_folder(folder: &Path) -> Option<Diagnostic> {
    let file = folder.file_name()?.to_str()?.strip_suffix(".d")?;
    Language::for_file(Path::new(file))?;
    let message = format!("`{file}.d` is an ordinary folder, so its names are read as rtzbf");
    Some(Diagnostic::warning(message).help(format!(
        "to write {file} by its lines, remove this folder and `touch {file}`; a mount then shows {file}.d"
    )))
}

fn read_text(
    files: &Files,
    name: &OsStr,
    bytes: &[u8],
) -> Result<(Arc<Source>, &'static Language), LoadError> {
    if bytes.len() as u64 > MAX_SOURCE_BYTES {
        return Err(Limit::SourceSize.into());
    }
    let shown = format!("{}{}", files.job.prefix, name.display());
    let chosen = files.job.tuning.language;
    let Some(language) = chosen.or_else(|| Language::for_file(Path::new(name))) else {
        let error = Diagnostic::error(format!("cannot tell the language of {shown}")).help(
            "name it .txt, .naz, .yate or .ftw, or give `--lang`, or `language:` in esofs.yaml",
        );
        return Err(LoadError::Usage(error.into()));
    };
    let _decoding = files.memory.charge(bytes.len() * MOST_DECODED_PER_BYTE)?;
    let source = Source::file(&shown, decode(&shown, bytes).map_err(Fault::Error)?);
    let is_ambiguous = chosen.is_none() && *language == opentxt::LANGUAGE;
    let language =
        if is_ambiguous { TxtKind::language_of(&source, &files.memory) } else { language };
    Ok((source, language))
}

/// Loads the job's program and hands it to `parse`, with no run. Gives the
/// result if there was no error, and up to `capacity` errors and warnings.
pub fn inspect<T>(
    job: &Job,
    capacity: usize,
    shared_memory: Option<Budget>,
    parse: impl FnOnce(&Loaded, &mut Loader) -> Result<T, Fault>,
) -> (Option<T>, Vec<Diagnostic>) {
    let memory = Budget::for_run(job.limits.memory, shared_memory);
    let journal = Journal::new(Arc::default(), ChainName::new());
    let mut files = Files::new(job.clone(), Arc::default(), journal, memory.clone());
    let mut loader = Loader {
        options: job.tuning.options,
        memory,
        report: Report::new(capacity),
        intent: Intent::Inspect,
    };
    let loaded = load(&mut files, &mut loader.report);
    let parsed = match loaded.and_then(|loaded| Ok(parse(&loaded, &mut loader)?)) {
        Ok(parsed) => Some(parsed),
        Err(LoadError::Usage(error) | LoadError::Program(Fault::Error(error))) => {
            loader.report.error(|| *error);
            None
        }
        Err(LoadError::Program(Fault::Limit(limit))) => {
            loader.report.error(|| limit.diagnostic());
            None
        }
        Err(LoadError::Program(Fault::Stopped | Fault::PipeClosed | Fault::Starved)) => None,
    };
    (parsed.filter(|_| !loader.report.has_errors()), loader.report.into_diagnostics())
}
