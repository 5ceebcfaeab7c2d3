//! `esofsd history --show` and `--diff`: print a saved version, or compare it with the file.

use std::io::{self, IsTerminal};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use super::{open_history, open_version};
use crate::cli::failure::{ErrorContext, Failure, Result};
use crate::cli::print;
use crate::disk::{Dir, FileRange, no_progress, split_path};
use crate::source::{MAX_SOURCE_BYTES, decode_text, printable, unified_diff};

const CHUNK_BYTES: u64 = 256 << 10;

pub fn contents(path: &Path, number: Option<u64>) -> Result {
    let (number, saved) = open_version(&mut open_history(path)?.history, path, number)?;
    if io::stdout().is_terminal() {
        let text = read_text(saved.contents()).ok_or_else(|| {
            let message = format!(
                "version {number} of {} is not text, or is too long to show",
                path.display()
            );
            Failure::usage(message, "redirect the output to a file")
        })?;
        return print_on_terminal(&text.replace("\r\n", "\n"));
    }
    let FileRange { file, start, end } = saved.contents();
    let offsets = (start..end).step_by(CHUNK_BYTES as usize);
    offsets.take_while(|_| !print::is_stdout_closed()).try_for_each(|offset| {
        let mut chunk = vec![0; CHUNK_BYTES.min(end - offset) as usize];
        file.read_exact_at(&mut chunk, offset).context("read the saved version of", path)?;
        print::bytes(chunk)
    })
}

pub fn diff(path: &Path, number: Option<u64>) -> Result {
    let mut history = open_history(path)?.history;
    let (number, saved) = open_version(&mut history, path, number)?;
    let (folder, name) = split_path(&history.real);
    let current_file = match Dir::open(folder).and_then(|dir| dir.open_regular(name)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => Some(opened.context("read", path)?),
    };
    let current = current_file.as_ref().map(|(file, meta)| FileRange::whole(file, meta.stamp.size));
    let (previous, label) = (saved.contents(), path.display());

    let digest = |contents: FileRange| contents.digest(&mut no_progress).context("read", path);
    if current.map(digest).transpose()? == Some(digest(previous)?) {
        print::info(&format!("{label} is the same as version {number}"));
        return Ok(());
    }
    let texts = current.map_or(Some(String::new()), read_text).zip(read_text(previous));
    let Some((old, new)) = texts.filter(|(old, new)| old != new) else {
        let [old, new] =
            [current, Some(previous)].map(|file| file.map_or(0, |file| file.end - file.start));
        return print::line(&format!(
            "{label} has {old} bytes and version {number} has {new}; \
             they differ in a way that lines cannot show"
        ));
    };
    let old_name = if current.is_some() { format!("{label}\tnow") } else { "/dev/null".into() };
    let hunks = unified_diff(&old, &new, Duration::from_secs(2));
    let diff = format!("--- {old_name}\n+++ {label}\tversion {number}\n{hunks}");
    if io::stdout().is_terminal() { print_on_terminal(&diff) } else { print::bytes(diff) }
}

/// Escapes control characters other than tabs and line ends.
fn print_on_terminal(text: &str) -> Result {
    let sanitize =
        |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
    print::bytes(text.split_terminator('\n').map(sanitize).collect::<String>())
}

/// Reads the range as text, leaving valid UTF-8 as it is. `None` if it is too large or not text.
fn read_text(FileRange { file, start, end }: FileRange) -> Option<String> {
    let mut bytes = (end - start <= MAX_SOURCE_BYTES).then(|| vec![0; (end - start) as usize])?;
    file.read_exact_at(&mut bytes, start).ok()?;
    let text = String::from_utf8(bytes).or_else(|other| decode_text("", other.as_bytes())).ok()?;
    (!text.contains('\0')).then_some(text)
}
