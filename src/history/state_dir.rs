//! The folder that holds the history and the log.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::{env, io};

use crate::disk::Dir;

#[derive(Clone, Debug)]
pub struct StateDir {
    pub dir: Dir,
}

impl StateDir {
    /// `$XDG_STATE_HOME/esofsd`, or `~/.local/state/esofsd` if that variable is unset or relative.
    pub fn path() -> PathBuf {
        let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
        let default = || env::home_dir().unwrap_or_else(|| "/".into()).join(".local/state");
        chosen.filter(|path| path.is_absolute()).unwrap_or_else(default).join("esofsd")
    }

    pub fn open() -> io::Result<Self> {
        Self::open_at(&Self::path())
    }

    pub fn open_at(path: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        Ok(Self { dir: Dir::open(path)? })
    }
}
