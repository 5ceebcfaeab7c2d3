//! `esofsd pack`: prints an rtzbf program as a listing, one file name per line.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::failure::{ErrorContext, Failure, Result};
use super::print;
use crate::catalog::Catalog;
use crate::editor::folder::check_listable;
use crate::lang::rtzbf::names;
use crate::run::line_names;
use crate::source::{Diagnostic, printable, quoted};

#[derive(clap::Args)]
pub struct Arguments {
    /// The program's folder
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let list_lines = |catalog: Catalog| {
        line_names(&catalog.root, &catalog.settings(Path::new("")).ignore_filter())
    };
    let all = Catalog::open(&dir).and_then(list_lines).context("list", &dir)?;
    if all.iter().any(|name| name == names::EDIT_JOURNAL) {
        return Err(Failure::failed(names::unfinished_edit()));
    }
    let (lines, near_misses): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|name| names::is_line(name));
    for name in near_misses {
        let message = format!("{} is not a line, and is left out", quoted(&name));
        print::diagnostic(&Diagnostic::warning(message).help("write it with `•`"));
    }
    if lines.is_empty() {
        return Err(Failure::no_lines_in(&dir));
    }
    check_listable(&lines)?;
    let is_terminal = io::stdout().is_terminal();
    let escape = |name| if is_terminal { printable(name) } else { name.into() };
    print::bytes(lines.iter().map(|name| escape(name) + "\n").collect::<String>())
}
