//! `esofsd restore`

use std::path::PathBuf;
use std::{fs, io};

use super::failure::{Doing, Failure, Result};
use super::{mounts, print};
use crate::disk::{Dir, Meta, Replacement, split};
use crate::run::history::{Cause, History};

#[derive(clap::Args)]
pub struct Arguments {
    /// The file to bring back
    path: PathBuf,
    /// As `esofsd history` numbers them [default: the newest]
    version: Option<u64>,
}

pub fn main(Arguments { path, version }: Arguments) -> Result {
    let (history, real) = (History::default(), mounts::behind(&mounts::real_path(&path)?));
    let versions = history.versions(&real)?.into_iter().filter(|saved| saved.path == real);
    let chosen = versions
        .filter(|saved| version.is_none_or(|number| saved.number == number))
        .max_by_key(|saved| saved.number);
    let chosen = chosen.ok_or_else(|| {
        let which =
            version.map_or_else(|| "saved version".into(), |number| format!("version {number}"));
        Failure::usage(
            format!("there is no {which} of {}", path.display()),
            "`esofsd history` lists what there is",
        )
    })?;
    // Opened first, since saving the present bytes may prune it.
    let mut contents = history.contents(&chosen)?;

    let (folder, name) = split(&real);
    let dir =
        fs::create_dir_all(folder).and_then(|()| Dir::open(folder)).doing("create", folder)?;
    let present = match dir.open_regular(name) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => {
            let (mut file, meta) = opened.doing("replace", &path)?;
            history.save(&real, &mut file, &meta, Cause::Restore)?;
            Some(meta)
        }
    };
    let mut write = || {
        let own = Meta {
            permissions: chosen.permissions,
            owner: rustix::process::geteuid().as_raw(),
            ..Meta::of(&dir)?
        };
        let mut replacement = Replacement::like(&dir, Some(&present.unwrap_or(own)))?;
        io::copy(&mut contents, &mut replacement.file)?;
        replacement.commit(name)
    };
    write().doing("write", &path)?;
    let undo = if present.is_some() { "; restoring it again undoes this" } else { "" };
    print::line(&format!("restored version {} of {}{undo}", chosen.number, path.display()))
}
