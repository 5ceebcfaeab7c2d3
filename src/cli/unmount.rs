//! `esofsd unmount`: stops a mount's daemon, or detaches a dead mount.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::failure::{Failure, Result};
use super::mounts::{self, MountHealth};
use crate::mount::{ObstructingMount, detach};
use crate::os::mount_table::MountEntry;
use crate::os::process::ProcessState;

const EXIT_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Arguments {
    /// The mountpoint, or the mount's source folder
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let mount = find_mount(&dir)?;
    let detach_failure = |error| Failure::from_detach(error, "unmount", &mount.mountpoint);
    // Fail if another mount lies over or inside this mount, as the accesses below might go to the
    // wrong one.
    let check_reachable =
        || ObstructingMount::find(&mount).map_or(Ok(()), |other| Err(detach_failure(other.into())));
    check_reachable()?;
    let MountHealth::Alive(info) = mounts::health(&mount.mountpoint) else {
        return detach(&mount).map_err(detach_failure);
    };
    // Ask the daemon to exit by writing to the mount. A signal could hit the wrong process if the
    // daemon is in another PID namespace. Ignore errors, because the daemon may exit before it
    // replies.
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
    // If the daemon died without unmounting, detach the mount. Check that it is dead and at the
    // same path, because after a clean unmount an unrelated mount may have reused its ID and device
    // number.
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
    // Mounts stacked here with the same device are bind mounts of the lowest of them, so return the
    // lowest.
    let top_device = stack.last().ok_or_else(not_mounted)?.device;
    stack.into_iter().find(|mount| mount.device == top_device).ok_or_else(not_mounted)
}

/// Whether any thread of the process is alive. The main thread can be a zombie while other threads
/// still run, and the process's file descriptors stay open until the last thread exits.
fn is_running(pid: u32) -> bool {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).map_or(0, Iterator::count);
    threads > usize::from(ProcessState::read(pid) == ProcessState::Exited)
}
