//! `esofsd renumber`: spaces an rtzbf program's line numbers evenly and updates its jumps.

use std::path::PathBuf;

use super::edit::open_folder;
use super::failure::{Failure, Result};
use super::print;
use crate::lang::rtzbf::DEFAULT_STEP;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder
    dir: PathBuf,
    /// The first line number, and the increment between lines
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STEP, value_parser = clap::value_parser!(u32).range(1..))]
    step: u32,
}

pub fn main(Arguments { dir, step }: Arguments) -> Result {
    let (folder, _) = open_folder(&dir)?;
    let lines = folder.lines()?;
    if lines.is_empty() {
        return Err(Failure::no_lines_in(&dir));
    }
    let renamed = folder.renumber(&lines, step)?;
    print::line(&format!("renamed {}", print::pluralize(renamed, "line")))
}
