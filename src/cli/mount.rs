//! `esofsd mount`

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Health};
use super::polling::Poll;
use super::{examples, print, shutdown};
use crate::daemon::{Polling, StartError};
use crate::disk::overlap;
use crate::mount::{Mount, MountError, detach, serve_as_herald};
use crate::os::mount_table::Device;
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
    poll: Poll,
    /// Be the daemon of a `mount` that waits on our standard output.
    #[arg(long, hide = true)]
    detached: bool,
    /// Raise the inotify events of the daemon that has mounted this device.
    #[arg(long, hide = true)]
    herald: Option<Device>,
}

pub fn main(arguments: Arguments) -> Result {
    if let Some(device) = arguments.herald {
        return serve_as_herald(device, arguments.dir.clone()).doing("knock in", &arguments.dir);
    }
    if arguments.detached {
        return serve_detached(
            &arguments.dir,
            arguments.mountpoint.as_ref().unwrap_or(&arguments.dir),
            arguments.poll.polling(),
        );
    }
    let source = mounts::real_path(&arguments.dir)?;
    let mountpoint =
        arguments.mountpoint.as_deref().map_or_else(|| Ok(source.clone()), mounts::real_path)?;
    prepare(&source, &mountpoint)?;
    warn_of_covered_files(&source, &mountpoint);
    if arguments.examples {
        examples::add_to(&source)?;
    }
    if arguments.foreground {
        return serve(&source, &mountpoint, arguments.poll.polling(), || {
            announce(&source, &mountpoint)
        });
    }
    start_daemon(&source, &mountpoint, &arguments.poll)?;
    announce(&source, &mountpoint)
}

/// Refuses what would make the daemon call itself or another, and creates the folders.
fn prepare(source: &Path, mountpoint: &Path) -> Result {
    if source != mountpoint && overlap(source, mountpoint) {
        let message =
            format!("{} and {} lie one inside the other", mountpoint.display(), source.display());
        return Err(Failure::usage(
            message,
            "choose a mountpoint beside the source, or none to mount in place",
        ));
    }
    make_way(source, mountpoint)?;
    for folder in [source, mountpoint] {
        if folder.exists() && !folder.is_dir() {
            let message = format!("{} is not a folder", folder.display());
            return Err(Failure::usage(message, "mount the folder that holds it"));
        }
        fs::create_dir_all(folder).doing("create", folder)?;
    }
    Ok(())
}

