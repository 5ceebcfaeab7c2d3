//! `esofsd watch`

mod follow;
mod keyboard;
mod mirror;
mod reporter;
mod root_monitor;
mod serve;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::follow::{Feed, Out};
use self::mirror::Mirror;
use self::reporter::{Reporter, Style};
use self::root_monitor::RootMonitor;
use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Health};
use super::polling::Poll;
use super::{print, shutdown};
use crate::catalog::{Address, Catalog};
use crate::daemon::{OverlapError, Polling, StartError};
use crate::disk::{overlap, split};
use crate::lang::Language;
use crate::os::background::Background;
use crate::os::fatal;
use crate::os::sys::Signals;
use crate::run::resolve;
use crate::source::Diagnostic;
use crate::view::{HIDDEN_FOLDER, MountInfo};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of programs, in a mount or not, or one program's file. A missing folder is created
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
    poll: Poll,
}

struct Watch {
    /// As the user has named it.
    dir: PathBuf,
    /// From `dir`, if the user has named one.
    program: Option<Address>,
    reporter: Arc<Reporter>,
    signals: Signals,
}

pub fn main(Arguments { dir, json, clear, out, poll }: Arguments) -> Result {
    let signals = shutdown::listen();
    fatal::fail_at_panics();
    let (dir, program) = folder_and_program(dir)?;
    let source = mounts::real_path(&dir)?;
    let mount = mounts::showing(&source)?;
    if mount.is_none() && mounts::all()?.iter().any(|mount| overlap(&source, &mount.mountpoint)) {
        return Err(taken(&dir, &OverlapError::Same));
    }
    let mount = match mount {
        Some((mountpoint, shown)) => Some((check_health(&dir, &shown, &mountpoint)?, shown)),
        None => None,
    };
    for folder in [&dir].into_iter().chain(&out) {
        fs::create_dir_all(folder).doing("create", folder)?;
    }
    let style = match (json, clear) {
        (true, _) => Style::Json,
        (_, true) => Style::Clearing,
        _ => Style::Scrolling,
    };
    let reporter = Arc::new(Reporter::new(style, out.map(Mirror), program.clone()));
    let watch = Watch { dir, program, reporter, signals };
    match mount {
        Some((info, shown)) => {
            if poll.polling() != Polling::Off {
                let warning = Diagnostic::warning("`--poll` does nothing in a mount");
                print::diagnostic(&warning.help("give it to `esofsd mount`"));
            }
            // A folder that is mounted over itself cannot be removed or moved.
            if info.source != info.mountpoint {
                watch.monitor(Path::new(&info.source));
            }
            watch.warn_if_passive();
            watch.follow(&shown)
        }
        None => watch.serve(source, poll.polling()),
    }
}

fn folder_and_program(path: PathBuf) -> Result<(PathBuf, Option<Address>)> {
    let refuse = |reason: &str, remedy: &str| {
        Err(Failure::usage(format!("cannot watch {}: {reason}", path.display()), remedy))
    };
    if !path.exists() && Language::for_file(&path).is_some() {
        return refuse("there is no such file", "create it first, or watch its folder");
    }
    if !path.is_file() {
        return Ok((path, None));
    }
    let (here, (folder, name)) = (Path::new(""), split(&path));
    let folder = if folder == here { Path::new(".") } else { folder };
    let (catalog, program) =
        (Catalog::around(folder).doing("open", folder)?, Address::file(here, name));
    if !catalog.exists(&program, &catalog.settings(here)) {
        let remedy = "name a .txt, .naz, .yate or .ftw file, or a folder";
        return refuse("it is no program, or is ignored", remedy);
    }
    if let Err(refusal) = resolve(&catalog.root, Path::new(name)) {
        return refuse(&refusal.to_string(), "watch the file that the symlink leads to");
    }
    Ok((folder.into(), Some(program)))
}

