//! `esofsd edit`: opens an rtzbf folder's lines in a text editor, and applies the result. `unpack`
//! and `renumber` share its helpers.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::{env, fs};

use super::failure::{ErrorContext, Failure, Result};
use super::mounts::{MountAwarePath, real_path};
use super::{print, stdio, target};
use crate::disk::split_path;
use crate::editor::folder::{EditOutcome, FolderError, LineFile, ProgramFolder, check_listable};
use crate::lang::Limit;
use crate::os::sys::BlockedSignals;
use crate::run::EndReason;
use crate::source::{DiagnosticReport, MAX_SOURCE_BYTES, Source, decode};
use crate::view::HIDDEN_FOLDER;

const MAX_DIAGNOSTICS: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let editor = ["VISUAL", "EDITOR"].into_iter().filter_map(env::var_os).find(|it| !it.is_empty());
    let editor = editor.ok_or_else(|| {
        Failure::usage("no editor is set", "set VISUAL or EDITOR, as in `export EDITOR=nano`")
    })?;
    let lines = open_folder(&dir)?.0.lines()?;
    check_listable(lines.iter().map(|line| &line.name))?;
    let text: String = lines.iter().flat_map(|line| [&line.name, "\n"]).collect();
    let file = write_temporary(&text).context("create a file in", &env::temp_dir())?;

    let ended = run_editor(&editor, &file);
    if fs::read(&file).is_ok_and(|edited| edited == text.as_bytes()) {
        let _ = fs::remove_file(&file);
        return ended.and_then(|()| print_outcome(&EditOutcome::default()));
    }
    match ended.and_then(|()| replace(&dir, &read_listing(&file)?, Some(&lines))) {
        Ok(()) => fs::remove_file(&file).context("remove", &file),
        Err(failure) if file.exists() => {
            let (code, file, dir) = (print::failure(failure), shell_word(&file), shell_word(&dir));
            print::info(&format!(
                "your listing is kept in {file}; when it is ready, apply it with"
            ));
            print::info(&format!("  esofsd unpack --replace {file} {dir}"));
            Err(Failure::Silent(code))
        }
        failed => failed,
    }
}

/// Writes `text` to a new private file, whose extension lets an editor start the language server.
fn write_temporary(text: &str) -> std::io::Result<PathBuf> {
    let mut file = tempfile::Builder::new().prefix("esofsd-").suffix(".rtzbf").tempfile()?;
    file.write_all(text.as_bytes())?;
    Ok(file.keep()?.1)
}

/// Runs `editor` through the shell, as git does, so that it may have arguments.
fn run_editor(editor: &OsStr, file: &Path) -> Result {
    // Some editors use Ctrl-C or Ctrl-\ themselves, so the shell and esofsd must survive them.
    let script = OsString::from_iter(["trap : INT QUIT; ".as_ref(), editor, " \"$@\"".as_ref()]);
    let mut command = Command::new("/bin/sh");
    let mut shell = command
        .arg("-c")
        .arg(script)
        .arg("sh")
        .arg(file)
        .spawn()
        .context("run", editor.as_ref())?;
    BlockedSignals::block(&[libc::SIGINT, libc::SIGQUIT]);
    let status = shell.wait().context("wait for", editor.as_ref())?;
    if status.success() {
        return Ok(());
    }
    let message = format!("`{}` failed ({status}), so nothing is changed", editor.display());
    Err(Failure::runtime(message, "if that was not intended, check VISUAL and EDITOR"))
}

fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = text.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Opens the folder, and finishes any renumbering or edit that was interrupted there.
pub fn open_folder(dir: &Path) -> Result<(ProgramFolder, MountAwarePath)> {
    let (folder, location) = (ProgramFolder::open(dir)?, MountAwarePath::new(real_path(dir)?));
    let (parent, name) = split_path(&location.path);
    if location.is_in_mount() && parent.ends_with(HIDDEN_FOLDER) {
        let message =
            format!("{} shows the lines of a file, and is no rtzbf folder", dir.display());
        return Err(Failure::usage(message, format!("edit {} itself", name.display())));
    }
    if folder.finish_renumbering()? {
        print::info("finishing a renumbering that was interrupted");
    }
    if let Some(outcome) = folder.finish_edit(&location.history())? {
        print::info("finishing an edit that was interrupted");
        warn_of_kept_lines(&outcome);
    }
    Ok((folder, location))
}

/// Replaces the folder's lines with `listing`. If `expected` is given, it must still have those.
pub fn replace(dir: &Path, listing: &Arc<Source>, expected: Option<&[LineFile]>) -> Result {
    let (folder, location) = open_folder(dir)?;
    let new = checked(|report| folder.replacement(listing, report))?;
    let old = folder.lines()?;
    if expected.is_some_and(|expected| expected != old) {
        let message = format!("the lines in {} changed while the editor was open", dir.display());
        let remedy = "`esofsd pack` shows them; copy what you want to keep into your listing";
        return Err(Failure::runtime(message, remedy));
    }
    let outcome = folder.replace(&old, &new, &location.history(), &location.source_path())?;
    if new.is_renumbered {
        print::info("there was no room for a new line, so the program is renumbered");
    }
    warn_of_kept_lines(&outcome);
    print_outcome(&outcome)
}

fn warn_of_kept_lines(outcome: &EditOutcome) {
    for path in &outcome.kept {
        print::warning(format!("{} is no longer empty, so it is kept and runs", path.display()));
    }
}

fn print_outcome(&EditOutcome { created, removed, .. }: &EditOutcome) -> Result {
    print::line(&match (print::pluralize(created, "line"), created + removed) {
        (_, 0) => "nothing changed".into(),
        (created, _) => format!("added {created} and removed {removed}"),
    })
}

/// Prints what `check` reports, and returns its result unless there was an error.
pub fn checked<T>(check: impl FnOnce(&mut DiagnosticReport) -> T) -> Result<T> {
    let mut report = DiagnosticReport::new(MAX_DIAGNOSTICS);
    let result = check(&mut report);
    let reason = if report.has_errors() { EndReason::Failed } else { EndReason::Finished };
    report.into_diagnostics().iter().for_each(print::diagnostic);
    Failure::unless_finished(reason).map(|()| result)
}

pub fn read_listing(file: &Path) -> Result<Arc<Source>> {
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

impl From<FolderError> for Failure {
    fn from(error: FolderError) -> Self {
        match error {
            FolderError::Io(verb, path, error) => Self::from_io(error, verb, &path),
            FolderError::Settings(error) => Self::misconfigured(*error),
            FolderError::Refused(error) => Self::failed(*error),
            FolderError::History(error) => error.into(),
        }
    }
}
