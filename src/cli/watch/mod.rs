//! `esofsd watch`: prints runs as they happen. Without a mount, it starts an in-process daemon.

mod follow;
mod keyboard;
mod mirror;
mod reporter;
mod root_monitor;
mod serve;

use std::fmt::Display;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::follow::{MountedInput, WatchEventStream};
use self::mirror::OutMirror;
use self::reporter::{OutputStyle, RunReporter};
use self::root_monitor::RootMonitor;
use super::failure::{ErrorContext, Failure, Result, expect_folder};
use super::mounts::{self, MountHealth};
use super::polling::PollArguments;
use super::{print, shutdown};
use crate::catalog::{Catalog, ProgramPath};
use crate::daemon::{self, DaemonLimits, DaemonLog, OverlapError, Polling, StartError};
use crate::disk::{paths_overlap, split_path};
use crate::history::StateDir;
use crate::lang::Language;
use crate::os::background::DetachedThread;
use crate::os::fatal;
use crate::os::sys::{BlockedSignals, limit_allocator_caching};
use crate::run::resolve;
use crate::source::{Diagnostic, PROGRAM_EXTENSIONS};
use crate::view::{HIDDEN_FOLDER, MountInfo};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of programs, mounted or not, or one program's file. A missing folder is created
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Print one line of JSON for each run, when it ends
    #[arg(long)]
    json: bool,
    /// Clear the terminal before each run
    #[arg(long, conflicts_with = "json")]
    clear: bool,
    /// Keep each program's out/ files in this folder, as real files
    #[arg(long, value_name = "DIR2")]
    out: Option<PathBuf>,
    #[command(flatten)]
    poll: PollArguments,
}

struct WatchCommand {
    /// The watched folder, as given on the command line.
    dir: PathBuf,
    /// The only program to watch, relative to `dir`, if the user named a file.
    program: Option<ProgramPath>,
    reporter: Arc<RunReporter>,
    signals: BlockedSignals,
}

pub fn main(Arguments { dir, json, clear, out, poll }: Arguments) -> Result {
    let signals = shutdown::block_signals();
    fatal::install_panic_hook();
    let (dir, program) = folder_and_program(dir)?;
    let source = mounts::real_path(&dir)?;
    let mount = match mounts::find_view_path(&source)? {
        Some((mountpoint, view)) => Some((check_health(&dir, &view, &mountpoint)?, view)),
        None if mounts::all()?.iter().any(|mount| paths_overlap(&source, &mount.mountpoint)) => {
            return Err(overlap_failure(&dir, &OverlapError::Same));
        }
        None => None,
    };
    for folder in [&dir].into_iter().chain(&out) {
        expect_folder(folder)?;
        fs::create_dir_all(folder).context("create", folder)?;
    }
    let style = match (json, clear) {
        (true, _) => OutputStyle::Json,
        (_, true) => OutputStyle::Clearing,
        _ => OutputStyle::Scrolling,
    };
    let reporter = Arc::new(RunReporter::new(style, out.map(OutMirror), program.clone()));
    let watch = WatchCommand { dir, program, reporter, signals };
    let Some((info, view_path)) = mount else { return watch.serve(source, poll.polling()) };
    let polls = (poll.polling() != Polling::Off).then_some("--poll");
    for option in polls.into_iter().chain(DaemonLog::requested_level().map(|_| "ESOFSD_LOG")) {
        let warning = Diagnostic::warning(format!("`{option}` does nothing in a mount"));
        print::diagnostic(&warning.help("give it to `esofsd mount`"));
    }
    // Monitor the source folder, unless it is the mountpoint, which cannot be removed or moved.
    if info.source != info.mountpoint {
        watch.monitor_root(Path::new(&info.source));
    }
    watch.warn_if_no_autorun();
    watch.follow(&view_path)
}

fn folder_and_program(path: PathBuf) -> Result<(PathBuf, Option<ProgramPath>)> {
    let refuse = |reason: &str, remedy: &str| Err(cannot_watch(&path, reason, remedy));
    if !path.exists() && Language::for_file(&path).is_some() {
        return refuse("there is no such file", "create it first, or watch its folder");
    }
    if !path.is_file() {
        return Ok((path, None));
    }
    let (root, (folder, name)) = (Path::new(""), split_path(&path));
    let folder = if folder == root { Path::new(".") } else { folder };
    let (catalog, program) =
        (Catalog::open(folder).context("open", folder)?, ProgramPath::file(root, name));
    if !catalog.exists(&program, &catalog.settings(root)) {
        let remedy = format!("name a folder, or a file that ends in {PROGRAM_EXTENSIONS}");
        return refuse("it is not a program, or is ignored", &remedy);
    }
    if let Err(error) = resolve(&catalog.root, Path::new(name)) {
        return refuse(&error.to_string(), "watch the file that the symlink leads to");
    }
    Ok((folder.into(), Some(program)))
}

