//! Opens the history's folder (the "store"), and reads and writes the small files in it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::{AtomicFile, Digest, Dir, Durability};

const FORMAT: &str = "1\n";
const FORMAT_FILE: &str = "format";
pub const BLOCK: u64 = 4096;

/// The file, next to a path's versions, that holds the digest of what a run last wrote to the path.
pub const RUN_MADE: &str = "run-made";

pub fn open(state: &Dir) -> io::Result<Dir> {
    let store = state.ensure_private_dir("history")?;
    let format = match store.read(FORMAT_FILE, 64) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read?.0,
    };
    // Earlier releases did not sync this file, so a power cut may have left it blank.
    if format.iter().all(|&byte| byte == 0) {
        write_small(&store, FORMAT_FILE, FORMAT.as_bytes(), Durability::Synced)?;
        state.sync()?;
    } else if format != FORMAT.as_bytes() {
        return Err(io::Error::other("it has the format of a newer esofsd"));
    }
    Ok(store)
}

/// The name of the folder (the "shelf") that holds the versions of `path`.
pub fn shelf_name(path: &Path) -> String {
    Digest::of(path.as_os_str().as_bytes()).to_string()
}

pub fn write_small(dir: &Dir, name: &str, bytes: &[u8], durability: Durability) -> io::Result<()> {
    let mut replacement = AtomicFile::new(dir, 0o600)?;
    replacement.file.write_all(bytes)?;
    replacement.prepare(durability)?;
    replacement.commit(name).map(drop)
}

pub fn json_line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    Ok(line)
}

/// Appends a JSON line to the file `name` in a single write. Returns the line's length.
pub fn append_line(dir: &Dir, name: &str, value: &impl Serialize) -> io::Result<u64> {
    let (flags, line) = (OFlags::WRONLY | OFlags::CREATE | OFlags::APPEND, json_line(value)?);
    dir.open_file(name, flags, Mode::RUSR | Mode::WUSR)?.write_all(&line)?;
    Ok(line.len() as u64)
}

/// Reads JSON lines, skipping any that a crash has truncated. A missing file counts as empty.
pub fn read_lines<T: DeserializeOwned>(dir: &Dir, name: &str) -> impl Iterator<Item = T> + use<T> {
    let file: Option<File> = dir.open_regular(name).ok().map(|(file, _)| file);
    let lines = file.into_iter().flat_map(|file| BufReader::new(file).split(b'\n'));
    lines.map_while(Result::ok).filter_map(|line| serde_json::from_slice(&line).ok())
}
