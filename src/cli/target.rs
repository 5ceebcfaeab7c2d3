//! Builds a [`Job`] from a path and command-line options.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::failure::{ErrorContext, Failure, Result};
use super::mounts::{self, MountAwarePath};
use super::stdio;
use crate::catalog::{Catalog, ProgramName, ProgramPath, StdinSource, stored_copy_warning};
use crate::disk::split_path;
use crate::history::{History, folder_beneath_mount};
use crate::lang::{Dialect, Language};
use crate::run::{FolderLocation, Job, Limits, ProgramOrigin, SETTINGS_FILE};
use crate::settings::{RunSettings, Settings, values};
use crate::source::{MAX_SOURCE_BYTES, PROGRAM_EXTENSIONS, STDIN_NAME};
use crate::view::HIDDEN_FOLDER;

// Selects a program and its language. clap would show a doc comment here as the command's help.
#[derive(clap::Args, Debug, Default)]
pub struct ProgramArguments {
    /// A program's file; a folder, for the program that its out/ shows; or `-` with --lang, for
    /// standard input
    #[arg(default_value = ".")]
    pub path: PathBuf,
    /// The language [default: detected from the file]
    #[arg(long, ignore_case = true, value_parser = language_parser())]
    lang: Option<&'static Language>,
    /// A language variant: `original` for rtzbf, `classic` for naz, `rotating` for YATE
    #[arg(long, ignore_case = true, value_parser = dialect_parser())]
    dialect: Option<Dialect>,
}

fn language_parser() -> impl TypedValueParser<Value = &'static Language> {
    let names = Language::all().map(|language| language.name);
    PossibleValuesParser::new(names).try_map(|name| values::language(&name))
}

fn dialect_parser() -> impl TypedValueParser<Value = Dialect> {
    let names = Dialect::all().map(|dialect| dialect.name);
    PossibleValuesParser::new(names).try_map(|name| values::dialect(&name))
}

impl ProgramArguments {
    pub fn job(&self) -> Result<Job> {
        if self.is_stdin() {
            let read = || read_bounded(stdio::stdin()).context("read", Path::new("standard input"));
            return self.inline_job(STDIN_NAME, read);
        }
        job(&self.path, self.lang).map(|job| self.with_dialect(job))
    }

    pub fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    /// Builds the job for a program that has no file. It runs as if it were the file `name` in the
    /// working directory. `read` is called last, so that nobody types a program only to be refused.
    pub fn inline_job(&self, name: &str, read: impl FnOnce() -> Result<Vec<u8>>) -> Result<Job> {
        if self.lang.is_none() {
            let names = Vec::from_iter(Language::all().map(|language| language.name)).join(", ");
            let message = format!("cannot tell the language of {name}");
            return Err(Failure::usage(message, format!("give `--lang` with one of {names}")));
        }
        let (folder, root) = (Path::new("."), Path::new(""));
        let catalog = Catalog::open(folder).context("open", folder)?;
        let program = ProgramPath::file(root, OsStr::new(name));
        let job = direct_job(&catalog, &program, &valid_settings(&catalog)?, self.lang);
        let job = self.with_dialect(job.context("open", folder)?);
        let origin = ProgramOrigin::Preloaded { name: name.into(), bytes: read()?.into() };
        Ok(Job { origin, ..job })
    }

    fn with_dialect(&self, mut job: Job) -> Job {
        job.options.lang_options.dialect = self.dialect.or(job.options.lang_options.dialect);
        job
    }
}

/// Builds the job for `path`, using the settings that apply to its folder.
pub fn job(path: &Path, language: Option<&'static Language>) -> Result<Job> {
    let is_folder = path.metadata().context("open", path)?.is_dir();
    let (folder, name) =
        if is_folder { (path, None) } else { (split_path(path).0, Some(split_path(path).1)) };
    let catalog = Catalog::open(folder).context("open", folder)?;
    let location = catalog.location();
    let (parent, folder_name) = split_path(&location);
    let program_file = parent.with_file_name(folder_name);
    if is_folder && parent.ends_with(HIDDEN_FOLDER) && program_file.is_file() {
        // In a mount, `NAME.d` resolves to `.esofs/NAME` and means the program `NAME`.
        return job(&program_file, language);
    }
    let root = Path::new("");
    if is_folder && catalog.stored_copy_at(root).is_some() {
        let warning = stored_copy_warning(&path.to_string_lossy());
        return Err(Failure::usage(warning.message, warning.help.unwrap_or_default()));
    }
    let settings = valid_settings(&catalog)?;
    let lines = ProgramPath::new(root, ProgramName::Lines);
    let program = match name {
        Some(name) => Some(ProgramPath::file(root, name)),
        None if language.is_some_and(Language::runs_folders) => {
            catalog.exists(&lines, &settings).then_some(lines)
        }
        None => catalog.current(root, &settings, Vec::new),
    };
    let program = program.ok_or_else(|| {
        let remedy = format!(
            "add a line such as 0001•out•x, or a file that ends in {PROGRAM_EXTENSIONS}; \
             a .txt file that looks like prose must be named"
        );
        Failure::usage(format!("there is no program in {}", path.display()), remedy)
    })?;
    let mut job = direct_job(&catalog, &program, &settings, language).context("open", folder)?;
    if let Some(name) = name {
        job.origin =
            ProgramOrigin::Preloaded { name: name.into(), bytes: read_source(path)?.into() };
    }
    Ok(job)
}

