//! Builds a [`Job`] from a path and command-line options.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::failure::{ErrorContext, Failure, Result};
use super::mounts::{self, MountAwarePath};
use crate::catalog::{Catalog, ProgramName, ProgramPath, stored_copy_warning};
use crate::disk::split_path;
use crate::history::History;
use crate::lang::{Dialect, Language};
use crate::run::{FolderLocation, Job, Limits, ProgramOrigin};
use crate::settings::values;
use crate::source::MAX_SOURCE_BYTES;
use crate::view::HIDDEN_FOLDER;

// Selects a program and its language. clap would show a doc comment here as the command's help.
#[derive(clap::Args)]
pub struct ProgramArguments {
    /// A program's file, or a folder, which means the program that its out/ shows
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
        let mut job = job(&self.path, self.lang)?;
        job.options.lang_options.dialect = self.dialect.or(job.options.lang_options.dialect);
        Ok(job)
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
    let (root, settings) = (Path::new(""), catalog.settings(Path::new("")));
    if is_folder && catalog.stored_copy_at(root).is_some() {
        let warning = stored_copy_warning(&path.to_string_lossy());
        return Err(Failure::usage(warning.message, warning.help.unwrap_or_default()));
    }
    if let Some(error) = &settings.error {
        return Err(Failure::misconfigured((**error).clone()));
    }
    let lines = ProgramPath::new(root, ProgramName::Lines);
    let program = match name {
        Some(name) => Some(ProgramPath::file(root, name)),
        None if language.is_some_and(Language::runs_folders) => {
            catalog.exists(&lines, &settings).then_some(lines)
        }
        None => catalog.current(root, &settings, Vec::new),
    };
    let program = program.ok_or_else(|| {
        let remedy = "add a line such as 0001•out•x, or a .txt, .naz, .yate or .ftw file; \
            a .txt file that looks like prose must be named";
        Failure::usage(format!("there is no program in {}", path.display()), remedy)
    })?;
    let run_settings = settings.run_settings(program.name.file());
    let mut job = catalog.job(&program, &run_settings, Limits::DIRECT).context("open", folder)?;
    job.prefix = catalog.display_folder(root);
    job.options.language = language.or(job.options.language);
    if mounts::may_be_mounted(&job.folder) {
        job.location =
            FolderLocation::BehindMount(MountAwarePath::new(location.clone()).source_path());
    }
    if let Some(name) = name {
        job.origin =
            ProgramOrigin::Preloaded { name: name.into(), bytes: read_source(path)?.into() };
    }
    Ok(job)
}

/// Returns the history that saves the files `job` overwrites or removes.
pub fn history(job: &Job) -> History {
    let in_mount =
        matches!(job.location, FolderLocation::BehindMount(_)).then(|| job.folder.current_path());
    in_mount.flatten().map_or_else(History::default, |folder| MountAwarePath::new(folder).history())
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
