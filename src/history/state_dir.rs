//! The folder that holds the history and the log.

use std::ffi::OsStr;
use std::fs::DirBuilder;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{env, io};

use parking_lot::Mutex;
use rustix::fs::getxattr;

use crate::disk::{Dir, Meta, error_text, proc_fd_path};

/// An xattr that a mount reports for each on-disk folder. It holds a path that bypasses the mount.
pub const SOURCE_XATTR: &str = "user.esofsd.source";

/// The folder for the history and the log. It is opened on first use, and again if it is removed.
#[derive(Debug, Default)]
pub struct StateDir {
    /// If unset, [`Self::default_path`] is found on first use, as that may search the user database.
    path: OnceLock<PathBuf>,
    /// `path` and its ancestors, nearest first. Each pair is the open folder and the way from it to
    /// `path`.
    ancestors: Vec<(Dir, PathBuf)>,
    opened: Mutex<Option<Dir>>,
}

impl StateDir {
    /// `$XDG_STATE_HOME/esofsd`, or `~/.local/state/esofsd` if that variable is unset or relative.
    pub fn default_path() -> PathBuf {
        let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
        let default = || env::home_dir().unwrap_or_else(|| "/".into()).join(".local/state");
        chosen.filter(|path| path.is_absolute()).unwrap_or_else(default).join("esofsd")
    }

    pub fn at(path: PathBuf) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// Like [`Self::at`], but creates the folder and opens its ancestors now, because the daemon's
    /// mount may cover them later.
    pub fn for_daemon(path: PathBuf) -> Self {
        let open = |above: &Path| {
            Some((open_outside_mount(above).ok()?, path.strip_prefix(above).ok()?.into()))
        };
        let _ = create(&path);
        let ancestors = path.ancestors().filter_map(open).collect();
        Self { ancestors, ..Self::at(path) }
    }

    /// The folder's current path, even if it has moved since it was opened.
    pub fn path(&self) -> PathBuf {
        let opened = self.open().ok().and_then(|dir| dir.current_path());
        opened.unwrap_or_else(|| self.initial_path().clone())
    }

    fn initial_path(&self) -> &PathBuf {
        self.path.get_or_init(Self::default_path)
    }

    /// Opens the folder if it exists.
    pub fn open(&self) -> io::Result<Dir> {
        if let Some(dir) = self.opened.lock().clone().filter(exists) {
            return Ok(dir);
        }
        let dir = open_outside_mount(&self.route())?;
        Ok(self.opened.lock().insert(dir).clone())
    }

    pub fn open_or_create(&self) -> io::Result<Dir> {
        self.open().or_else(|_| create(&self.route()).and_then(|()| self.open()))
    }

    /// Returns a path to the folder via its nearest open ancestor that has not been removed.
    fn route(&self) -> PathBuf {
        let nearest = self.ancestors.iter().find(|(dir, _)| exists(dir));
        nearest
            .map_or_else(|| self.initial_path().clone(), |(dir, rest)| proc_fd_path(dir).join(rest))
    }
}

fn exists(dir: &Dir) -> bool {
    Meta::of(dir).is_ok_and(|meta| meta.links > 0)
}

fn create(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Opens the folder `path`, or the real folder beneath it if it is in a mount. A lock taken through
/// a mount would not exclude the daemon, which uses the real files.
fn open_outside_mount(path: &Path) -> io::Result<Dir> {
    let (dir, mut source) = (Dir::open(path)?, [0; libc::PATH_MAX as usize]);
    let Ok(length) = getxattr(proc_fd_path(&dir), SOURCE_XATTR, &mut source) else {
        return Ok(dir);
    };
    Dir::open(OsStr::from_bytes(&source[..length]).as_ref()).map_err(|error| {
        let cause = error_text(&error);
        io::Error::other(format!("it is in a mount, and cannot be reached directly: {cause}"))
    })
}
