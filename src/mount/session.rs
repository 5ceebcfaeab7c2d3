//! A mount from its start to its end.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver};
use std::{io, thread};

use fuser::{Config, INodeNo, MountOption, Notifier, Session};

use super::filesystem::Adapter;
use super::herald::Herald;
use super::table::{NAME, detach, mounts};
use crate::daemon::{self, Capacity, Daemon, StartError};
use crate::disk::{Dir, Meta, clear_umask, reason};
use crate::run::StateDir;
use crate::view::{Alerts, CacheKeeper, Invalidation, Nodes, View};

const DEVICE: &str = "/dev/fuse";
/// More than one, so that a slow `fsync` holds nobody else up.
const THREADS: usize = 4;

#[derive(Debug, thiserror::Error)]
pub enum MountError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error("FUSE is not available: {0}")]
    NoFuse(String),
    #[error("{}", reason(.0))]
    Io(#[from] io::Error),
}

pub struct Mount {
    daemon: Arc<Daemon>,
    herald: Option<Arc<Herald>>,
    mountpoint: PathBuf,
    /// After somebody else's `umount`, the path may belong to another mount.
    is_connected: Arc<AtomicBool>,
}

impl Mount {
    /// Both paths are absolute. `quit` is called when the mount has gone, or is asked to.
    pub fn start(source: &Path, mountpoint: &Path, quit: fn()) -> Result<Self, MountError> {
        let unusable =
            |error| MountError::NoFuse(format!("cannot open {DEVICE}: {}", reason(&error)));
        std::fs::File::options().read(true).write(true).open(DEVICE).map_err(unusable)?;
        let state = StateDir::open();
        clear_umask();

        let (invalidate, invalidations) = mpsc::channel();
        let nodes = Nodes::new(Meta::of(Dir::open(source)?)?.stamp.identity, invalidate);
        let alerts = Arc::new(Alerts::default());
        let daemon = daemon::start(
            source.into(),
            state,
            Capacity::default(),
            Arc::new(CacheKeeper { nodes: nodes.clone(), alerts: alerts.clone() }),
        )?;
        let view = Arc::new(View::new(daemon.clone(), nodes, mountpoint.into(), quit));
        let adapter = Adapter::new(view.clone())?;

        let mut config = Config::default();
        config.mount_options =
            vec![MountOption::FSName(NAME.into()), MountOption::Subtype(NAME.into())];
        config.n_threads = Some(THREADS);
        let session =
            Session::new(adapter, mountpoint, &config).map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => MountError::NoFuse(
                    "mounting needs root or fusermount3, which is missing".into(),
                ),
                _ => MountError::NoFuse(reason(&error).trim_end_matches("\\n").into()),
            })?;

        let notifier = session.notifier();
        thread::Builder::new()
            .name("invalidate".into())
            .spawn(move || tell_kernel(&notifier, invalidations))?;
        let is_connected = Arc::new(AtomicBool::new(true));
        let connection = is_connected.clone();
        thread::Builder::new().name("session".into()).spawn(move || {
            // After an error the mount is still there, and has to be detached.
            connection.store(session.run().is_err(), SeqCst);
            quit();
        })?;
        let listed = mounts()?.into_iter().rfind(|mount| mount.mountpoint == mountpoint);
        let herald = listed.map(|mount| Herald::start(view, alerts, mount)).transpose()?;
        daemon.log.write(&format!("mounted {} at {}", source.display(), mountpoint.display()));
        Ok(Self { daemon, herald, mountpoint: mountpoint.into(), is_connected })
    }

    pub fn problems(&self) -> Vec<String> {
        self.daemon.problems()
    }

    /// Whoever is still inside loses the connection when the process ends.
    pub fn stop(self) -> io::Result<()> {
        self.herald.iter().for_each(|herald| herald.stop());
        self.daemon.shut_down();
        self.daemon.log.write(&format!("unmounted {}", self.mountpoint.display()));
        let is_listed = || {
            mounts()
                .is_ok_and(|mounts| mounts.iter().any(|mount| mount.mountpoint == self.mountpoint))
        };
        if self.is_connected.load(SeqCst) && is_listed() {
            detach(&self.mountpoint)
        } else {
            Ok(())
        }
    }
}

/// On a thread of its own, since the kernel may hold a lock for a request that we have yet to
/// answer.
fn tell_kernel(notifier: &Notifier, invalidations: Receiver<Invalidation>) {
    for invalidation in invalidations {
        // The kernel may have dropped it already.
        let _ = match invalidation {
            Invalidation::Name(parent, name) => notifier.inval_entry(INodeNo(parent.0), &name),
            Invalidation::FolderName(parent, name) => {
                let parent = INodeNo(parent.0);
                notifier
                    .expire_entry(parent, &name)
                    .or_else(|_| notifier.inval_entry(parent, &name))
            }
            Invalidation::Contents(node) => notifier.inval_inode(INodeNo(node.0), 0, 0),
        };
    }
}
