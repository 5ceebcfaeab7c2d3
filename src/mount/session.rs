//! The life cycle of a mount: starting the daemon and the FUSE session, and stopping them.

use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, OnceLock};
use std::thread::sleep;
use std::time::Duration;

use fuser::MountOption::{FSName, Subtype};
use fuser::{Config, INodeNo, Notifier, Session};
use rustix::fs::statfs;
use rustix::io::Errno;

use super::detach::{DetachError, ObstructingMount, detach};
use super::filesystem::FuseAdapter;
use super::notify::NotifyHelper;
use super::notify::cache_invalidator::CacheInvalidator;
use super::notify::queue::NotificationQueue;
use super::worker_pool::THREADS;
use crate::daemon::{self, Daemon, DaemonLimits, Polling, StartError};
use crate::disk::{Dir, Meta, clear_umask, error_text, rebase_path};
use crate::history::StateDir;
use crate::os::background::DetachedThread;
use crate::os::fatal;
use crate::os::mount_table::{
    FS_SUBTYPE, MountEntry, esofsd_mounts, resolve_symlinks, source_field,
};
use crate::source::{printable, printable_path};
use crate::view::{Invalidation, MountControl, Nodes, View};

const FUSE_DEVICE: &str = "/dev/fuse";
/// How long `umount -f` may take to remove the mount after it has aborted the connection.
const UNMOUNT_DELAY: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum MountError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error("FUSE is not available: {0}")]
    NoFuse(String),
    /// Holds fusermount3's error message.
    #[error("{0}")]
    Refused(String),
    #[error("{}", error_text(.0))]
    Io(#[from] io::Error),
}

impl MountError {
    fn from_session_error(error: io::Error) -> Self {
        match error.kind() {
            _ if error.raw_os_error().is_some() => Self::Io(error),
            io::ErrorKind::NotFound => {
                Self::NoFuse("mounting needs root or fusermount3, which is missing".into())
            }
            _ => {
                let message = error.to_string().lines().collect::<Vec<_>>().join("; ");
                let message = if message.is_empty() { "fusermount3 has failed" } else { &message };
                Self::Refused(printable(message).into())
            }
        }
    }
}

/// Tracks the mount's location, which changes when an ancestor folder is renamed.
struct MountLocator {
    initial_path: PathBuf,
    entry: OnceLock<MountEntry>,
    /// How the session ended, once it has. After an external `umount`, `entry` must not be used,
    /// because another mount may reuse its ID and device number.
    end: OnceLock<SessionEnd>,
    quit: fn(),
}

enum SessionEnd {
    Unmounted,
    /// The mount is still in the mount table, but its FUSE connection is gone.
    Broken(String),
}

impl MountLocator {
    fn entry(&self) -> Option<MountEntry> {
        let is_ours = !matches!(self.end.get(), Some(SessionEnd::Unmounted));
        self.entry.get().filter(|_| is_ours)?.refreshed()
    }

    fn detach(&self) -> Result<(), DetachError> {
        self.entry().map_or(Ok(()), |entry| detach(&entry))
    }

    /// Works out why the session ended. `umount -f` aborts the connection before it unmounts, so a
    /// busy mount stays in the mount table, disconnected. fuser reports that as a normal end.
    fn classify(&self, result: io::Result<()>) -> SessionEnd {
        let is_dead = || {
            self.entry().is_some_and(|entry| statfs(entry.mountpoint).err() == Some(Errno::NOTCONN))
        };
        match result {
            Err(error) => {
                SessionEnd::Broken(format!("reading {FUSE_DEVICE} failed: {}", error_text(&error)))
            }
            Ok(()) if self.entry().inspect(|_| sleep(UNMOUNT_DELAY)).is_some() && is_dead() => {
                SessionEnd::Broken("its connection was aborted, as by `umount -f`".into())
            }
            Ok(()) => SessionEnd::Unmounted,
        }
    }
}

impl MountControl for MountLocator {
    fn mountpoint(&self) -> PathBuf {
        self.entry().map_or_else(|| self.initial_path.clone(), |entry| entry.mountpoint)
    }

    fn quit(&self) {
        (self.quit)();
    }
}

pub struct Mount {
    daemon: Arc<Daemon>,
    notify_helper: Option<Arc<NotifyHelper>>,
    locator: Arc<MountLocator>,
    /// What to warn of at the time of mounting.
    pub problems: Vec<String>,
}

