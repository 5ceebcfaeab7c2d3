//! `--out`: each program's `out/` as real files, at the paths that a mount would give them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::catalog::Address;
use crate::cli::failure::{Doing, Result};
use crate::daemon::{News, variables_yaml};
use crate::disk::{Dir, Replacement};
use crate::run::Channel;

pub struct Mirror(pub PathBuf);

impl Mirror {
    fn own_folder(&self, program: &Address) -> PathBuf {
        let lines = program.program.file().map(|file| OsString::from_iter([file, ".d".as_ref()]));
        self.0.join(&program.folder).join(lines.unwrap_or_default()).join("out")
    }

    /// At the start of a run, and at its end.
    pub fn update(&self, &News { program, run, status, is_current }: &News) -> Result {
        let of_folder = (program.program.file().is_some() && is_current())
            .then(|| self.0.join(&program.folder).join("out"));
        let status = status();
        // `exit` comes last, so that whoever waits for it finds the rest.
        let files = [
            ("stdout", Some(run.output(Channel::Stdout))),
            ("stderr", Some(run.output(Channel::Stderr))),
            ("vars", run.snapshot().map(|snapshot| variables_yaml(&snapshot).into())),
            ("status", Some(status.to_yaml().into())),
            ("exit", status.exit.map(|code| format!("{code}\n").into())),
        ];
        [self.own_folder(program)]
            .into_iter()
            .chain(of_folder)
            .try_for_each(|folder| write_all(&folder, &files).doing("write to", &folder))
    }

    pub fn append(&self, program: &Address, channel: Channel, bytes: &[u8]) -> Result {
        let path = self.own_folder(program).join(if channel == Channel::Stdout {
            "stdout"
        } else {
            "stderr"
        });
        File::options()
            .append(true)
            .open(&path)
            .and_then(|mut file| file.write_all(bytes))
            .doing("write", &path)
    }
}

fn write_all(folder: &Path, files: &[(&str, Option<Vec<u8>>)]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let dir = Dir::open(folder)?;
    for (name, _) in
        files.iter().filter(|(name, bytes)| bytes.is_none() && dir.find(name).is_some())
    {
        dir.remove(name)?;
    }
    for (name, bytes) in files.iter().filter_map(|(name, bytes)| Some((name, bytes.as_ref()?))) {
        let mut replacement = Replacement::like(&dir, None)?;
        replacement.file.write_all(bytes)?;
        replacement.commit(name)?;
    }
    Ok(())
}
