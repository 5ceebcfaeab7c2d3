//! `esofsd unpack`: creates an rtzbf program's line files from a listing.

use std::collections::HashSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::failure::{ErrorContext, Failure, Result};
use super::{print, stdio, target};
use crate::lang::Limit;
use crate::lang::rtzbf::names;
use crate::run::EndReason;
use crate::source::{Diagnostic, DiagnosticReport, MAX_SOURCE_BYTES, Source, decode};
use crate::view::line_names::MAX_NAME_LEN;

const MAX_DIAGNOSTICS: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The listing, or `-` for standard input
    file: PathBuf,
    /// The folder for the program. It is created if it is missing
    dir: PathBuf,
}

/// Creates a file for each name in the listing, but only after validating all the names.
pub fn main(Arguments { file, dir }: Arguments) -> Result {
    let source = read_listing(&file)?;
    let lines: Vec<&str> =
        source.lines().map(str::trim_start).filter(|line| !line.is_empty()).collect();
    if lines.is_empty() {
        let error = Diagnostic::error(format!("{} is empty", source.name()));
        return Err(Failure::failed(error.expected("one name per line")));
    }
    let (mut report, mut seen) = (DiagnosticReport::new(MAX_DIAGNOSTICS), HashSet::new());
    for &name in &lines {
        let (message, expected) = match name {
            _ if name.contains(['/', '\0']) => {
                ("this name would leave the folder", "a name without `/` or NUL")
            }
            _ if !names::is_line(name) => {
                ("this is not the name of a line", "digits and `•` (U+2022) at its start")
            }
            _ if name.len() > MAX_NAME_LEN => ("this name is too long", "at most 255 bytes"),
            _ if !seen.insert(name) => ("this name appears twice", "each name once"),
            _ if dir.join(name).symlink_metadata().is_ok() => {
                ("this name exists already", "a folder without it")
            }
            _ => continue,
        };
        report.error(|| {
            Diagnostic::error(message).expected(expected).at(source.location(source.span_of(name)))
        });
    }
    if report.has_errors() {
        report.into_diagnostics().iter().for_each(print::diagnostic);
        return Failure::unless_finished(EndReason::Failed);
    }
    fs::create_dir_all(&dir).context("create", &dir)?;
    let mut paths = lines.iter().map(|name| dir.join(name));
    paths.try_for_each(|path| File::create_new(&path).map(drop).context("create", &path))
}

fn read_listing(file: &Path) -> Result<Arc<Source>> {
    let (name, bytes) = if file == Path::new("-") {
        let name = "standard input";
        (name.into(), target::read_bounded(stdio::stdin()).context("read", Path::new(name))?)
    } else {
        (file.to_string_lossy(), target::read_source(file)?)
    };
    if bytes.len() as u64 > MAX_SOURCE_BYTES {
        return Err(Failure::Error(Limit::SourceSize.diagnostic().into(), EndReason::LimitReached));
    }
    let text = decode(&name, &bytes).map_err(|error| Failure::Error(error, EndReason::Failed))?;
    Ok(Source::file(name, text))
}
