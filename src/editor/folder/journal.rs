//! Journal files. A journal lists the changes planned for a folder's lines, so that another command
//! can finish them after an interruption.

use std::io::{self, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{ProgramFolder, Result, cannot, refused};
use crate::disk::AtomicFile;
use crate::lang::rtzbf::names;
use crate::source::decode_name;

/// A journal's size limit per folder entry: two names of maximum length, fully escaped in JSON.
const MAX_BYTES_PER_ENTRY: u64 = 3 << 10;
/// Added to a journal's size limit, for the lines that are not in the folder.
const SPARE_BYTES: u64 = 128 << 20;

impl ProgramFolder {
    pub(super) fn read_journal<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        if self.dir.stat(name).is_none() {
            return Ok(None);
        }
        let entries = self.dir.entries("").map_err(cannot("list", &self.path))?.len() as u64;
        let read = self.dir.read(name, SPARE_BYTES + entries * MAX_BYTES_PER_ENTRY);
        let path = self.path.join(name);
        let problem = match read.map(|(json, _)| serde_json::from_slice(&json)) {
            Ok(Ok(plan)) => return Ok(Some(plan)),
            Ok(Err(_)) => "is damaged",
            Err(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                "is too large to be this folder's journal"
            }
            Err(error) => return Err(cannot("read", &path)(error)),
        };
        Err(refused(format!("{} {problem}", path.display()), "remove it"))
    }

    pub(super) fn write_journal(&self, name: &str, json: &[u8]) -> Result {
        let write = || {
            let mut journal = AtomicFile::new(&self.dir, 0o600)?;
            journal.file.write_all(json)?;
            journal.commit(name).and_then(|_| self.dir.sync())
        };
        write().map_err(cannot("write", &self.path.join(name)))
    }

    pub(super) fn remove_journal(&self, name: &str) -> Result {
        // Sync first, so that a power failure cannot persist this removal but lose a change.
        let removed = self.dir.sync().and_then(|()| self.dir.remove(name));
        removed.map_err(cannot("remove", &self.path.join(name)))
    }

    pub(super) fn encode_journal(&self, plan: &impl Serialize) -> Result<Vec<u8>> {
        serde_json::to_vec(plan)
            .map_err(|error| cannot("plan changes to", &self.path)(error.into()))
    }
}

/// Whether a journal may change the file `name`. It may have come with an untrusted folder.
pub(super) fn is_line_name(name: &[u8]) -> bool {
    !name.contains(&b'/') && names::is_line(&decode_name(name))
}
