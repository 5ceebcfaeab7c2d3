//! `--out`: each program's `out/` as real files, at the paths that a mount would give them.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::catalog::Address;
use crate::cli::failure::{Doing, Failure, Result};
use crate::daemon::RunSummary;
use crate::disk::{Dir, Durability, Replacement};
use crate::run::Channel;

/// Gives all that a run has printed so far.
pub type Output<'a> = &'a dyn Fn(Channel) -> Vec<u8>;

pub struct Mirror(pub PathBuf);

impl Mirror {
    /// Below the folder that the user has named it follows no symlink, since one may have come with
    /// a stranger's programs.
    fn within(&self, folder: &Path, work: impl FnOnce(Dir) -> io::Result<()>) -> Result {
        let top = Dir::open(&self.0)
            .or_else(|_| fs::create_dir_all(&self.0).and_then(|()| Dir::open(&self.0)));
        let dir = top.and_then(|top| top.descend(folder).or_else(|_| top.make_way(folder)));
        match dir {
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => Err(Failure::usage(
                format!(
                    "cannot write to {}: a file or a symlink is in the way",
                    self.0.join(folder).display()
                ),
                "remove that, or choose another folder for --out",
            )),
            dir => dir.and_then(work).doing("write to", &self.0.join(folder)),
        }
    }

    /// At the start of a run, and whenever it comes to rest.
    pub fn update(&self, account: &RunSummary, output: Output) -> Result {
        let RunSummary { program, status, is_current, vars } = account;
        let of_folder =
            (program.program.file().is_some() && *is_current).then(|| program.folder.join("out"));
        // `exit` comes last, so that whoever waits for it finds the rest.
        let files = [
            ("stdout", Some(output(Channel::Stdout))),
            ("stderr", Some(output(Channel::Stderr))),
            ("vars", vars.clone().map(Vec::from)),
            ("status", Some(status.to_yaml().into())),
            ("exit", status.exit.map(|code| format!("{code}\n").into())),
        ];
        let folders = [own_folder(program)].into_iter().chain(of_folder);
        folders
            .into_iter()
            .try_for_each(|folder| self.within(&folder, |dir| write_all(&dir, &files)))
    }

    pub fn append(&self, program: &Address, channel: Channel, bytes: &[u8]) -> Result {
        let name = if channel == Channel::Stdout { "stdout" } else { "stderr" };
        let flags = OFlags::WRONLY | OFlags::APPEND;
        self.within(&own_folder(program), |dir| {
            dir.open_file(name, flags, Mode::empty())?.write_all(bytes)
        })
    }
}

fn own_folder(program: &Address) -> PathBuf {
    let lines = program.program.file().map(|file| OsString::from_iter([file, ".d".as_ref()]));
    program.folder.join(lines.unwrap_or_default()).join("out")
}

fn write_all(dir: &Dir, files: &[(&str, Option<Vec<u8>>)]) -> io::Result<()> {
    for (name, _) in
        files.iter().filter(|(name, bytes)| bytes.is_none() && dir.find(name).is_some())
    {
        dir.remove(name)?;
    }
    for (name, bytes) in files.iter().filter_map(|(name, bytes)| Some((name, bytes.as_ref()?))) {
        let mut replacement = Replacement::like(dir, None)?;
        replacement.file.write_all(bytes)?;
        // The next run writes it again, so it is not worth a sync.
        replacement.prepare(Durability::Unsynced)?;
        replacement.commit(name)?;
    }
    Ok(())
}
