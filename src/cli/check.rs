//! `esofsd check`: reports errors and warnings in programs and settings without running anything.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::failure::{ErrorContext, Failure, Result};
use super::{print, target};
use crate::catalog::{Catalog, stored_copy_warning};
use crate::run::{EndReason, Job, Limits, SETTINGS_FILE, inspect};
use crate::settings;
use crate::source::{Diagnostic, Severity};

/// The most errors shown per file, and separately the most warnings.
const MAX_DIAGNOSTICS: usize = 100;
const MAX_JSON_DIAGNOSTICS: usize = 10_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, or folders to check recursively
    #[arg(default_value = ".", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Print one JSON array instead of text
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct JsonDiagnostic {
    severity: Severity,
    file: String,
    line: Option<u64>,
    column: Option<u64>,
    message: String,
    expected: Option<String>,
    help: Option<String>,
    notes: Vec<String>,
}

#[derive(Default)]
struct Checker {
    is_json: bool,
    diagnostics: Vec<JsonDiagnostic>,
    program_count: usize,
    /// The settings errors already reported. One bad esofs.yaml affects many folders, but is shown
    /// once.
    settings_errors: HashSet<String>,
}

pub fn main(Arguments { paths, json }: Arguments) -> Result {
    let mut checker = Checker { is_json: json, ..Checker::default() };
    for path in &paths {
        if let Err(Failure::Error(error, _)) = checker.check_path(path) {
            checker.add_settings_error(&error, &path.to_string_lossy());
        }
    }
    let count =
        |severity| checker.diagnostics.iter().filter(|entry| entry.severity == severity).count();
    let (errors, warnings) = (count(Severity::Error), count(Severity::Warning));
    if json {
        print::json(&checker.diagnostics)?;
    } else {
        let counts = [(checker.program_count, "program"), (errors, "error"), (warnings, "warning")];
        let [programs, errors, warnings] =
            counts.map(|(number, noun)| print::pluralize(number, noun));
        print::info(&format!("checked {programs}: {errors}, {warnings}"));
    }
    Failure::unless_finished(match errors {
        0 => EndReason::Finished,
        _ if errors == checker.settings_errors.len() => EndReason::Misconfigured,
        _ => EndReason::Failed,
    })
}

/// Whether esofs.yaml gives the file a language, which makes it a program whatever its name.
fn is_declared(path: &Path) -> bool {
    target::job(path, None).is_ok_and(|job| job.options.language.is_some())
}

impl Checker {
    fn check_path(&mut self, path: &Path) -> Result {
        let label = path.to_string_lossy();
        if path.is_dir() {
            self.check_tree(&Catalog::open(path).context("open", path)?)
        } else if path.ends_with(SETTINGS_FILE) || (target::is_yaml(path) && !is_declared(path)) {
            let parsed = settings::parse(&label, &target::read_source(path)?);
            let file = parsed.map_err(|error| Failure::misconfigured(*error))?;
            file.test_error.map_or(Ok(()), |error| Err(Failure::misconfigured((*error).clone())))
        } else {
            target::job(path, None).map(|job| self.check_program(&job, &label))
        }
    }

    fn check_tree(&mut self, catalog: &Catalog) -> Result {
        for (folder, settings) in catalog.folders(Path::new("")) {
            let prefix = catalog.display_folder(&folder);
            let settings_file = format!("{prefix}{SETTINGS_FILE}");
            let test_error = settings.local_file.as_ref().and_then(|file| file.test_error.as_ref());
            for error in settings.error.iter().chain(test_error) {
                self.add_settings_error(error, &settings_file);
            }
            if let Some(copy) = catalog.stored_copy_at(&folder) {
                if copy == folder {
                    let label = prefix.trim_end_matches('/');
                    let label = if label.is_empty() { "." } else { label };
                    self.add(stored_copy_warning(label), label);
                }
                continue;
            }
            let mut programs = catalog.programs(&folder, &settings);
            // Also check the file that `entry:` in esofs.yaml names, or else `main.*`, because it
            // may be too broken to have been detected as a program.
            programs.extend(catalog.fixed_current(&folder, &settings));
            programs.sort();
            programs.dedup();
            for program in programs {
                let run_settings = settings.run_settings(program.name.file());
                if let Err(error) = catalog.stdin_source_from_disk(&program, &run_settings) {
                    let notes = vec![format!("in {settings_file}")];
                    self.add_settings_error(&Diagnostic { notes, ..*error }, &settings_file);
                }
                let job = catalog
                    .job(&program, &run_settings, Limits::DIRECT)
                    .context("open", &folder)?;
                let label =
                    format!("{prefix}{}", program.name.file().unwrap_or_default().display());
                self.check_program(&Job { prefix: prefix.clone(), ..job }, &label);
            }
        }
        Ok(())
    }

    fn check_program(&mut self, job: &Job, label: &str) {
        self.program_count += 1;
        let capacity = if self.is_json { MAX_JSON_DIAGNOSTICS } else { MAX_DIAGNOSTICS };
        let (_, diagnostics) = inspect(job, capacity, None, |loaded, context| {
            (loaded.language.load)(&loaded.source, context)
        });
        for mut diagnostic in diagnostics {
            if diagnostic.location.is_none() && !diagnostic.message.contains(label) {
                diagnostic.notes.push(format!("in {label}"));
            }
            self.add(diagnostic, label);
        }
    }

    fn add_settings_error(&mut self, error: &Diagnostic, file: &str) {
        if self.settings_errors.insert(error.summary()) {
            self.add(error.clone(), file);
        }
    }

    fn add(&mut self, diagnostic: Diagnostic, file: &str) {
        if !self.is_json {
            print::diagnostic(&diagnostic);
        }
        let Diagnostic { severity, message, location, expected, help, notes, .. } = diagnostic;
        let (line, column) = location.as_ref().map(|start| (start.line, start.column)).unzip();
        let file = location.map_or_else(|| file.into(), |location| location.file);
        let entry = JsonDiagnostic { severity, file, line, column, message, expected, help, notes };
        self.diagnostics.push(entry);
    }
}
