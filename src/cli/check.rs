//! `esofsd check`

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::failure::{Doing, Failure, Result};
use super::{print, target};
use crate::catalog::{Catalog, stored_copy_warning};
use crate::run::{Ending, Job, Limits, SETTINGS_FILE, inspect};
use crate::settings;
use crate::source::{Diagnostic, Severity};

/// Of errors, and of warnings, for each file.
const MOST_SHOWN: usize = 100;
const MOST_IN_JSON: usize = 10_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Files, or folders to check with all below them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Print one JSON array instead
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Finding {
    severity: Severity,
    file: String,
    line: Option<u64>,
    column: Option<u64>,
    message: String,
    expected: Option<String>,
    help: Option<String>,
    notes: Vec<String>,
}

struct Checker {
    is_json: bool,
    findings: Vec<Finding>,
    programs: usize,
    /// One bad esofs.yaml applies to many folders.
    settings_errors: HashSet<String>,
}

pub fn main(Arguments { paths, json }: Arguments) -> Result {
    let mut checker = Checker {
        is_json: json,
        findings: Vec::new(),
        programs: 0,
        settings_errors: HashSet::new(),
    };
    for path in &paths {
        if let Err(Failure::Error(error, _)) = checker.path(path) {
            checker.misconfigured(&error, &path.to_string_lossy());
        }
    }
    let count =
        |severity| checker.findings.iter().filter(|finding| finding.severity == severity).count();
    let (errors, warnings) = (count(Severity::Error), count(Severity::Warning));
    if json {
        print::json(&checker.findings)?;
    } else {
        let counts = [(checker.programs, "program"), (errors, "error"), (warnings, "warning")];
        let [programs, errors, warnings] = counts.map(|(number, noun)| print::count(number, noun));
        print::aside(&format!("checked {programs}: {errors}, {warnings}"));
    }
    Failure::unless_finished(match errors {
        0 => Ending::Finished,
        _ if errors == checker.settings_errors.len() => Ending::Misconfigured,
        _ => Ending::Failed,
    })
}

impl Checker {
    fn path(&mut self, path: &Path) -> Result {
        let shown = path.to_string_lossy();
        if path.is_dir() {
            self.tree(&Catalog::around(path).doing("open", path)?)
        } else if path.ends_with(SETTINGS_FILE) {
            settings::parse(&shown, &target::read_source(path)?)
                .map(drop)
                .map_err(|error| Failure::misconfigured(*error))
        } else {
            target::job(path, None).map(|job| self.program(&job, &shown))
        }
    }

    fn tree(&mut self, catalog: &Catalog) -> Result {
        for (folder, settings) in catalog.folders(Path::new("")) {
            let prefix = catalog.shown(&folder);
            if let Some(error) = &settings.error {
                self.misconfigured(error, &format!("{prefix}{SETTINGS_FILE}"));
            }
            if let Some(copy) = catalog.stored_copy_at(&folder) {
                if copy == folder {
                    let shown = prefix.trim_end_matches('/');
                    let shown = if shown.is_empty() { "." } else { shown };
                    self.add(stored_copy_warning(shown), shown);
                }
                continue;
            }
            let mut programs = catalog.programs(&folder, &settings);
            // This one may be so broken that it no longer looks like a program.
            programs.extend(catalog.leader(&folder, &settings));
            programs.sort();
            programs.dedup();
            for address in programs {
                let plan = settings.plan(address.program.file());
                if let Err(error) = catalog.stdin_source_at_rest(&address, &plan) {
                    let file = format!("{prefix}{SETTINGS_FILE}");
                    self.misconfigured(
                        &Diagnostic { notes: vec![format!("in {file}")], ..*error },
                        &file,
                    );
                }
                let job = catalog.job(&address, &plan, Limits::DIRECT).doing("open", &folder)?;
                let shown =
                    format!("{prefix}{}", address.program.file().unwrap_or_default().display());
                self.program(&Job { prefix: prefix.clone(), ..job }, &shown);
            }
        }
        Ok(())
    }

    fn program(&mut self, job: &Job, shown: &str) {
        self.programs += 1;
        let capacity = if self.is_json { MOST_IN_JSON } else { MOST_SHOWN };
        let (_, diagnostics) = inspect(job, capacity, None, |loaded, loader| {
            (loaded.language.load)(&loaded.source, loader)
        });
        for mut diagnostic in diagnostics {
            if diagnostic.site.is_none() && !diagnostic.message.contains(shown) {
                diagnostic.notes.push(format!("in {shown}"));
            }
            self.add(diagnostic, shown);
        }
    }

    fn misconfigured(&mut self, error: &Diagnostic, file: &str) {
        if self.settings_errors.insert(error.summary()) {
            self.add(error.clone(), file);
        }
    }

    fn add(&mut self, diagnostic: Diagnostic, file: &str) {
        if !self.is_json {
            print::diagnostic(&diagnostic);
        }
        let Diagnostic { severity, message, site, expected, help, notes, .. } = diagnostic;
        let (line, column) = site.as_ref().map(|site| (site.line, site.column)).unzip();
        let file = site.map_or_else(|| file.into(), |site| site.file);
        self.findings.push(Finding {
            severity,
            file,
            line,
            column,
            message,
            expected,
            help,
            notes,
        });
    }
}
