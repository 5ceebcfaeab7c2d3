//! `esofsd history`: lists saved versions and runs, and deletes versions.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{
    OpenedPath, display_path, open_folder_history, open_history, open_whole_history, show,
};
use crate::cli::failure::Result;
use crate::cli::print;
use crate::history::{Author, Cause, ListedVersion, RecordedRun, RunKind};

/// The maximum number of file names shown for one run.
const MAX_FILES_NAMED: usize = 5;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("one_version")))]
#[command(group(clap::ArgGroup::new("action").args(["diff", "show", "runs", "forget"])))]
pub struct Arguments {
    /// A file, or a folder for everything in it [default: everything]
    path: Option<PathBuf>,
    /// With --diff or --show, the version to use [default: the newest]
    #[arg(requires = "one_version", conflicts_with_all = ["runs", "forget"])]
    version: Option<u64>,
    /// Show what restoring the file would change
    #[arg(long, requires = "path", group = "one_version")]
    diff: bool,
    /// Print the contents of a version of the file
    #[arg(long, requires = "path", group = "one_version")]
    show: bool,
    /// List the runs, edits and undos that changed files, newest first
    #[arg(long)]
    runs: bool,
    /// Delete all versions of the file, or of everything below the folder, for good
    #[arg(long, requires = "path")]
    forget: bool,
}

pub fn main(Arguments { path, version, diff, show, runs, forget }: Arguments) -> Result {
    match &path {
        Some(path) if diff => show::diff(path, version),
        Some(path) if show => show::contents(path, version),
        Some(path) if forget => forget_versions(path),
        Some(dir) if runs => list_runs(open_folder_history(dir)?, dir),
        None if runs => list_runs(open_whole_history(), Path::new("/")),
        Some(path) => list_versions(open_history(path)?),
        None => list_versions(open_whole_history()),
    }
}

fn list_versions(OpenedPath { mut history, resolved, .. }: OpenedPath) -> Result {
    let versions = history.versions()?;
    if versions.is_empty() {
        let root = resolved.path.display();
        print::info(&format!("nothing at or below {root} has been overwritten or removed"));
        return Ok(());
    }
    let rows = versions.iter().map(|ListedVersion { path, version, .. }| {
        let author = match version.author {
            Author::Person => "a person",
            Author::Run => "a run",
        };
        let cause = match version.cause {
            Cause::Run(_) => "a run",
            Cause::LineEdit => "a line edit",
            Cause::Restore => "a restore",
        };
        let (number, saved) = (version.number.to_string(), format_time(version.saved.into()));
        let (size, file) = (version.size.to_string(), path.to_string_lossy().into());
        [number, saved, size, author.into(), cause.into(), file]
    });
    print::table(["VERSION", "SAVED", "BYTES", "WRITTEN BY", "LOST TO", "FILE"], rows)
}

fn list_runs(OpenedPath { mut history, resolved, .. }: OpenedPath, dir: &Path) -> Result {
    let runs = history.runs_with_files()?;
    if runs.is_empty() {
        let root = resolved.path.display();
        print::info(&format!("no run at or below {root} is on record as changing a file"));
        return Ok(());
    }
    let label = |path: &PathBuf| display_path(path, &history.real, dir).display().to_string();
    let rows = runs.iter().map(|(RecordedRun { id, kind, program, time, undoing, .. }, files)| {
        let state = if undoing.is_some() { "incomplete " } else { "" };
        let action = match kind {
            RunKind::Run => "",
            RunKind::Edit => "edit of ",
            RunKind::Undo => "undo of ",
            RunKind::Redo => "redo of ",
        };
        let mut names: Vec<_> = files.iter().take(MAX_FILES_NAMED).map(label).collect();
        let more = files.len() - names.len();
        names.extend((more > 0).then(|| format!("and {more} more")));
        let program = format!("{state}{action}{}", label(program));
        [id.0.to_string(), format_time((*time).into()), program, names.join(", ")]
    });
    print::table(["ID", "TIME", "PROGRAM", "FILES"], rows)
}

fn forget_versions(path: &Path) -> Result {
    let mut history = open_history(path)?.history;
    let (deleted, label) = (history.forget()?, path.display());
    print::line(&format!("deleted {} of {label}", print::pluralize(deleted, "version")))?;
    let moved: BTreeSet<_> =
        history.versions()?.into_iter().filter_map(|kept| kept.moved_to).collect();
    for file in &moved {
        print::warning(format!(
            "kept the versions of {}, which has moved away from {label}",
            file.display()
        ));
    }
    if deleted == 0 && moved.is_empty() {
        print::warning(format!("the history has nothing at or below {label}; check the path"));
    }
    Ok(())
}

fn format_time(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
