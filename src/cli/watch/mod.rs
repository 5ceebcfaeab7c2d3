//! `esofsd watch`

mod mirror;
mod reporter;

use std::path::PathBuf;
use std::sync::Arc;

use self::mirror::Mirror;
use self::reporter::Reporter;
use super::failure::{Doing, Failure, Result};
use super::{mounts, print, shutdown};
use crate::daemon::{self, Capacity, Overlap, StartError};
use crate::run::StateDir;
use crate::source::Diagnostic;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of programs. It is created if it is missing
    dir: PathBuf,
    /// Print one line of JSON for each run, when it ends
    #[arg(long)]
    json: bool,
    /// Keep each program's out/ files in this folder, as real files
    #[arg(long, value_name = "DIR2")]
    out: Option<PathBuf>,
}

pub fn main(Arguments { dir, json, out }: Arguments) -> Result {
    let signals = shutdown::listen();
    let source = mounts::real_path(&dir)?;
    let taken = |overlap: Overlap| {
        Failure::usage(
            format!("cannot watch {}: {overlap}", dir.display()),
            "`esofsd status` lists the mounts; or end the `esofsd watch` there",
        )
    };
    if mounts::all()?
        .iter()
        .any(|mount| source.starts_with(&mount.mountpoint) || mount.mountpoint.starts_with(&source))
    {
        return Err(taken(Overlap::Same));
    }
    for folder in [&dir].into_iter().chain(&out) {
        std::fs::create_dir_all(folder).doing("create", folder)?;
    }
    let reporter = Reporter::new(json, out.map(Mirror));
    let daemon = daemon::start(source, StateDir::open(), Capacity::default(), Arc::new(reporter))
        .map_err(|error| match error {
        StartError::Taken(overlap) => taken(overlap),
        _ => Failure::failed(Diagnostic::error(format!("cannot watch {}: {error}", dir.display()))),
    })?;
    print::aside(&format!(
        "watching {}; a program runs when it changes, and Ctrl-C ends this",
        dir.display()
    ));
    signals.wait();
    daemon.shut_down();
    Ok(())
}