impl Watch {
    /// Programs still run without the monitor, as when the user's inotify instances are used up.
    fn monitor(&self, root: &Path) {
        let reporter = self.reporter.clone();
        let _ = RootMonitor::new(root).and_then(|monitor| {
            Background::start("monitor", move || reporter.end(Err(monitor.run())))
        });
    }

    /// In a mount, the daemon decides which programs a change starts.
    fn warn_if_passive(&self) {
        if let Some(program) = &self.program
            && let Ok(catalog) = Catalog::around(&self.dir)
            && !catalog.starts_on_change(program, &catalog.settings(&program.folder))
        {
            let file = self.dir.join(program.path());
            let file = file.display();
            let message = format!(
                "saving {file} does not start it in this mount, \
                 as happens beside a main program or an `entry:`, or with `autorun: false`"
            );
            let remedy = format!("open {file}.d/out/stdout to run it");
            print::diagnostic(&Diagnostic::warning(message).help(remedy));
        }
    }

    fn serve(self, source: PathBuf, polling: Polling) -> Result {
        let daemon =
            serve::start(source, polling, self.reporter.clone()).map_err(|error| match error {
                StartError::Overlap(overlap) => taken(&self.dir, &overlap),
                _ => Failure::failed(Diagnostic::error(format!(
                    "cannot watch {}: {error}",
                    self.dir.display()
                ))),
            })?;
        if let Some(program) = &self.program {
            daemon.catalog.only_program.get_or_init(|| program.clone());
        }
        self.monitor(&self.dir);
        self.greet(serve::Root(daemon.clone()))?;
        self.signals.wait();
        daemon.shut_down();
        self.reporter.result()
    }

    fn follow(self, shown: &Path) -> Result {
        let feed = match Feed::open(shown) {
            Err(_) if shown.iter().any(|name| name == HIDDEN_FOLDER) => {
                let message =
                    format!("cannot watch {}: it is a generated folder", self.dir.display());
                return Err(Failure::usage(message, "watch the folder that holds the program"));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let message =
                    format!("cannot watch {}: an older esofsd has mounted it", self.dir.display());
                return Err(Failure::usage(message, "unmount it, and mount it again"));
            }
            feed => feed.doing("watch", &self.dir)?,
        };
        self.greet(Out::of(shown, self.program.as_ref()))?;
        let (reporter, dir) = (self.reporter.clone(), self.dir.clone());
        let report = move || match feed.report_to(&reporter) {
            error if mounts::is_disconnected(&error) => {
                print::aside("the mount has ended");
                reporter.end(Ok(()));
            }
            error => reporter.end(Err(error).doing("watch", &dir)),
        };
        Background::start("follow", report).doing("watch", &self.dir)?;
        self.signals.wait();
        self.reporter.result()
    }

    fn greet(&self, listener: impl keyboard::Listener) -> Result {
        let file = self.program.as_ref().map(|program| self.dir.join(program.path()));
        let dir = file.as_ref().unwrap_or(&self.dir).display();
        print::aside(&format!(
            "watching {dir}; a program runs when it changes, and Ctrl-C ends this"
        ));
        keyboard::connect(listener, self.reporter.clone()).doing("watch", &self.dir)
    }
}

fn check_health(dir: &Path, shown: &Path, mountpoint: &Path) -> Result<MountInfo> {
    match mounts::health_at(shown, mountpoint) {
        Health::Alive(info) => {
            info.problems
                .iter()
                .for_each(|problem| print::diagnostic(&Diagnostic::warning(problem)));
            Ok(info)
        }
        Health::Dead => Err(Failure::usage(
            format!("cannot watch {}: the daemon of its mount has died", dir.display()),
            format!("run `esofsd unmount {}`, or mount it again", mountpoint.display()),
        )),
        Health::Unreachable(error) => Err(error).doing("watch", dir),
    }
}

fn taken(dir: &Path, overlap: &OverlapError) -> Failure {
    Failure::usage(
        format!("cannot watch {}: {overlap}", dir.display()),
        "watch a folder in one of the mounts that `esofsd status` lists; or end the `esofsd watch` there",
    )
}