fn valid_settings(catalog: &Catalog) -> Result<Settings> {
    let settings = catalog.settings(Path::new(""));
    match &settings.error {
        Some(error) => Err(Failure::misconfigured((**error).clone())),
        None => Ok(settings),
    }
}

/// Builds the job that runs `program` without a daemon.
fn direct_job(
    catalog: &Catalog,
    program: &ProgramPath,
    settings: &Settings,
    language: Option<&'static Language>,
) -> io::Result<Job> {
    let run_settings = settings.run_settings(program.name.file());
    let mut job = catalog.job(program, &run_settings, Limits::DIRECT)?;
    job.prefix = catalog.display_folder(&program.folder);
    job.options.language = language.or(job.options.language);
    if mounts::may_be_mounted(&job.folder) {
        let folder = catalog.location().iter().chain(&program.folder).collect::<PathBuf>();
        let folder = MountAwarePath::new(folder);
        let real = folder.is_in_mount().then(|| folder_beneath_mount(&job.folder)?.ok()).flatten();
        job.location = FolderLocation::BehindMount { initial: folder.source_path(), real };
    }
    Ok(job)
}

/// Builds a job for writing below `folder`, with its esofs.yaml in the place of the program.
pub fn settings_job(catalog: &Catalog, folder: &Path) -> io::Result<Job> {
    let program = ProgramPath::file(folder, SETTINGS_FILE.as_ref());
    // The folder's limits are meant for its programs.
    direct_job(catalog, &program, &Settings::default(), None)
}

/// The input that esofs.yaml gives a program in a debugger.
pub struct ConfiguredInput {
    pub text: Vec<u8>,
    /// Whether the user types the rest.
    pub is_interactive: bool,
    /// The program that `stdin_from` names. Only a daemon can run it.
    pub ignored_program: Option<ProgramPath>,
}

/// Also sets the job's input file, if `stdin_from` names one.
pub fn configured_input(job: &mut Job) -> ConfiguredInput {
    let (settings, source) = input_settings(job).unwrap_or_default();
    let (text, mut ignored_program) = (settings.stdin.as_slice().to_vec(), None);
    match source {
        Some(StdinSource::File(path)) => job.input_file = Some(path),
        Some(StdinSource::Output(program)) => ignored_program = Some(program),
        None => {}
    }
    let is_interactive = settings.is_interactive || (text.is_empty() && job.input_file.is_none());
    ConfiguredInput { text, is_interactive, ignored_program }
}

/// Returns the settings that give the job's program its input in a mount, and what their
/// `stdin_from` names.
fn input_settings(job: &Job) -> Option<(RunSettings, Option<StdinSource>)> {
    let (catalog, root) = (Catalog::open(&job.folder.current_path()?).ok()?, Path::new(""));
    let program = match &job.origin {
        ProgramOrigin::Folder => ProgramPath::new(root, ProgramName::Lines),
        ProgramOrigin::File(name) | ProgramOrigin::Preloaded { name, .. } => {
            ProgramPath::file(root, name)
        }
    };
    let settings = catalog.settings(root).run_settings(program.name.file());
    let source = catalog.stdin_source_from_disk(&program, &settings).ok().flatten();
    Some((settings, source))
}

/// Returns the history that saves the files `job` overwrites or removes.
pub fn history(job: &Job) -> History {
    let in_mount = matches!(job.location, FolderLocation::BehindMount { .. })
        .then(|| job.folder.current_path());
    in_mount.flatten().map_or_else(History::default, |folder| MountAwarePath::new(folder).history())
}

pub fn is_yaml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "yaml" || extension == "yml")
}

pub fn read_source(path: &Path) -> Result<Vec<u8>> {
    File::open(path).and_then(read_bounded).context("read", path)
}

/// Reads at most one byte more than the source size limit, so that callers can detect an excess.
pub fn read_bounded(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
