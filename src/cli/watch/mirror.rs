//! `--out`: writes each program's `out/` as real files, at the same paths as in a mount.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::catalog::ProgramPath;
use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::daemon::RunSummary;
use crate::disk::{AtomicFile, Dir, Durability};
use crate::run::OutputChannel;

/// Returns everything that a run has printed to a channel so far.
pub type OutputFn<'a> = &'a dyn Fn(OutputChannel) -> Vec<u8>;

pub struct OutMirror(pub PathBuf);

impl OutMirror {
    /// Calls `write` with `folder`, creating it if needed. Follows no symlink below the `--out`
    /// folder, because a link that came with untrusted programs could redirect the write.
    fn with_dir(&self, folder: &Path, write: impl FnOnce(Dir) -> io::Result<()>) -> Result {
        let root = Dir::open(&self.0)
            .or_else(|_| fs::create_dir_all(&self.0).and_then(|()| Dir::open(&self.0)));
        let dir =
            root.and_then(|root| root.open_dir(folder).or_else(|_| root.create_dir_all(folder)));
        let path = self.0.join(folder);
        match dir {
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => Err(Failure::usage(
                format!("cannot write to {}: a file or a symlink is in the way", path.display()),
                "remove that, or choose another folder for --out",
            )),
            dir => dir.and_then(write).context("write to", &path),
        }
    }

    /// Rewrites the program's `out/` files under `--out`, when a run starts, waits or ends.
    pub fn update(&self, summary: &RunSummary, output: OutputFn) -> Result {
        let RunSummary { program, status, is_current, vars } = summary;
        let folder_out =
            (program.name.file().is_some() && *is_current).then(|| program.folder.join("out"));
        // Write `exit` last, so that a script that waits for it finds the other files complete.
        let files = [
            ("stdout", Some(output(OutputChannel::Stdout))),
            ("stderr", Some(output(OutputChannel::Stderr))),
            ("vars", vars.clone().map(Vec::from)),
            ("status", Some(status.to_yaml().into())),
            ("exit", status.exit.map(|code| format!("{code}\n").into())),
        ];
        let mut folders = [out_folder(program)].into_iter().chain(folder_out);
        folders.try_for_each(|folder| self.with_dir(&folder, |dir| write_files(&dir, &files)))
    }

    pub fn append(&self, program: &ProgramPath, channel: OutputChannel, bytes: &[u8]) -> Result {
        let name = if channel == OutputChannel::Stdout { "stdout" } else { "stderr" };
        let flags = OFlags::WRONLY | OFlags::APPEND;
        self.with_dir(&out_folder(program), |dir| {
            dir.open_file(name, flags, Mode::empty())?.write_all(bytes)
        })
    }
}

fn out_folder(program: &ProgramPath) -> PathBuf {
    let lines = program.name.file().map(|file| OsString::from_iter([file, ".d".as_ref()]));
    program.folder.join(lines.unwrap_or_default()).join("out")
}

fn write_files(dir: &Dir, files: &[(&str, Option<Vec<u8>>)]) -> io::Result<()> {
    let stale = files.iter().filter(|(name, bytes)| bytes.is_none() && dir.stat(name).is_some());
    for (name, _) in stale {
        dir.remove(name)?;
    }
    for (name, bytes) in files.iter().filter_map(|(name, bytes)| Some((name, bytes.as_ref()?))) {
        let mut replacement = AtomicFile::with_properties(dir, None)?;
        replacement.file.write_all(bytes)?;
        // The next run rewrites the file, so it is not worth an fsync.
        replacement.prepare(Durability::Unsynced)?;
        replacement.commit(name)?;
    }
    Ok(())
}
