//! `esofsd history --diff`

use std::io::{self, IsTerminal};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use similar::TextDiff;

use super::{choose, history_of};
use crate::cli::failure::{Doing, Result};
use crate::cli::print;
use crate::disk::{Contents, Dir, split, unpaced};
use crate::history::path_history::NumberedVersion;
use crate::source::{MAX_SOURCE_BYTES, decode, printable};

pub fn show(path: &Path, number: Option<u64>) -> Result {
    let (mut archive, _) = history_of(path)?;
    let NumberedVersion { number, version, .. } = choose(&mut archive, path, number)?;
    let (_, saved) = archive.history.open(&version.path, version.number)?;
    let (folder, name) = split(&archive.real);
    let present = match Dir::open(folder).and_then(|dir| dir.open_regular(name)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        opened => Some(opened.doing("read", path)?),
    };
    let now = present.as_ref().map(|(file, meta)| Contents::whole(file, meta.stamp.size));
    let (then, shown) = (saved.contents(), path.display());

    let digest = |contents: Contents| contents.digest(&mut unpaced).doing("read", path);
    if now.map(digest).transpose()? == Some(digest(then)?) {
        print::aside(&format!("{shown} is the same as version {number}"));
        return Ok(());
    }
    let texts = now.map_or(Some(String::new()), text).zip(text(then));
    let Some((old, new)) = texts.filter(|(old, new)| old != new) else {
        let [old, new] = [now, Some(then)].map(|file| file.map_or(0, |file| file.end - file.start));
        return print::line(&format!(
            "{shown} has {old} bytes and version {number} has {new}; \
             they differ in a way that lines cannot show"
        ));
    };
    let old_name = if now.is_some() { format!("{shown}\tnow") } else { "/dev/null".into() };
    let diff = TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(&old, &new);
    let diff =
        diff.unified_diff().header(&old_name, &format!("{shown}\tversion {number}")).to_string();
    if !io::stdout().is_terminal() {
        return print::bytes(diff);
    }
    let harmless =
        |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
    print::bytes(diff.split_terminator('\n').map(harmless).collect::<String>())
}

/// `None` if it is too large, or no text. UTF-8 stays as it is, line ends and all.
fn text(Contents { file, start, end }: Contents) -> Option<String> {
    let mut bytes = (end - start <= MAX_SOURCE_BYTES).then(|| vec![0; (end - start) as usize])?;
    file.read_exact_at(&mut bytes, start).ok()?;
    let text = String::from_utf8(bytes).or_else(|other| decode("", other.as_bytes())).ok()?;
    (!text.contains('\0')).then_some(text)
}
