//! `esofsd watch`

mod follow;
mod keyboard;
mod mirror;
mod reporter;
mod serve;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use self::follow::{Feed, Out};
use self::mirror::Mirror;
use self::reporter::{Reporter, Style};
use super::failure::{Doing, Failure, Result};
use super::mounts::{self, Health};
use super::polling::Poll;
use super::{print, shutdown};
use crate::background::Background;
use crate::daemon::{Overlap, Polling, StartError};
use crate::source::Diagnostic;
use crate::sys::Signals;
use crate::view::HIDDEN_FOLDER;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of programs, in a mount or not. It is created if it is missing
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
    reporter: Arc<Reporter>,
    signals: Signals,
}

pub fn main(Arguments { dir, json, clear, out, poll }: Arguments) -> Result {
    let signals = shutdown::listen();
    let source = mounts::real_path(&dir)?;
    let mount = mounts::showing(&source)?;
    let overlaps =
        |mountpoint: &Path| source.starts_with(mountpoint) || mountpoint.starts_with(&source);
    if mount.is_none() && mounts::all()?.iter().any(|mount| overlaps(&mount.mountpoint)) {
        return Err(taken(&dir, &Overlap::Same));
    }
    if let Some((mountpoint, _)) = &mount {
        check_health(&dir, mountpoint)?;
    }
    for folder in [&dir].into_iter().chain(&out) {
        fs::create_dir_all(folder).doing("create", folder)?;
    }
    let style = match (json, clear) {
        (true, _) => Style::Json,
        (_, true) => Style::Clearing,
        _ => Style::Scrolling,
    };
    let watch = Watch { dir, reporter: Arc::new(Reporter::new(style, out.map(Mirror))), signals };
    match mount {
        Some((_, shown)) => {
            if poll.polling() != Polling::Off {
                let warning = Diagnostic::warning("`--poll` does nothing in a mount");
                print::diagnostic(&warning.help("give it to `esofsd mount`"));
            }
            watch.follow(&shown)
        }
        None => watch.serve(source, poll.polling()),
    }
}

impl Watch {
    fn serve(self, source: PathBuf, polling: Polling) -> Result {
        let daemon =
            serve::start(source, polling, self.reporter.clone()).map_err(|error| match error {
                StartError::Taken(overlap) => taken(&self.dir, &overlap),
                _ => Failure::failed(Diagnostic::error(format!(
                    "cannot watch {}: {error}",
                    self.dir.display()
                ))),
            })?;
        self.greet(serve::Root(daemon.clone()))?;
        self.signals.wait();
        daemon.shut_down();
        Ok(())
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
        self.greet(Out::of(shown))?;
        let (reporter, (ends, end)) = (self.reporter.clone(), mpsc::channel());
        let report = move || {
            let _ = ends.send(feed.report_to(&reporter));
            shutdown::request();
        };
        Background::start("follow", report).doing("watch", &self.dir)?;
        self.signals.wait();
        match end.try_recv() {
            Ok(error) if mounts::is_disconnected(&error) => print::aside("the mount has ended"),
            Ok(error) => return Err(error).doing("watch", &self.dir),
            Err(_) => {}
        }
        Ok(())
    }

    fn greet(&self, listener: impl keyboard::Listener) -> Result {
        let dir = self.dir.display();
        print::aside(&format!(
            "watching {dir}; a program runs when it changes, and Ctrl-C ends this"
        ));
        keyboard::connect(listener, self.reporter.clone()).doing("watch", &self.dir)
    }
}

fn check_health(dir: &Path, mountpoint: &Path) -> Result {
    match mounts::health(mountpoint) {
        Health::Alive(info) => {
            info.problems
                .iter()
                .for_each(|problem| print::diagnostic(&Diagnostic::warning(problem)));
            Ok(())
        }
        Health::Dead => Err(Failure::usage(
            format!("cannot watch {}: the daemon of its mount has died", dir.display()),
            format!("run `esofsd unmount {}`, or mount it again", mountpoint.display()),
        )),
        Health::Unreachable(error) => Err(error).doing("watch", dir),
    }
}

fn taken(dir: &Path, overlap: &Overlap) -> Failure {
    Failure::usage(
        format!("cannot watch {}: {overlap}", dir.display()),
        "watch a folder in one of the mounts that `esofsd status` lists; or end the `esofsd watch` there",
    )
}
