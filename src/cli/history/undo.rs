//! `esofsd undo`: reverts the file changes of a run, and of the other runs in its chain (a series
//! of runs, each triggered by the previous one's writes).

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{OpenedPath, display_path, open_folder_history, restore_failure};
use crate::cli::failure::{Failure, Result};
use crate::cli::print;
use crate::disk::{rebase_path, split_path};
use crate::history::{FileOutcome, RecordId, RunKind, SkipReason, Undo, UndoEnd};
use crate::run::EndReason;
use crate::view::HIDDEN_FOLDER;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder, or any folder above it
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Undo this run, as listed by `esofsd history --runs` [default: the newest]
    #[arg(long, value_name = "ID")]
    run: Option<i64>,
    /// Only list what it would do
    #[arg(long)]
    dry_run: bool,
}

pub fn main(Arguments { dir, run, dry_run }: Arguments) -> Result {
    let OpenedPath { history, resolved, is_behind } = open_folder_history(&dir)?;
    if is_behind && run.is_none() {
        let message = "the newest change is unknown, because a daemon cannot write to the history";
        let remedy = "`esofsd status` says why; or choose a run with `esofsd history --runs`";
        return Err(Failure::runtime(message, remedy));
    }
    let mut undo = Undo::find(history, run.map(RecordId))?.ok_or_else(|| no_such_run(&dir, run))?;
    let real = undo.scope.real.clone();
    if !dry_run && !undo.unfinished.is_empty() && resolved.is_in_mount() {
        for program in undo.unfinished.iter().filter(|path| path.starts_with(&real)) {
            stop_run(&rebase_path(program, &real, &resolved.path));
        }
        undo.load()?;
    }
    if let Some(first) = undo.programs.first() {
        print::info(&introduction(&undo, &display_path(first, &real, &dir), run));
    }

    // An interrupted undo or edit has recorded files that it never changed. Do not list those.
    let may_be_partial = undo.is_resumed || undo.kind == RunKind::Edit;
    let mut has_failed = false;
    let report = |path: &Path, outcome: std::result::Result<_, _>| {
        let path = display_path(path, &real, &dir);
        let label = path.display();
        let message = match outcome {
            Ok(FileOutcome::Restored) if dry_run => format!("would restore {label}"),
            Ok(FileOutcome::Removed) if dry_run => format!("would remove {label}"),
            Ok(FileOutcome::Restored) => format!("restored {label}"),
            Ok(FileOutcome::Removed) => format!("removed {label}"),
            Ok(FileOutcome::Skipped(SkipReason::Unchanged)) if may_be_partial => return,
            Ok(FileOutcome::Skipped(reason)) => format!("left alone {label}: {reason}"),
            Err(error) => return has_failed |= print::failure(restore_failure(error, &path)) != 0,
        };
        // Ignore print errors, so that they cannot leave the undo half done.
        let _ = print::line(&message);
    };
    if dry_run {
        undo.preview(report);
    } else {
        match undo.apply(report) {
            UndoEnd::Complete => print::info("undoing again takes this back"),
            UndoEnd::NothingChanged => {}
            UndoEnd::Incomplete => {
                print::info("this undo is incomplete; undoing again finishes it")
            }
            UndoEnd::Unrecorded(error) => {
                print::warning(format!("undoing again will not take this back, because {error}"));
            }
        }
    }
    Failure::unless_finished(if has_failed { EndReason::Failed } else { EndReason::Finished })
}

fn no_such_run(dir: &Path, run: Option<i64>) -> Failure {
    match run {
        Some(id) => Failure::usage(
            format!("there is no run {id}"),
            "`esofsd history --runs` lists the runs",
        ),
        None => Failure::usage(
            format!("no run at or below {} is on record as changing a file", dir.display()),
            "`esofsd history` lists what `esofsd restore` can bring back",
        ),
    }
}

/// Describes what is about to be undone. `first` is the program whose run triggered any later runs.
fn introduction(undo: &Undo, first: &Path, run: Option<i64>) -> String {
    let first = first.display();
    let change = match (undo.kind, undo.programs.len() - 1) {
        (RunKind::Undo | RunKind::Redo, _) => "an undo".into(),
        (RunKind::Edit, _) => format!("an edit of the lines in {first}"),
        (RunKind::Run, 0) => format!("a run of {first}"),
        (RunKind::Run, more) => format!("a run of {first}, and {more} more that it set off"),
    };
    match run {
        _ if undo.is_resumed => format!("finishing the incomplete undo of {change}"),
        Some(id) => format!("change {id} is {change}"),
        None => format!("the newest change here is {change}"),
    }
}

/// Stops a run through its `ctl` file. Errors are ignored: a run that keeps going cannot spoil the
/// undo, because it fails if it tries to write a file that the undo has restored.
fn stop_run(program: &Path) {
    let (folder, name) = split_path(program);
    let ctl = folder.join(HIDDEN_FOLDER).join(name).join("out/ctl");
    let _ = File::options().write(true).open(ctl).and_then(|mut ctl| ctl.write_all(b"stop\n"));
}
