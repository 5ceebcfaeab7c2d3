//! `esofsd mount`: mounts a folder and serves it, in the foreground or as a detached daemon.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::failure::{ErrorContext, Failure, Result, expect_folder};
use super::mounts::{self, MountHealth};
use super::polling::PollArguments;
use super::{examples, print, shutdown};
use crate::daemon::{Polling, StartError};
use crate::disk::paths_overlap;
use crate::mount::{Mount, MountError, detach, run_notify_helper};
use crate::os::mount_table::DeviceNumber;
use crate::os::{fatal, sys};
use crate::source::Diagnostic;

const READY: &str = "ready";

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of programs. It is created if it is missing
    dir: PathBuf,
    /// Where the view appears [default: over DIR itself]
    mountpoint: Option<PathBuf>,
    /// Stay in the foreground until Ctrl-C
    #[arg(short, long)]
    foreground: bool,
    /// Add the built-in examples as DIR/examples, overwriting nothing
    #[arg(long)]
    examples: bool,
    #[command(flatten)]
    poll: PollArguments,
    /// Run as the detached daemon, and report readiness on standard output
    #[arg(long, hide = true)]
    detached: bool,
    /// Run as the subprocess that raises inotify events in the mount with this device number
    #[arg(long, hide = true)]
    herald: Option<DeviceNumber>,
}

pub fn main(arguments: Arguments) -> Result {
    let Arguments { dir, mountpoint, foreground, examples, poll, detached, herald } = arguments;
    if let Some(device) = herald {
        return run_notify_helper(device, dir.clone()).context("raise inotify events in", &dir);
    }
    if detached {
        return serve_detached(&dir, mountpoint.as_ref().unwrap_or(&dir), poll.polling());
    }
    let source = mounts::real_path(&dir)?;
    let mountpoint = mountpoint.as_deref().map_or_else(|| Ok(source.clone()), mounts::real_path)?;
    prepare_folders(&source, &mountpoint)?;
    warn_if_hiding_files(&source, &mountpoint);
    if examples {
        examples::add_to(&source)?;
    }
    if foreground {
        return serve(&source, &mountpoint, poll.polling(), || print_mounted(&source, &mountpoint));
    }
    start_daemon(&source, &mountpoint, &poll)?;
    print_mounted(&source, &mountpoint)
}

/// Creates both folders. Rejects nested or already mounted folders, as the daemon must not access a
/// mount.
fn prepare_folders(source: &Path, mountpoint: &Path) -> Result {
    if source != mountpoint && paths_overlap(source, mountpoint) {
        let message =
            format!("{} and {} lie one inside the other", mountpoint.display(), source.display());
        let remedy = "choose a mountpoint beside the source, or none to mount in place";
        return Err(Failure::usage(message, remedy));
    }
    clear_dead_mounts(source, mountpoint)?;
    for folder in [source, mountpoint] {
        expect_folder(folder)?;
        fs::create_dir_all(folder).context("create", folder)?;
    }
    Ok(())
}

/// Warns if the mount will hide files in the mountpoint, as when the user swapped the arguments.
fn warn_if_hiding_files(source: &Path, mountpoint: &Path) {
    if source != mountpoint && fs::read_dir(mountpoint).is_ok_and(|mut all| all.next().is_some()) {
        let (source, mountpoint) = (source.display(), mountpoint.display());
        let warning =
            format!("{mountpoint} is not empty, and the view of {source} hides its files");
        print::diagnostic(&Diagnostic::warning(warning).help(format!(
            "`esofsd unmount {mountpoint}` shows them again; \
             the folder of programs comes first, and then the mountpoint"
        )));
    }
}

/// Detaches dead mounts that overlap either folder. Fails if any other esofsd mount overlaps.
fn clear_dead_mounts(source: &Path, mountpoint: &Path) -> Result {
    for mount in mounts::all()?.into_iter().rev() {
        let (other, label) = (&mount.mountpoint, mount.mountpoint.display());
        let Some(path) = [mountpoint, source].into_iter().find(|path| paths_overlap(path, other))
        else {
            continue;
        };
        if let MountHealth::Dead = mounts::health(other) {
            detach(&mount)
                .map_err(|error| Failure::from_detach(error, "clear the dead mount at", other))?;
            print::info(&format!("cleared a dead mount at {label}"));
            continue;
        }
        let message = match path == other {
            true => format!("{label} is already mounted"),
            false => format!("{} overlaps {label}, which is already mounted", path.display()),
        };
        let remedy = format!("use it as it is, or run `esofsd unmount {label}` first");
        return Err(Failure::usage(message, remedy));
    }
    Ok(())
}

fn serve(
    source: &Path,
    mountpoint: &Path,
    polling: Polling,
    on_ready: impl FnOnce() -> Result,
) -> Result {
    let signals = shutdown::block_signals();
    fatal::install_panic_hook();
    sys::limit_allocator_caching();
    let mount = Mount::start(source, mountpoint, polling, shutdown::request)
        .map_err(|error| mount_failure(source, &error))?;
    mount.problems.iter().for_each(print::warning);
    // Keep serving even if the success message cannot be written.
    let _ = on_ready();
    signals.wait();
    while let Some(reason) = mount.unmount_blocker() {
        print::warning(reason);
        signals.wait();
    }
    mount.stop().map_err(|error| Failure::from_detach(error, "unmount", mountpoint))
}

