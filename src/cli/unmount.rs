//! `esofsd unmount`

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::failure::{Failure, Result};
use super::mounts::{self, MountHealth};
use crate::mount::{BlockingMount, detach};
use crate::os::mount_table::MountEntry;
use crate::os::process::ProcessState;

const EXIT_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Arguments {
    /// The mountpoint, or the folder that is mounted
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let mount = find_mount(&dir)?;
    let detach_failure = |error| Failure::from_detach(error, "unmount", &mount.mountpoint);
    // With one in the way, even our questions might reach another file system.
    let check_reachable =
        || BlockingMount::find(&mount).map_or(Ok(()), |other| Err(detach_failure(other.into())));
    check_reachable()?;
    let MountHealth::Alive(info) = mounts::health(&mount.mountpoint) else {
        return detach(&mount).map_err(detach_failure);
    };
    // Asking through the mount cannot hit the wrong process, as a signal from another PID namespace
    // could. The daemon may end before it has answered.
    let _ = fs::write(mounts::info_file(&mount.mountpoint), "unmount");
    let deadline = Instant::now() + EXIT_TIMEOUT;
    let is_responding = || {
        let health = mounts::health(&mount.mountpoint);
        matches!(health, MountHealth::Alive(current) if current.pid_namespace == info.pid_namespace)
    };
    while info.local_pid().map_or_else(is_responding, is_running) {
        if Instant::now() > deadline {
            check_reachable()?;
            let error = format!("the daemon of {} has not ended", mount.mountpoint.display());
            let namespace_hint =
                if info.local_pid().is_some() { "" } else { " in its own PID namespace" };
            let remedy = format!("end process {}{namespace_hint}, and unmount again", info.pid);
            return Err(Failure::runtime(error, remedy));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    // It may have died instead of unmounting. If not, its numbers may be another mount's by now.
    let leftover = mount.refreshed().filter(|leftover| {
        leftover.mountpoint == mount.mountpoint
            && matches!(mounts::health(&leftover.mountpoint), MountHealth::Dead)
    });
    leftover.map_or(Ok(()), |leftover| detach(&leftover).map_err(detach_failure))
}

fn find_mount(dir: &Path) -> Result<MountEntry> {
    let label = dir.display();
    let not_mounted =
        || Failure::usage(format!("{label} is not mounted"), "`esofsd status` lists your mounts");
    let (mountpoint, view_path) =
        mounts::find_view_path(&mounts::real_path(dir)?)?.ok_or_else(not_mounted)?;
    if view_path != mountpoint {
        let remedy = format!("run `esofsd unmount {}`", mountpoint.display());
        return Err(Failure::usage(format!("{label} is inside a mount"), remedy));
    }
    let mut stack = mounts::owned_by_user()?;
    stack.retain(|mount| mount.mountpoint == mountpoint);
    // Of a mount that has been bound over itself, the lowest is the daemon's.
    let top_device = stack.last().ok_or_else(not_mounted)?.device;
    stack.into_iter().find(|mount| mount.device == top_device).ok_or_else(not_mounted)
}

/// A process holds its descriptors until its last thread has ended, and then only waits to be
/// reaped.
fn is_running(pid: u32) -> bool {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).map_or(0, Iterator::count);
    threads > usize::from(ProcessState::read(pid) == ProcessState::Exited)
}
