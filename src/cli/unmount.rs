//! `esofsd unmount`

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::failure::{Failure, Result};
use super::mounts::{self, Health};
use crate::mount::{Obstacle, detach};
use crate::os::mount_table::MountEntry;
use crate::os::process::Activity;
use crate::source::Diagnostic;

const PATIENCE: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Arguments {
    /// The mountpoint, or the folder that is mounted
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let mount = find(&dir)?;
    let refusal = |error| Failure::of_detach(error, "unmount", &mount.mountpoint);
    // With one in the way, even our questions might reach another file system.
    let check_way = || Obstacle::to(&mount).map_or(Ok(()), |other| Err(refusal(other.into())));
    check_way()?;
    let Health::Alive(info) = mounts::health(&mount.mountpoint) else {
        return detach(&mount).map_err(refusal);
    };
    // Asking through the mount cannot hit the wrong process, as a signal from another PID namespace
    // could. The daemon may end before it has answered.
    let _ = fs::write(mounts::info_file(&mount.mountpoint), "unmount");
    let deadline = Instant::now() + PATIENCE;
    let still_answers = || {
        let health = mounts::health(&mount.mountpoint);
        matches!(health, Health::Alive(now) if now.pid_namespace == info.pid_namespace)
    };
    while info.local_pid().map_or_else(still_answers, is_running) {
        if Instant::now() > deadline {
            check_way()?;
            let error = format!("the daemon of {} has not ended", mount.mountpoint.display());
            let place = if info.local_pid().is_some() { "" } else { " in its own PID namespace" };
            let remedy = format!("end process {}{place}, and unmount again", info.pid);
            return Err(Failure::failed(Diagnostic::error(error).help(remedy)));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    // It may have died instead of unmounting. If not, its numbers may be another mount's by now.
    let left = mount.refreshed().filter(|left| {
        left.mountpoint == mount.mountpoint
            && matches!(mounts::health(&left.mountpoint), Health::Dead)
    });
    left.map_or(Ok(()), |left| detach(&left).map_err(refusal))
}

fn find(dir: &Path) -> Result<MountEntry> {
    let not_mounted = || {
        let message = format!("{} is not mounted", dir.display());
        Failure::usage(message, "`esofsd status` lists your mounts")
    };
    let (mountpoint, shown) = mounts::showing(&mounts::real_path(dir)?)?.ok_or_else(not_mounted)?;
    if shown != mountpoint {
        return Err(Failure::usage(
            format!("{} is inside a mount", dir.display()),
            format!("run `esofsd unmount {}`", mountpoint.display()),
        ));
    }
    let mut stack = mounts::own()?;
    stack.retain(|mount| mount.mountpoint == mountpoint);
    // Of a mount that has been bound over itself, the lowest is the daemon's.
    let top = stack.last().ok_or_else(not_mounted)?.device;
    stack.into_iter().find(|mount| mount.device == top).ok_or_else(not_mounted)
}

/// A process holds its descriptors until its last thread has ended, and then only waits to be
/// reaped.
fn is_running(pid: u32) -> bool {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).map_or(0, Iterator::count);
    threads > usize::from(Activity::of(pid) == Activity::Ended)
}