/// Swapped arguments would otherwise look as if the programs had been deleted.
fn warn_of_covered_files(source: &Path, mountpoint: &Path) {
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

/// Clears the dead mounts that overlap either folder, and refuses a live one.
fn make_way(source: &Path, mountpoint: &Path) -> Result {
    for mount in mounts::all()?.into_iter().rev() {
        let other = &mount.mountpoint;
        let Some(path) = [mountpoint, source].into_iter().find(|path| overlap(path, other)) else {
            continue;
        };
        if let Health::Dead = mounts::health(other) {
            detach(&mount)
                .map_err(|error| Failure::of_detach(error, "clear the dead mount at", other))?;
            print::aside(&format!("cleared a dead mount at {}", other.display()));
            continue;
        }
        let message = match path == other {
            true => format!("{} is already mounted", other.display()),
            false => {
                format!("{} overlaps {}, which is already mounted", path.display(), other.display())
            }
        };
        return Err(Failure::usage(
            message,
            format!("use it as it is, or run `esofsd unmount {}` first", other.display()),
        ));
    }
    Ok(())
}

fn serve(
    source: &Path,
    mountpoint: &Path,
    polling: Polling,
    on_ready: impl FnOnce() -> Result,
) -> Result {
    let signals = shutdown::listen();
    fatal::fail_at_panics();
    let mount = Mount::start(source, mountpoint, polling, shutdown::request)
        .map_err(|error| failure_to_mount(source, &error))?;
    for problem in mount.problems() {
        print::diagnostic(&Diagnostic::warning(problem));
    }
    // The mount is of use even if nobody hears of it.
    let _ = on_ready();
    signals.wait();
    while let Some(reason) = mount.reason_to_stay() {
        print::diagnostic(&Diagnostic::warning(reason));
        signals.wait();
    }
    mount.stop().map_err(|error| Failure::of_detach(error, "unmount", mountpoint))
}

fn failure_to_mount(source: &Path, error: &MountError) -> Failure {
    const CONTAINER: &str = "a container also needs `--device /dev/fuse --cap-add SYS_ADMIN`";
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
    let remedy = format!("{remedy}; {CONTAINER}. `esofsd watch` works without FUSE");
    Failure::failed(Diagnostic::error(message).help(remedy))
}

fn announce(source: &Path, mountpoint: &Path) -> Result {
    if mounts::is_caller_underneath(mountpoint) {
        print::diagnostic(&Diagnostic::note(mounts::UNDERNEATH));
    }
    let place =
        if source == mountpoint { String::new() } else { format!(" at {}", mountpoint.display()) };
    print::line(&format!("mounted {}{place}", source.display()))
}

/// Executes this program again, since a fork would not bring threads along. Returns once it is
/// ready.
fn start_daemon(source: &Path, mountpoint: &Path, poll: &Poll) -> Result {
    let program = std::env::current_exe().doing("find", Path::new("esofsd"))?;
    let mut command = Command::new(&program);
    command
        .args(["mount", "--detached"])
        .args(poll.argument())
        .args([source, mountpoint])
        .current_dir("/");
    let mut daemon =
        command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().doing("start", &program)?;
    let mut answer = String::new();
    if daemon.stdout.take().is_some_and(|mut pipe| pipe.read_to_string(&mut answer).is_ok())
        && answer == READY
    {
        return Ok(());
    }
    // It has said why on our standard error.
    let status = daemon.wait().doing("wait for", &program)?;
    Err(Failure::Silent(status.code().map_or(1, |code| code as u8).max(1)))
}

fn serve_detached(source: &Path, mountpoint: &Path, polling: Polling) -> Result {
    sys::close_inherited_descriptors();
    let _ = rustix::process::setsid();
    let null = Path::new("/dev/null");
    let null = File::options().write(true).open(null).doing("open", null)?;
    serve(source, mountpoint, polling, || {
        let told = print::bytes(READY);
        // Our caller's streams must close, or `$(esofsd mount …)` would wait for ever.
        let _ = rustix::stdio::dup2_stderr(&null).and_then(|()| rustix::stdio::dup2_stdout(&null));
        told
    })
}

#[cfg(test)]
mod tests {
    use std::process::Command;
    use std::{env, fs};

    use super::{Path, Polling, mounts, serve};
    use crate::os::background::Background;

    const FOLDER: &str = "ESOFSD_TEST_FOLDER";

    /// The test runs itself again as the daemon, since no input makes the real binary panic.
    #[test]
    fn a_panic_on_any_thread_is_logged_clears_the_mount_and_fails() {
        if let Some(folder) = env::var_os(FOLDER) {
            let start_thread = || {
                Background::start("timer", || panic!("an injected fault")).unwrap();
                Ok(())
            };
            return drop(serve(Path::new(&folder), Path::new(&folder), Polling::Off, start_thread));
        }
        let top = tempfile::tempdir().unwrap();
        let folder = top.path().canonicalize().unwrap().join("progs");
        fs::create_dir(&folder).unwrap();
        let daemon = Command::new("timeout")
            .args(["-s", "KILL", "60"])
            .arg(env::current_exe().unwrap())
            .args(["--nocapture", "a_panic_on_any_thread"])
            .env(FOLDER, &folder)
            .env("XDG_STATE_HOME", top.path())
            .output()
            .unwrap();
        let left = mounts::all().ok().unwrap().into_iter().find(|mount| mount.mountpoint == folder);
        left.iter().for_each(|mount| crate::mount::detach(mount).unwrap());

        let log = fs::read_to_string(top.path().join("esofsd/log")).unwrap_or_default();
        if !log.contains("mounted") && env::var_os("CI").is_none() {
            return eprintln!("SKIPPED: it needs fuse");
        }
        assert_eq!((daemon.status.code(), left), (Some(1), None));
        assert!(
            log.contains("thread `timer` panicked") && log.contains("an injected fault"),
            "{log}"
        );
    }
}