impl Mount {
    /// Both paths must be absolute. `quit` is called when the session ends or is asked to end.
    /// The state folder is set up before the first request is answered, so a script that waits for
    /// the mount may then copy or remove it.
    pub fn start(
        source: &Path,
        mountpoint: &Path,
        polling: Polling,
        quit: fn(),
    ) -> Result<Self, MountError> {
        let no_fuse =
            |err| MountError::NoFuse(format!("cannot open {FUSE_DEVICE}: {}", error_text(&err)));
        std::fs::File::options().read(true).write(true).open(FUSE_DEVICE).map_err(no_fuse)?;
        let (mut state, mut problems) = (resolve_symlinks(StateDir::default_path()), Vec::new());
        if source != mountpoint && state.starts_with(mountpoint) {
            // Use the folder that commands will find at that path once it is mounted.
            state = rebase_path(&state, mountpoint, source);
            problems.push(format!(
                "the state folder is below the mountpoint, so the history is kept in {}, where \
                 commands find it only while this is mounted; point XDG_STATE_HOME elsewhere",
                printable_path(&state)
            ));
        }
        clear_umask();

        let (invalidate, invalidations) = mpsc::channel();
        let nodes = Nodes::new(Meta::of(Dir::open(source)?)?.stamp.id, invalidate);
        let queue = Arc::new(NotificationQueue::default());
        let invalidator = Arc::new(CacheInvalidator { nodes: nodes.clone(), queue: queue.clone() });
        let daemon =
            daemon::start(source.into(), state, DaemonLimits::default(), polling, invalidator)?;
        NotifyHelper::check_support(&daemon);
        // This check creates the history, so it must come before the first request.
        problems.extend(daemon.problems(Path::new("")));
        let (entry, end) = Default::default();
        let locator = Arc::new(MountLocator { initial_path: mountpoint.into(), entry, end, quit });
        let view = Arc::new(View::new(daemon.clone(), nodes.clone(), locator.clone())?);

        let mut config = Config::default();
        config.mount_options = vec![FSName(source_field(source)), Subtype(FS_SUBTYPE.into())];
        config.n_threads = Some(THREADS);
        let adapter = FuseAdapter::new(view.clone())?;
        let (pool, page_cache) = (adapter.pool.clone(), adapter.page_cache.clone());
        let session =
            Session::new(adapter, mountpoint, &config).map_err(MountError::from_session_error)?;
        pool.start(session.as_fd().try_clone_to_owned()?)?;
        let listed = esofsd_mounts()?.into_iter().rfind(|mount| mount.mountpoint == mountpoint);
        let listed = listed.map(|entry| locator.entry.get_or_init(|| entry).clone());

        let fatal_tracker = locator.clone();
        fatal::on_failure(move |_| drop(fatal_tracker.detach()));

        page_cache.connect(session.notifier());
        let notifier = session.notifier();
        DetachedThread::spawn("invalidate", move || {
            send_invalidations(&notifier, &nodes, invalidations)
        })?;
        daemon.log.write(&format!("mounted {} at {}", source.display(), mountpoint.display()));
        let session_tracker = locator.clone();
        DetachedThread::spawn("session", move || {
            let end = session_tracker.classify(session.run());
            session_tracker.end.get_or_init(|| end);
            fatal::block_if_failing();
            session_tracker.quit();
        })?;
        let notify_helper =
            listed.map(|mount| NotifyHelper::start(view, queue, mount)).transpose()?;
        Ok(Self { daemon, notify_helper, locator, problems })
    }

    /// Returns and logs the reason why unmounting is not possible yet, if there is one.
    pub fn unmount_blocker(&self) -> Option<String> {
        let entry = self.locator.entry().filter(|_| self.locator.end.get().is_none())?;
        let (path, blocker) = (entry.mountpoint.display(), ObstructingMount::find(&entry)?);
        let reason =
            format!("{path} stays mounted, because {blocker}; {}", ObstructingMount::REMEDY);
        self.daemon.log.write(&reason);
        Some(reason)
    }

    /// Shuts down and unmounts. Processes still using the mount lose access when the daemon exits.
    /// If the FUSE connection had already broken, this unmounts and exits with code 1.
    pub fn stop(self) -> Result<(), DetachError> {
        self.notify_helper.iter().for_each(|helper| helper.stop());
        self.daemon.shut_down();
        let mountpoint = self.locator.mountpoint();
        if let Some(SessionEnd::Broken(cause)) = self.locator.end.get() {
            fatal::fail(&format!("the mount at {} is dead: {cause}", mountpoint.display()));
        }
        self.daemon.log.write(&format!("unmounted {}", mountpoint.display()));
        self.locator.detach()
    }
}

/// Needs its own thread, as an invalidation may block on a kernel lock held by a pending request.
fn send_invalidations(notifier: &Notifier, nodes: &Nodes, invalidations: Receiver<Invalidation>) {
    for invalidation in invalidations {
        if let Invalidation::Name(parent, _) | Invalidation::FolderName(parent, _) = invalidation {
            nodes.lock().locked_by_invalidation = Some(parent);
        }
        // Ignore errors, which occur if the kernel has already dropped the entry.
        let _ = match invalidation {
            Invalidation::Name(parent, name) => notifier.inval_entry(INodeNo(parent.0), &name),
            Invalidation::FolderName(parent, name) => {
                let dir = INodeNo(parent.0);
                notifier.expire_entry(dir, &name).or_else(|_| notifier.inval_entry(dir, &name))
            }
            Invalidation::Contents(node) => notifier.inval_inode(INodeNo(node.0), 0, 0),
        };
        nodes.lock().locked_by_invalidation = None;
    }
}
