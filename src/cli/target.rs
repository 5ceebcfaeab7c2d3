//! From a path and flags to a job.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Seen};
use crate::catalog::{Address, Catalog, Program, stored_copy_warning};
use crate::disk::split;
use crate::history::History;
use crate::lang::{Dialect, Language};
use crate::run::{Job, Limits, Location, Origin};
use crate::settings::values;
use crate::source::MAX_SOURCE_BYTES;
use crate::view::HIDDEN_FOLDER;

// Which program, and how to read it. A doc comment here would replace each command's summary.
#[derive(clap::Args)]
pub struct Selection {
    /// A program's file, or a folder for its current program
    pub path: PathBuf,
    /// The language, instead of going by the file
    #[arg(long, ignore_case = true, value_parser = any_language())]
    lang: Option<&'static Language>,
    /// Another reading of the rules: `original` for rtzbf, `classic` for naz, `rotating` for YATE
    #[arg(long, ignore_case = true, value_parser = any_dialect())]
    dialect: Option<Dialect>,
}

fn any_language() -> impl TypedValueParser<Value = &'static Language> {
    let names = Language::all().map(|language| language.name);
    PossibleValuesParser::new(names).try_map(|name| values::language(&name))
}

fn any_dialect() -> impl TypedValueParser<Value = Dialect> {
    let names = Dialect::all().map(|dialect| dialect.name);
    PossibleValuesParser::new(names).try_map(|name| values::dialect(&name))
}

impl Selection {
    pub fn job(&self) -> Result<Job> {
        let mut job = job(&self.path, self.lang)?;
        job.tuning.options.dialect = self.dialect.or(job.tuning.options.dialect);
        Ok(job)
    }
}

/// The job for `path`, by the settings that apply there.
pub fn job(path: &Path, language: Option<&'static Language>) -> Result<Job> {
    let is_folder = path.metadata().doing("open", path)?.is_dir();
    let (folder, name) =
        if is_folder { (path, None) } else { (split(path).0, Some(split(path).1)) };
    let catalog = Catalog::around(folder).doing("open", folder)?;
    let location = catalog.location();
    let (above, own_name) = split(&location);
    if is_folder && above.ends_with(HIDDEN_FOLDER) && above.with_file_name(own_name).is_file() {
        // In a mount, NAME.d stands for NAME.
        return job(&above.with_file_name(own_name), language);
    }
    let (here, settings) = (Path::new(""), catalog.settings(Path::new("")));
    if is_folder && catalog.stored_copy_at(here).is_some() {
        let warning = stored_copy_warning(&path.to_string_lossy());
        return Err(Failure::usage(warning.message, warning.help.unwrap_or_default()));
    }
    if let Some(error) = &settings.error {
        return Err(Failure::misconfigured((**error).clone()));
    }
    let lines = || {
        Some(Address::new(here, Program::Lines)).filter(|lines| catalog.exists(lines, &settings))
    };
    let address = match name {
        Some(name) => Some(Address::file(here, name)),
        None if language.is_some_and(|language| language.extension.is_none()) => lines(),
        None => catalog.current(here, &settings, Vec::new),
    };
    let address = address.ok_or_else(|| {
        let remedy = "add a line such as 0001•out•x, or a .txt, .naz, .yate or .ftw file; \
            a .txt file that looks like prose must be named";
        Failure::usage(format!("there is no program in {}", path.display()), remedy)
    })?;
    let mut job = catalog
        .job(&address, &settings.plan(address.program.file()), Limits::DIRECT)
        .doing("open", folder)?;
    job.prefix = catalog.shown(here);
    job.tuning.language = language.or(job.tuning.language);
    if mounts::may_be_mounted(&job.folder) {
        job.location = Location::BehindMount(Seen::at(location.clone()).behind());
    }
    if let Some(name) = name {
        job.origin = Origin::Given { name: name.into(), bytes: read_source(path)?.into() };
    }
    Ok(job)
}

/// The store for what `job` destroys.
pub fn history(job: &Job) -> History {
    let in_mount = matches!(job.location, Location::BehindMount(_)).then(|| job.folder.location());
    in_mount.flatten().map_or_else(History::default, |folder| Seen::at(folder).history())
}

pub fn read_source(path: &Path) -> Result<Vec<u8>> {
    File::open(path).and_then(take_source).doing("read", path)
}

/// One byte more than a source may have, so that the excess is noticed.
pub fn take_source(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