fn mount_failure(source: &Path, error: &MountError) -> Failure {
    const CONTAINER_HINT: &str = "a container also needs `--device /dev/fuse --cap-add SYS_ADMIN`";
    let message = format!("cannot mount {}: {error}", source.display());
    let remedy = match error {
        MountError::Start(StartError::Overlap(_)) => {
            let remedy = "`esofsd status` lists the mounts; or end the `esofsd watch` there";
            return Failure::usage(message, remedy);
        }
        MountError::Start(_) | MountError::Io(_) => {
            return Failure::failed(Diagnostic::error(message));
        }
        MountError::NoFuse(_) => "install the fuse3 package",
        MountError::Refused(_) => {
            "give a mountpoint that you can write, in your home: Ubuntu's AppArmor allows few other places"
        }
    };
    let remedy = format!("{remedy}; {CONTAINER_HINT}. `esofsd watch` works without FUSE");
    Failure::runtime(message, remedy)
}

fn print_mounted(source: &Path, mountpoint: &Path) -> Result {
    if mounts::is_cwd_shadowed(mountpoint) {
        print::diagnostic(&Diagnostic::note(mounts::CWD_SHADOWED_HINT));
    }
    let suffix =
        if source == mountpoint { String::new() } else { format!(" at {}", mountpoint.display()) };
    print::line(&format!("mounted {}{suffix}", source.display()))
}

/// Starts the daemon and waits until it is ready. Re-executes this binary, because a forked child
/// would not inherit threads.
fn start_daemon(source: &Path, mountpoint: &Path, poll: &PollArguments) -> Result {
    let program = std::env::current_exe().context("find", Path::new("esofsd"))?;
    let mut command = Command::new(&program);
    command.args(["mount", "--detached"]).args(poll.to_argument()).args([source, mountpoint]);
    command.current_dir("/").stdin(Stdio::null()).stdout(Stdio::piped());
    let mut daemon = command.spawn().context("start", &program)?;
    let mut reply = String::new();
    let pipe = daemon.stdout.take();
    if pipe.is_some_and(|mut pipe| pipe.read_to_string(&mut reply).is_ok()) && reply == READY {
        return Ok(());
    }
    // The daemon has already printed its error to the standard error that it inherited.
    let status = daemon.wait().context("wait for", &program)?;
    Err(Failure::Silent(status.code().map_or(1, |code| code as u8).max(1)))
}

fn serve_detached(source: &Path, mountpoint: &Path, polling: Polling) -> Result {
    sys::close_inherited_descriptors();
    let _ = rustix::process::setsid();
    let null = Path::new("/dev/null");
    let null = File::options().write(true).open(null).context("open", null)?;
    serve(source, mountpoint, polling, || {
        let written = print::bytes(READY);
        // Close the inherited streams, or `$(esofsd mount …)` would wait for ever.
        let _ = rustix::stdio::dup2_stderr(&null).and_then(|()| rustix::stdio::dup2_stdout(&null));
        written
    })
}

#[cfg(test)]
mod tests {
    use std::env;

    use super::*;
    use crate::os::background::DetachedThread;

    const FOLDER_VAR: &str = "ESOFSD_TEST_FOLDER";

    /// The test re-executes itself as the daemon, because no input makes the real binary panic.
    #[test]
    fn a_panic_on_any_thread_is_logged_clears_the_mount_and_fails() {
        if let Some(folder) = env::var_os(FOLDER_VAR) {
            let start_thread = || {
                DetachedThread::spawn("timer", || panic!("an injected fault")).unwrap();
                Ok(())
            };
            return drop(serve(Path::new(&folder), Path::new(&folder), Polling::Off, start_thread));
        }
        let temp = tempfile::tempdir().unwrap();
        let folder = temp.path().canonicalize().unwrap().join("progs");
        fs::create_dir(&folder).unwrap();
        let daemon = Command::new("timeout")
            .args(["-s", "KILL", "60"])
            .arg(env::current_exe().unwrap())
            .args(["--nocapture", "a_panic_on_any_thread"])
            .env(FOLDER_VAR, &folder)
            .env("XDG_STATE_HOME", temp.path())
            .output()
            .unwrap();
        let leftover =
            mounts::all().ok().unwrap().into_iter().find(|mount| mount.mountpoint == folder);
        leftover.iter().for_each(|mount| crate::mount::detach(mount).unwrap());

        let log = fs::read_to_string(temp.path().join("esofsd/log")).unwrap_or_default();
        if !log.contains("mounted") && env::var_os("CI").is_none() {
            return eprintln!("SKIPPED: it needs fuse");
        }
        assert_eq!((daemon.status.code(), leftover), (Some(1), None));
        assert!(log.contains("thread `timer` panicked"), "{log}");
        assert!(log.contains("an injected fault"), "{log}");
    }
}
