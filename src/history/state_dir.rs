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
use crate::os::mount_table::resolve_symlinks;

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
    /// mount may cover them later. Symlinks are resolved only now: one that is followed later could
    /// lead into that mount, and the daemon would then wait for itself.
    pub fn for_daemon(path: PathBuf) -> Self {
        let _ = create(&path);
        let path = resolve_symlinks(path);
        let open = |above: &Path| {
            let dir = outside_mount(Dir::open(above).ok()?).ok()?;
            Some((dir, path.strip_prefix(above).ok()?.into()))
        };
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
        let dir = outside_mount(match self.nearest_ancestor() {
            Some((above, rest)) => above.open_dir(rest)?,
            None => Dir::open(self.initial_path())?,
        })?;
        Ok(self.opened.lock().insert(dir).clone())
    }

    pub fn open_or_create(&self) -> io::Result<Dir> {
        self.open().or_else(|_| {
            match self.nearest_ancestor() {
                Some((above, rest)) => {
                    rest.iter()
                        .try_fold(above.clone(), |dir, name| dir.ensure_private_dir(name))?;
                }
                None => create(self.initial_path())?,
            }
            self.open()
        })
    }

    /// Returns the nearest open ancestor that has not been removed.
    fn nearest_ancestor(&self) -> Option<&(Dir, PathBuf)> {
        self.ancestors.iter().find(|(dir, _)| exists(dir))
    }
}

fn exists(dir: &Dir) -> bool {
    Meta::of(dir).is_ok_and(|meta| meta.links > 0)
}

fn create(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Returns `dir`, or the real folder beneath it if it is in a mount. A lock taken through a mount
/// would not exclude the daemon, which uses the real files.
fn outside_mount(dir: Dir) -> io::Result<Dir> {
    folder_beneath_mount(&dir).unwrap_or(Ok(dir)).map_err(|error| {
        let cause = error_text(&error);
        io::Error::other(format!("it is in a mount, and cannot be reached directly: {cause}"))
    })
}

/// Opens the real folder that `dir` shows. Returns `None` unless `dir` is in an esofsd mount.
pub fn folder_beneath_mount(dir: &Dir) -> Option<io::Result<Dir>> {
    let mut source = [0; libc::PATH_MAX as usize];
    let length = getxattr(proc_fd_path(dir), SOURCE_XATTR, &mut source).ok()?;
    Some(Dir::open(OsStr::from_bytes(&source[..length]).as_ref()))
}
