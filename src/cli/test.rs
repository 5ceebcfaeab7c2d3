//! `esofsd test`

use std::os::unix::fs::symlink;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use similar::TextDiff;

use super::failure::{Doing, Failure, Result};
use super::print;
use crate::catalog::{Address, Catalog};
use crate::disk::{Dir, Kind, is_hidden, reason, split};
use crate::lang::Fault;
use crate::run::history::History;
use crate::run::{Channel, Context, Ending, Job, Limits, StateDir, Supervisor, execute};
use crate::settings::TestCase;
use crate::source::{Palette, printable};

/// Nobody is there to stop a program that sleeps for ever.
const LIMITS: Limits = Limits { wall: Duration::from_secs(60), ..Limits::DAEMON };
const MOST_DIFF_LINES: usize = 60;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to test, with all below it
    dir: PathBuf,
}

pub fn main(Arguments { dir }: Arguments) -> Result {
    let catalog = Catalog::around(&dir).doing("open", &dir)?;
    let (mut passed, mut failed) = (0, 0);
    let mut report = |name: String, complaints: Vec<String>| {
        *(if complaints.is_empty() { &mut passed } else { &mut failed }) += 1;
        print::line(&format!("{} {name}", if complaints.is_empty() { "ok  " } else { "FAIL" }))?;
        let lines = complaints
            .iter()
            .flat_map(|complaint| complaint.split_terminator('\n').take(MOST_DIFF_LINES));
        print::bytes(lines.map(|line| format!("     {}\n", printable(line))).collect::<String>())
    };
    let mut last_error = None;
    for (folder, settings) in catalog.folders(Path::new("")) {
        if let Some(error) = settings
            .error
            .clone()
            .filter(|error| last_error.replace(error.clone()).as_ref() != Some(error))
        {
            report(
                format!("{}esofs.yaml", catalog.shown(&folder)),
                vec![error.render(Palette::Plain)],
            )?;
        }
        for (index, case) in settings.own.iter().flat_map(|own| &own.tests).enumerate() {
            let program = format!(
                "{}{}",
                catalog.shown(&folder),
                case.program.as_deref().unwrap_or_default()
            );
            let name = format!(
                "{} ({})",
                if program.is_empty() { "." } else { &program },
                case.name.clone().unwrap_or_else(|| format!("test {}", index + 1))
            );
            report(
                name,
                run_case(&catalog, &folder, case).unwrap_or_else(|error| vec![reason(&error)]),
            )?;
        }
    }
    let hint = if passed + failed == 0 { "; no esofs.yaml there has `tests:`" } else { "" };
    print::line(&format!("{passed} passed, {failed} failed{hint}"))?;
    Failure::unless_finished(if failed == 0 { Ending::Finished } else { Ending::Failed })
}

/// Gives what went wrong, if anything.
fn run_case(catalog: &Catalog, folder: &Path, case: &TestCase) -> io::Result<Vec<String>> {
    let address =
        find_program(catalog, folder, Path::new(case.program.as_deref().unwrap_or_default()))?;
    let plan = catalog.settings(&address.folder).plan(address.program.file());
    if let Some(error) = &plan.error {
        return Ok(vec![error.summary()]);
    }
    let job = catalog.job(&address, &plan, LIMITS)?;
    let scratch = tempfile::tempdir()?;
    let location = scratch.path().join("copy");
    copy_tree(&job.folder, &location)?;
    let job = Job { folder: Dir::open(&location)?, location, ..job };
    let history = Arc::new(History::within(&Dir::open(scratch.path()).map(|dir| StateDir { dir })));

    let stdin = case.stdin.as_deref().map_or(plan.stdin.as_slice(), str::as_bytes);
    let mut capture = Capture { stdin: stdin.into(), ..Capture::default() };
    let context = Context { history, ..Context::default() };
    let exit = execute(job, context, &mut capture).ending.exit_code();

    let mut complaints = Vec::new();
    if let Some(expected) =
        case.stdout.as_ref().filter(|expected| expected.as_bytes() != capture.stdout)
    {
        let actual = String::from_utf8_lossy(&capture.stdout);
        let diff = TextDiff::configure()
            .timeout(Duration::from_secs(1))
            .diff_lines(expected.as_str(), &*actual);
        complaints.push(diff.unified_diff().header("expected", "actual").to_string());
    }
    if exit != case.exit {
        complaints.push(format!("exit code {exit}, but {} was expected", case.exit));
        complaints.push(String::from_utf8_lossy(&capture.stderr).into());
    }
    Ok(complaints)
}

fn find_program(catalog: &Catalog, folder: &Path, named: &Path) -> io::Result<Address> {
    let mut path = folder.to_owned();
    for part in named.components().filter(|part| *part != Component::CurDir) {
        let Component::Normal(name) = part else {
            return Err(io::Error::other("`program:` must lie at or below this folder"));
        };
        path.push(name);
    }
    let address = match catalog.root.find(&path) {
        Some(meta) if meta.kind == Kind::Directory => {
            catalog.current(&path, &catalog.settings(&path), &[])
        }
        found => found.map(|_| Address::file(split(&path).0, split(&path).1)),
    };
    address.ok_or_else(|| io::Error::other("there is no such program; correct `program:`"))
}

/// Leaves out what no program can reach.
fn copy_tree(from: &Dir, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in from.entries("")?.into_iter().filter(|entry| !is_hidden(&entry.name)) {
        let copy = to.join(&entry.name);
        match entry.kind {
            Kind::Directory => copy_tree(&from.descend(&entry.name)?, &copy)?,
            Kind::Symlink => symlink(from.read_link(&entry.name)?, copy)?,
            Kind::RegularFile => drop(io::copy(
                &mut from.open_regular(&entry.name)?.0,
                &mut fs::File::create_new(copy)?,
            )?),
            _ => {}
        }
    }
    Ok(())
}

#[derive(Default)]
struct Capture {
    stdin: Vec<u8>,
    stdout: Vec<u8>,
    stderr: Vec<u8>,
}

impl Supervisor for Capture {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> std::result::Result<(), Fault> {
        if channel == Channel::Stdout { &mut self.stdout } else { &mut self.stderr }
            .extend_from_slice(bytes);
        Ok(())
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> std::result::Result<(), Fault> {
        buffer.append(&mut self.stdin);
        Ok(())
    }
}
