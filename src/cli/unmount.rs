//! `esofsd unmount`

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Health};
use crate::mount::detach;
use crate::source::Diagnostic;

const PATIENCE: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Arguments {
    /// The mountpoint, or the folder that is mounted
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let mountpoint = match mounts::showing(&mounts::real_path(&dir)?)? {
        Some((mountpoint, shown)) if shown == mountpoint => mountpoint,
        Some((mountpoint, _)) => {
            return Err(Failure::usage(
                format!("{} is inside a mount", dir.display()),
                format!("run `esofsd unmount {}`", mountpoint.display()),
            ));
        }
        None => {
            return Err(Failure::usage(
                format!("{} is not mounted", dir.display()),
                "`esofsd status` lists your mounts",
            ));
        }
    };
    let Health::Alive(info) = mounts::health(&mountpoint) else {
        return detach(&mountpoint).doing("unmount", &mountpoint);
    };
    // Asking through the mount cannot hit the wrong process, as a signal from another PID namespace
    // could. The daemon may end before it has answered.
    let _ = fs::write(mounts::info_file(&mountpoint), "unmount");
    let deadline = Instant::now() + PATIENCE;
    while is_running(info.pid) {
        if Instant::now() > deadline {
            let error =
                Diagnostic::error(format!("the daemon of {} has not ended", mountpoint.display()));
            return Err(Failure::failed(
                error.help(format!("end process {}, and unmount again", info.pid)),
            ));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    // It may have died instead of unmounting.
    let is_left = mounts::all()?.iter().any(|mount| mount.mountpoint == mountpoint)
        && matches!(mounts::health(&mountpoint), Health::Dead);
    if is_left { detach(&mountpoint).doing("unmount", &mountpoint) } else { Ok(()) }
}

/// A process holds its descriptors until its last thread has ended, and then only waits to be
/// reaped.
fn is_running(pid: u32) -> bool {
    let process = Path::new("/proc").join(pid.to_string());
    let threads = fs::read_dir(process.join("task")).map_or(0, Iterator::count);
    let is_zombie = fs::read_to_string(process.join("stat"))
        .is_ok_and(|stat| stat.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with('Z')));
    threads > usize::from(is_zombie)
}
