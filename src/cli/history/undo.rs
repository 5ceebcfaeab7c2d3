//! `esofsd undo`: reverts the file changes of the newest run, and of the other runs in its chain (a
//! series of runs, each triggered by the previous one's writes).

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{open_history, restore_failure};
use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::cli::print;
use crate::disk::{
    Conflict, Dir, Fingerprint, Meta, StoredPath, no_progress, rebase_path, split_path,
};
use crate::history::chain::RecordedChain;
use crate::history::path_history::PathHistory;
use crate::history::restore_target::{RestoreError, RestoreTarget};
use crate::history::undo_action::UndoAction;
use crate::history::{Doer, Heading, Kept, Recorder, RerunPolicy, RunChainId, Step, Text, Version};
use crate::run::EndReason;
use crate::view::HIDDEN_FOLDER;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder, or any folder above it
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Only list what it would do
    #[arg(long)]
    dry_run: bool,
}

struct Undo {
    dir: PathBuf,
    path_history: PathHistory,
    /// The programs whose runs are being undone. If the undo restores one's own file, the run that
    /// this triggers is held, so that it cannot write again.
    programs: Vec<PathBuf>,
    actor: Doer,
    /// The first line of the undo's own history record. `None` for a dry run.
    heading: Option<Heading>,
    recorder: Option<Recorder>,
}

pub fn main(Arguments { dir, dry_run }: Arguments) -> Result {
    if dir.exists() && !dir.is_dir() {
        let message = format!("{} is not a folder", dir.display());
        return Err(Failure::usage(message, "`esofsd restore` brings back one file"));
    }
    let (mut path_history, resolved) = open_history(&dir)?;
    // If `dir` no longer exists, it may have moved, so match runs by their old paths too.
    let mut chain = RecordedChain::newest(&mut path_history, !dir.exists())?.ok_or_else(|| {
        let message =
            format!("no run at or below {} is on record as changing a file", dir.display());
        Failure::usage(message, "`esofsd history` lists what `esofsd restore` can bring back")
    })?;
    if !dry_run && !chain.unfinished.is_empty() && resolved.is_in_mount() {
        for program in chain.unfinished.iter().filter(|path| path.starts_with(&path_history.real)) {
            stop_run(&rebase_path(program, &path_history.real, &resolved.path));
        }
        chain = chain.reload(&mut path_history)?;
    }
    let RecordedChain { doer: actor, program, programs, files, .. } = chain;
    let (chain, program, time) = (RunChainId::new(), StoredPath(program), SystemTime::now());
    let heading = (!dry_run).then_some(Heading { doer: Doer::Undo, chain, program, time });
    let mut undo = Undo { dir, path_history, programs, actor, heading, recorder: None };
    undo.print_intro();
    let mut has_failed = false;
    for (path, steps) in files {
        // Ignore print errors, so that they cannot leave the undo half done.
        match undo.undo_file(&path, &steps) {
            Ok(message) => drop(print::line(&message)),
            Err(failure) => has_failed |= print::failure(failure) != 0,
        }
    }
    if let Some(recorder) = undo.recorder {
        undo.path_history.history.end_record(recorder);
        print::info("undoing again takes this back");
    }
    Failure::unless_finished(if has_failed { EndReason::Failed } else { EndReason::Finished })
}

/// Stops a run through its `ctl` file. Errors are ignored, because the run fails anyway if it
/// reaches a file that the undo has restored.
fn stop_run(program: &Path) {
    let (folder, name) = split_path(program);
    let ctl = folder.join(HIDDEN_FOLDER).join(name).join("out/ctl");
    let _ = File::options().write(true).open(ctl).and_then(|mut ctl| ctl.write_all(b"stop\n"));
}

impl Undo {
    fn print_intro(&self) {
        let Some(first) = self.programs.first() else { return };
        let first = self.display_path(first).display().to_string();
        print::info(&match (self.actor, self.programs.len() - 1) {
            (Doer::Undo, _) => "the newest change here is an undo".into(),
            (Doer::Run, 0) => format!("the newest change here is a run of {first}"),
            (Doer::Run, more) => format!(
                "the newest change here is a run of {first}, and {more} more that it set off"
            ),
        });
    }

    fn display_path(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.path_history.real) {
            Ok(relative) if self.dir == Path::new(".") => relative.into(),
            Ok(relative) => self.dir.join(relative),
            Err(_) => path.into(),
        }
    }

    /// Reverts one file, and returns a message that says what was done.
    fn undo_file(&mut self, path: &Path, steps: &[Step]) -> Result<String> {
        let label = &self.display_path(path);
        let skip = |reason: &str| Ok(format!("left alone {}: {reason}", label.display()));
        // Follow no symlink in the path, because it could lead to a file that the run never wrote.
        let root = Dir::open(Path::new("/")).context("open", Path::new("/"))?;
        let from_root = path.strip_prefix("/").unwrap_or(path);
        let read =
            |(file, meta): (File, Meta)| Fingerprint::read(&file, meta.stamp, &mut no_progress);
        let current = match root.open_regular_or_link(from_root).and_then(read) {
            Ok(current) => Some(current),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return Err(error).context("read", label);
            }
            Err(_) => return skip("something else has taken its place, or its folder's"),
        };
        let step = match UndoAction::of(steps, current) {
            UndoAction::Revert(step) => step,
            UndoAction::Unchanged => return skip("it is as it was before"),
            UndoAction::ChangedSince => return skip("it has been changed since"),
        };
        let earlier = match step.found.map(|kept| self.open_saved(step, kept)) {
            Some(None) => return skip("its earlier text is no longer in the history"),
            earlier => earlier.flatten(),
        };
        let Some(heading) = &self.heading else {
            let verb = if earlier.is_some() { "restore" } else { "remove" };
            return Ok(format!("would {verb} {}", label.display()));
        };

        let history = &self.path_history.history;
        let dir =
            root.create_dir_all(split_path(from_root).0).context("make the folder of", label)?;
        let failure = |error| restore_failure(error, label);
        let target = RestoreTarget::open_and_save(history, dir, path).map_err(failure)?;
        let saved = target.present;
        if saved.map(|saved| saved.fingerprint.digest) != current.map(|current| current.digest) {
            return Err(failure(RestoreError::Conflict(Conflict::Modified)));
        }
        let (written, verb) = match (&earlier, saved) {
            (Some((version, text)), _) => {
                let is_outside_chain =
                    self.actor == Doer::Run && !self.programs.iter().any(|program| program == path);
                let rerun =
                    if is_outside_chain { version.cause.rerun() } else { RerunPolicy::Held };
                (Some(target.put(text, version.author, rerun).map_err(failure)?), "restored")
            }
            (None, Some(saved)) => {
                target.remove(saved).map(|()| (None, "removed")).map_err(failure)?
            }
            (None, None) => return skip("it is as it was before"),
        };
        if self.recorder.is_none() {
            self.recorder = history.begin_record(heading.clone()).ok();
        }
        if let Some(recorder) = &mut self.recorder
            && let Some(step) =
                recorder.found(&target.path, SystemTime::now(), saved.map(|saved| saved.kept()))
        {
            recorder.left(step, written);
        }
        Ok(format!("{verb} {}", label.display()))
    }

    /// Opens a saved version and checks its digest, because a pruned version's number can be
    /// reused.
    fn open_saved(&self, step: &Step, kept: Kept) -> Option<(Version, Text)> {
        let (version, text) = self.path_history.history.open(&step.path, kept.version).ok()?;
        (text.contents().digest(&mut no_progress).ok()? == kept.digest).then_some((version, text))
    }
}
