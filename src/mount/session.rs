//! A mount from its start to its end.

use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, OnceLock};
use std::thread::sleep;
use std::time::Duration;

use fuser::{Config, INodeNo, MountOption, Notifier, Session};
use rustix::fs::statfs;
use rustix::io::Errno;

use super::detach::{DetachError, Obstacle, detach};
use super::filesystem::Adapter;
use super::notify::Herald;
use super::notify::cache_invalidator::CacheKeeper;
use super::notify::queue::Alerts;
use super::page_cache::PageCache;
use super::worker_pool::{Rota, THREADS};
use crate::daemon::{self, Daemon, DaemonLimits, Polling, StartError};
use crate::disk::{Dir, Meta, clear_umask, reason};
use crate::history::StateDir;
use crate::os::background::Background;
use crate::os::fatal;
use crate::os::mount_table::{MountEntry, NAME, mounts, source_field};
use crate::source::printable;
use crate::view::{Housing, Invalidation, Nodes, View};

const DEVICE: &str = "/dev/fuse";
/// From the abort of an `umount -f` that succeeds, until the mount has left the table.
const UNMOUNT_TAKES: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum MountError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error("FUSE is not available: {0}")]
    NoFuse(String),
    /// In fusermount3's own words.
    #[error("{0}")]
    Refused(String),
    #[error("{}", reason(.0))]
    Io(#[from] io::Error),
}

impl MountError {
    fn of_session(error: io::Error) -> Self {
        match error.kind() {
            _ if error.raw_os_error().is_some() => Self::Io(error),
            io::ErrorKind::NotFound => {
                Self::NoFuse("mounting needs root or fusermount3, which is missing".into())
            }
            _ => {
                let words = error.to_string().lines().collect::<Vec<_>>().join("; ");
                let words = if words.is_empty() { "fusermount3 has failed" } else { &words };
                Self::Refused(printable(words).into())
            }
        }
    }
}

/// Where the mount is. Its path changes when a folder above is renamed.
struct Place {
    first_path: PathBuf,
    entry: OnceLock<MountEntry>,
    /// Set when the session ends. After somebody else's `umount`, the entry's numbers may belong to
    /// another mount.
    end: OnceLock<SessionEnd>,
    quit: fn(),
}

enum SessionEnd {
    Unmounted,
    /// The mount is still listed, but dead.
    Broken(String),
}

impl Place {
    fn entry(&self) -> Option<MountEntry> {
        let is_ours = !matches!(self.end.get(), Some(SessionEnd::Unmounted));
        self.entry.get().filter(|_| is_ours)?.refreshed()
    }

    fn detach(&self) -> Result<(), DetachError> {
        self.entry().map_or(Ok(()), |entry| detach(&entry))
    }

    /// `umount -f` aborts the connection before it unmounts, and leaves a busy mount dead. fuser
    /// reports that as a normal end.
    fn classify(&self, result: io::Result<()>) -> SessionEnd {
        let is_dead = || {
            self.entry().is_some_and(|entry| statfs(entry.mountpoint).err() == Some(Errno::NOTCONN))
        };
        match result {
            Err(error) => {
                SessionEnd::Broken(format!("reading {DEVICE} failed: {}", reason(&error)))
            }
            Ok(()) if self.entry().inspect(|_| sleep(UNMOUNT_TAKES)).is_some() && is_dead() => {
                SessionEnd::Broken("its connection was aborted, as by `umount -f`".into())
            }
            Ok(()) => SessionEnd::Unmounted,
        }
    }
}

impl Housing for Place {
    fn mountpoint(&self) -> PathBuf {
        self.entry().map_or_else(|| self.first_path.clone(), |entry| entry.mountpoint)
    }

    fn quit(&self) {
        (self.quit)();
    }
}

pub struct Mount {
    daemon: Arc<Daemon>,
    herald: Option<Arc<Herald>>,
    place: Arc<Place>,
}

impl Mount {
    /// Both paths are absolute. `quit` is called when the mount has gone, or is asked to.
    pub fn start(
        source: &Path,
        mountpoint: &Path,
        polling: Polling,
        quit: fn(),
    ) -> Result<Self, MountError> {
        let unusable =
            |error| MountError::NoFuse(format!("cannot open {DEVICE}: {}", reason(&error)));
        std::fs::File::options().read(true).write(true).open(DEVICE).map_err(unusable)?;
        let state = StateDir::open();
        clear_umask();

        let (invalidate, invalidations) = mpsc::channel();
        let nodes = Nodes::new(Meta::of(Dir::open(source)?)?.stamp.identity, invalidate);
        let alerts = Arc::new(Alerts::default());
        let keeper = Arc::new(CacheKeeper { nodes: nodes.clone(), alerts: alerts.clone() });
        let daemon = daemon::start(source.into(), state, DaemonLimits::default(), polling, keeper)?;
        let (entry, end) = Default::default();
        let place = Arc::new(Place { first_path: mountpoint.into(), entry, end, quit });
        let view = Arc::new(View::new(daemon.clone(), nodes, place.clone())?);

        let mut config = Config::default();
        config.mount_options =
            vec![MountOption::FSName(source_field(source)), MountOption::Subtype(NAME.into())];
        config.n_threads = Some(THREADS);
        let (rota, page_cache) = (Arc::new(Rota::default()), Arc::new(PageCache::default()));
        let adapter = Adapter::new(view.clone(), rota.clone(), page_cache.clone())?;
        let session = Session::new(adapter, mountpoint, &config).map_err(MountError::of_session)?;
        rota.start(session.as_fd().try_clone_to_owned()?)?;
        let listed = mounts()?.into_iter().rfind(|mount| mount.mountpoint == mountpoint);
        let listed = listed.map(|entry| place.entry.get_or_init(|| entry).clone());

        let failed = place.clone();
        fatal::on_failure(move |_| drop(failed.detach()));

        page_cache.connect(session.notifier());
        let notifier = session.notifier();
        Background::start("invalidate", move || tell_kernel(&notifier, invalidations))?;
        let served = place.clone();
        Background::start("session", move || {
            let end = served.classify(session.run());
            served.end.get_or_init(|| end);
            fatal::block_if_failing();
            served.quit();
        })?;
        let herald = listed.map(|mount| Herald::start(view, alerts, mount)).transpose()?;
        daemon.log.write(&format!("mounted {} at {}", source.display(), mountpoint.display()));
        Ok(Self { daemon, herald, place })
    }

    pub fn problems(&self) -> Vec<String> {
        self.daemon.problems(Path::new(""))
    }

    /// Why it has to go on for now, if it has. The log says so too.
    pub fn reason_to_stay(&self) -> Option<String> {
        let entry = self.place.entry().filter(|_| self.place.end.get().is_none())?;
        let (place, obstacle) = (entry.mountpoint.display(), Obstacle::to(&entry)?);
        let reason = format!("{place} stays mounted, because {obstacle}; {}", Obstacle::REMEDY);
        self.daemon.log.write(&reason);
        Some(reason)
    }

    /// Whoever is still inside loses the connection when the process ends. If the mount has died,
    /// this clears it and exits with code 1.
    pub fn stop(self) -> Result<(), DetachError> {
        self.herald.iter().for_each(|herald| herald.stop());
        self.daemon.shut_down();
        let mountpoint = self.place.mountpoint();
        if let Some(SessionEnd::Broken(cause)) = self.place.end.get() {
            fatal::fail(&format!("the mount at {} is dead: {cause}", mountpoint.display()));
        }
        self.daemon.log.write(&format!("unmounted {}", mountpoint.display()));
        self.place.detach()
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
