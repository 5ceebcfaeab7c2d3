//! `NAME.d/`: a text program as a folder with one file per line. Changing the files edits the text.

pub mod names;
mod program_file;
mod session;

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::fs::RenameFlags;
use rustix::io::Errno;

use self::names::{LineName, LinePosition};
use self::program_file::ProgramFile;
use self::session::EditSession;
use super::generated::{GeneratedNode, HIDDEN_OUT, OUT, ProgramScope};
use super::{BackingTree, Caller, Error, Handle, NewHandle, Result, WriteRequest, WriteResponse};
use crate::disk::{Digest, Fingerprint, StampCache};
use crate::source::{LineEditError, TextLines};

/// Edits by one thread that are at most this far apart share one saved copy in the history.
const BURST_WINDOW: Duration = Duration::from_secs(5);
const MAX_SESSIONS: usize = 64;

pub(super) struct LineFolders {
    backing: Arc<BackingTree>,
    line_cache: StampCache<Arc<TextLines>>,
    /// Each file's edit session, by its path relative to the root. The lock also serialises edits.
    sessions: Mutex<HashMap<PathBuf, EditSession>>,
}

impl LineFolders {
    pub fn new(backing: Arc<BackingTree>) -> Self {
        Self { backing, line_cache: StampCache::new(4), sessions: Mutex::default() }
    }

    pub fn child(&self, scope: ProgramScope, name: &OsStr) -> Result<Option<GeneratedNode>> {
        let exists = |line: &LineName| {
            self.with_lines(&scope, |lines, session| {
                session.line_names(lines, line.number).contains(line)
            })
        };
        Ok(match LineName::parse(name) {
            Some(line) if exists(&line)? => Some(GeneratedNode::Line(scope, line)),
            _ if name == OUT => Some(GeneratedNode::OutLink(scope)),
            _ if name == HIDDEN_OUT => Some(GeneratedNode::Out(scope)),
            _ => None,
        })
    }

    pub fn children(&self, scope: &ProgramScope) -> Result<Vec<(OsString, GeneratedNode)>> {
        let node = |line| GeneratedNode::Line(scope.clone(), line);
        let mut children: Vec<_> = self.with_lines(scope, |lines, session| {
            let width = names::number_width(lines.count());
            let files = (1..=lines.count()).flat_map(|number| session.line_names(lines, number));
            files.map(|line| (line.to_file_name(width).into(), node(line))).collect()
        })?;
        children.push((OUT.into(), GeneratedNode::OutLink(scope.clone())));
        Ok(children)
    }

    pub fn open() -> NewHandle {
        NewHandle::uncached(Arc::new(LineHandle))
    }

    pub fn touch(&self, scope: &ProgramScope, caller: Caller) -> Result<()> {
        ProgramFile::of(&self.backing, scope)?.touch(caller)
    }

    pub fn make(&self, scope: ProgramScope, name: &OsStr, caller: Caller) -> Result<GeneratedNode> {
        let line = parse(name)?;
        self.edit(&scope, None, Some(&line), caller)?;
        Ok(GeneratedNode::Line(scope, line))
    }

    /// Removing `out` does nothing, but succeeds so that `rm *` does not fail.
    pub fn remove(&self, scope: &ProgramScope, name: &OsStr, caller: Caller) -> Result<()> {
        if name == OUT { Ok(()) } else { self.edit(scope, Some(&parse(name)?), None, caller) }
    }

    pub fn rename(
        &self,
        scope: &ProgramScope,
        [from, to]: [&OsStr; 2],
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<()> {
        if !RenameFlags::NOREPLACE.contains(flags) {
            return Err(Errno::INVAL.into());
        }
        self.edit(scope, Some(&parse(from)?), Some(&parse(to)?), caller)
    }

    /// Calls `visit` with the program's lines. An unreadable file has none, so `out/` can still
    /// report why.
    fn with_lines<T: Default>(
        &self,
        scope: &ProgramScope,
        visit: impl FnOnce(&TextLines, &EditSession) -> T,
    ) -> Result<T> {
        let file = match ProgramFile::of(&self.backing, scope) {
            Err(Error { errno: Errno::PERM, .. }) => return Ok(T::default()),
            file => file?,
        };
        let read = || file.read().map(|(stamp, _, lines)| (stamp, Arc::new(lines)));
        let Ok(lines) = self.line_cache.get(file.meta.stamp, read) else { return Ok(T::default()) };
        let sessions = self.sessions.lock();
        Ok(visit(&lines, sessions.get(&file.path).unwrap_or(&EditSession::default())))
    }

    /// Empties the line `removed` and writes the line `added`, in one replacement of the file.
    fn edit(
        &self,
        scope: &ProgramScope,
        removed: Option<&LineName>,
        added: Option<&LineName>,
        caller: Caller,
    ) -> Result<()> {
        let mut sessions = self.sessions.lock();
        let file = ProgramFile::of(&self.backing, scope)?;
        file.check_no_writer()?;
        if sessions.len() >= MAX_SESSIONS && !sessions.contains_key(&file.path) {
            sessions.retain(|_, session| {
                session.last_edit.is_some_and(|(_, time, _)| time.elapsed() < BURST_WINDOW)
            });
        }
        let session = sessions.entry(file.path.clone()).or_default();
        let to_error = |error: LineEditError| {
            let errno = if error == LineEditError::TooLarge { Errno::FBIG } else { Errno::INVAL };
            Error::with_cause(errno, format!("{}: {error}", file.path.display()))
        };
        let (_, old_bytes, mut lines) = file.read()?;
        if let Some(removed) = removed {
            if !session.line_names(&lines, removed.number).contains(removed) {
                return Err(Errno::NOENT.into());
            }
            lines = session.set(&lines, removed, "").map_err(to_error)?;
        }
        let added = added.map(|added| session.resolve(&lines, added));
        if let Some(added) = &added {
            lines = session.set(&lines, added, &added.text).map_err(to_error)?;
        }
        let new_bytes = lines.to_bytes().map_err(to_error)?;

        let expected = Fingerprint::new(file.meta.stamp, Digest::of(&old_bytes));
        let continues_burst = session.last_edit.is_some_and(|(editor, time, digest)| {
            editor == caller && time.elapsed() < BURST_WINDOW && digest == expected.digest
        });
        let mut replaced =
            removed.into_iter().chain(&added).filter(|name| name.place != LinePosition::After);
        let destroys_unsaved = replaced.any(|name| session.unsaved.contains(&name.number));
        let is_saved = continues_burst && !destroys_unsaved;
        file.check_writable()?;
        if !is_saved && !old_bytes.is_empty() {
            file.save_to_history()?;
        }
        file.replace(&expected, &new_bytes, caller)?;
        if !is_saved {
            session.unsaved.clear();
        }
        if let Some(added) = &added {
            session.mark_unsaved(added);
        }
        session.last_edit = Some((caller, Instant::now(), Digest::of(&new_bytes)));
        Ok(())
    }
}

fn parse(name: &OsStr) -> Result<LineName> {
    let cause = || format!("{} is not the name of a line; write it as 0001•text", name.display());
    LineName::parse(name).ok_or_else(|| Error::with_cause(Errno::INVAL, cause()))
}

struct LineHandle;

impl Handle for LineHandle {
    fn write(&self, _: WriteRequest) -> Result<WriteResponse> {
        Err(Error::with_cause(Errno::PERM, "a line file stays empty; its name is its text"))
    }
}
