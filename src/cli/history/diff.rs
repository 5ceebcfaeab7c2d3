//! `esofsd history --diff`: compares a file with one of its saved versions.

use std::io::{self, IsTerminal};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use similar::TextDiff;

use super::{open_history, select_version};
use crate::cli::failure::{ErrorContext, Result};
use crate::cli::print;
use crate::disk::{Dir, FileRange, no_progress, split_path};
use crate::history::path_history::{NumberedVersion, PathHistory};
use crate::source::{MAX_SOURCE_BYTES, decode, printable};

pub fn show(path: &Path, number: Option<u64>) -> Result {
    let (mut history, _) = open_history(path)?;
    let NumberedVersion { number, version, .. } = select_version(&mut history, path, number)?;
    let PathHistory { history, real, .. } = &history;
    let (_, saved) = history.open(&version.path, version.number)?;
    let (folder, name) = split_path(real);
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
    let diff = TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(&old, &new);
    let diff =
        diff.unified_diff().header(&old_name, &format!("{label}\tversion {number}")).to_string();
    if !io::stdout().is_terminal() {
        return print::bytes(diff);
    }
    let sanitize =
        |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
    print::bytes(diff.split_terminator('\n').map(sanitize).collect::<String>())
}

/// Reads the range as text, leaving valid UTF-8 as it is. `None` if it is too large or not text.
fn read_text(FileRange { file, start, end }: FileRange) -> Option<String> {
    let mut bytes = (end - start <= MAX_SOURCE_BYTES).then(|| vec![0; (end - start) as usize])?;
    file.read_exact_at(&mut bytes, start).ok()?;
    let text = String::from_utf8(bytes).or_else(|other| decode("", other.as_bytes())).ok()?;
    (!text.contains('\0')).then_some(text)
}