impl WatchCommand {
    /// Ends the command if `root` is removed. If the monitor cannot start (say, no inotify
    /// instances are left), the command carries on, because programs still run without it.
    fn monitor_root(&self, root: &Path) {
        let reporter = self.reporter.clone();
        let _ = RootMonitor::new(root).and_then(|monitor| {
            DetachedThread::spawn("monitor", move || reporter.finish(Err(monitor.run())))
        });
    }

    /// Warns if the mount's daemon will not run the watched program when it is saved.
    fn warn_if_no_autorun(&self) {
        if let Some(program) = &self.program
            && let Ok(catalog) = Catalog::open(&self.dir)
            && !catalog.starts_on_change(program, &catalog.settings(&program.folder))
        {
            let file = self.dir.join(program.to_path());
            let file = file.display();
            let message = format!(
                "saving {file} does not start it in this mount, \
                 because of a main program, an `entry:` or `autorun: false`"
            );
            let remedy = format!("open {file}.d/out/stdout to run it");
            print::diagnostic(&Diagnostic::warning(message).help(remedy));
        }
    }

    fn serve(self, source: PathBuf, polling: Polling) -> Result {
        limit_allocator_caching();
        let (limits, observer) = (DaemonLimits::default(), self.reporter.clone());
        let daemon =
            match daemon::start(source, StateDir::default_path(), limits, polling, observer) {
                Ok(daemon) => daemon,
                Err(StartError::Overlap(overlap)) => {
                    return Err(overlap_failure(&self.dir, &overlap));
                }
                Err(error) => {
                    let message = format!("cannot watch {}: {error}", self.dir.display());
                    return Err(Failure::failed(Diagnostic::error(message)));
                }
            };
        if let Some(program) = &self.program {
            daemon.catalog.only_program.get_or_init(|| program.clone());
        }
        self.monitor_root(&self.dir);
        self.start_console(serve::DaemonInput(daemon.clone()))?;
        self.signals.wait();
        daemon.shut_down();
        self.reporter.result()
    }

    fn follow(self, view_path: &Path) -> Result {
        let events = match WatchEventStream::open(view_path) {
            Err(_) if view_path.iter().any(|name| name == HIDDEN_FOLDER) => {
                let remedy = "watch the folder that holds the program";
                return Err(cannot_watch(&self.dir, "it is a generated folder", remedy));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let remedy = "unmount it, and mount it again";
                return Err(cannot_watch(&self.dir, "an older esofsd has mounted it", remedy));
            }
            events => events.context("watch", &self.dir)?,
        };
        self.start_console(MountedInput::new(view_path, self.program.as_ref()))?;
        let (reporter, dir) = (self.reporter.clone(), self.dir.clone());
        let report = move || match events.report_to(&reporter) {
            error if mounts::is_disconnected(&error) => {
                print::info("the mount has ended");
                reporter.finish(Ok(()));
            }
            error => reporter.finish(Err(error).context("watch", &dir)),
        };
        DetachedThread::spawn("follow", report).context("watch", &self.dir)?;
        self.signals.wait();
        self.reporter.result()
    }

    fn start_console(&self, sink: impl keyboard::InputSink) -> Result {
        let file = self.program.as_ref().map(|program| self.dir.join(program.to_path()));
        let dir = file.as_ref().unwrap_or(&self.dir).display();
        print::info(&format!(
            "watching {dir}; a program runs when it changes, and Ctrl-C ends this"
        ));
        keyboard::connect(sink, self.reporter.clone()).context("watch", &self.dir)
    }
}

fn check_health(dir: &Path, view_path: &Path, mountpoint: &Path) -> Result<MountInfo> {
    match mounts::health_at(view_path, mountpoint) {
        MountHealth::Alive(info) => {
            info.problems.iter().for_each(print::warning);
            Ok(info)
        }
        MountHealth::Dead => {
            let remedy =
                format!("run `esofsd unmount {}`, or mount it again", mountpoint.display());
            Err(cannot_watch(dir, "the daemon of its mount has died", &remedy))
        }
        MountHealth::Unreachable(error) => Err(error).context("watch", dir),
    }
}

fn overlap_failure(dir: &Path, overlap: &OverlapError) -> Failure {
    let remedy = "watch a folder in one of the mounts that `esofsd status` lists; \
        or end the `esofsd watch` there";
    cannot_watch(dir, overlap, remedy)
}

fn cannot_watch(path: &Path, reason: impl Display, remedy: &str) -> Failure {
    Failure::usage(format!("cannot watch {}: {reason}", path.display()), remedy)
}
