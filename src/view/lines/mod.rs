//! A text program as a folder of line files, which works both ways.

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

use self::names::LineName;
use self::program_file::ProgramFile;
use self::session::Session;
use super::backing::Backing;
use super::generated::{Generated, HIDDEN_OUT, OUT, Scope};
use super::handles::{Handle, Opening, Written};
use super::{Caller, Error, Result, Writing};
use crate::disk::{Digest, Fingerprint, StampCache};
use crate::source::{EditError, Lines};

/// Edits by one process that follow each other this closely are one version in the history.
const BURST: Duration = Duration::from_secs(5);
const MOST_SESSIONS: usize = 64;

pub(super) struct LineFolders {
    backing: Arc<Backing>,
    texts: StampCache<Option<Arc<Lines>>>,
    /// By the file's path from the root. The lock also keeps two edits apart.
    sessions: Mutex<HashMap<PathBuf, Session>>,
}

impl LineFolders {
    pub fn new(backing: Arc<Backing>) -> Self {
        Self { backing, texts: StampCache::new(4), sessions: Mutex::default() }
    }

    pub fn child(&self, scope: Scope, name: &OsStr) -> Result<Option<Generated>> {
        let has = |line: &LineName| {
            self.look(&scope, |lines, session| session.files_of(lines, line.number).contains(line))
        };
        Ok(match LineName::parse(name) {
            Some(line) if has(&line)? => Some(Generated::Line(scope, line)),
            _ if name == OUT => Some(Generated::OutLink(scope)),
            _ if name == HIDDEN_OUT => Some(Generated::Out(scope)),
            _ => None,
        })
    }

    pub fn children(&self, scope: &Scope) -> Result<Vec<(OsString, Generated)>> {
        let mut children: Vec<_> = self.look(scope, |lines, session| {
            let width = names::width(lines.count());
            let files = (1..=lines.count()).flat_map(|number| session.files_of(lines, number));
            files
                .map(|line| (line.spell(width).into(), Generated::Line(scope.clone(), line)))
                .collect()
        })?;
        children.push((OUT.into(), Generated::OutLink(scope.clone())));
        Ok(children)
    }

    pub fn open() -> Opening {
        Opening::uncached(Arc::new(EmptyFile))
    }

    pub fn touch(&self, scope: &Scope, caller: Caller) -> Result<()> {
        ProgramFile::of(&self.backing, scope)?.touch(caller)
    }

    pub fn make(&self, scope: Scope, name: &OsStr, caller: Caller) -> Result<Generated> {
        let line = parse(name)?;
        self.edit(&scope, None, Some(&line), caller)?;
        Ok(Generated::Line(scope, line))
    }

    /// `out` stays, but `rm *` must not fail at it.
    pub fn remove(&self, scope: &Scope, name: &OsStr, caller: Caller) -> Result<()> {
        if name == OUT { Ok(()) } else { self.edit(scope, Some(&parse(name)?), None, caller) }
    }

    pub fn rename(
        &self,
        scope: &Scope,
        [from, to]: [&OsStr; 2],
        flags: RenameFlags,
        caller: Caller,
    ) -> Result<()> {
        if !RenameFlags::NOREPLACE.contains(flags) {
            return Err(Errno::INVAL.into());
        }
        self.edit(scope, Some(&parse(from)?), Some(&parse(to)?), caller)
    }

    /// A file that cannot be shown has no lines, so that its `out/` can still say why.
    fn look<T: Default>(
        &self,
        scope: &Scope,
        look: impl FnOnce(&Lines, &Session) -> T,
    ) -> Result<T> {
        let file = match ProgramFile::of(&self.backing, scope) {
            Err(Error { errno: Errno::PERM, .. }) => return Ok(T::default()),
            file => file?,
        };
        let lines = self.texts.get(file.meta.stamp, || Some(Arc::new(file.read().ok()?.1)));
        let sessions = self.sessions.lock();
        Ok(lines
            .map(|lines| look(&lines, sessions.get(&file.path).unwrap_or(&Session::default())))
            .unwrap_or_default())
    }

    /// Blanks `removed` and sets `added`, in one replacement of the file.
    fn edit(
        &self,
        scope: &Scope,
        removed: Option<&LineName>,
        added: Option<&LineName>,
        caller: Caller,
    ) -> Result<()> {
        let mut sessions = self.sessions.lock();
        let file = ProgramFile::of(&self.backing, scope)?;
        file.check_no_writer()?;
        if sessions.len() >= MOST_SESSIONS && !sessions.contains_key(&file.path) {
            sessions.retain(|_, session| {
                session.last_edit.is_some_and(|(_, time, _)| time.elapsed() < BURST)
            });
        }
        let session = sessions.entry(file.path.clone()).or_default();
        let refuse = |error: EditError| {
            let errno = if error == EditError::TooLarge { Errno::FBIG } else { Errno::INVAL };
            Error::because(errno, format!("{}: {error}", file.path.display()))
        };
        let (old_bytes, mut lines) = file.read()?;
        if let Some(removed) = removed {
            if !session.files_of(&lines, removed.number).contains(removed) {
                return Err(Errno::NOENT.into());
            }
            lines = session.set(&lines, removed, "").map_err(refuse)?;
        }
        if let Some(added) = added {
            lines = session.set(&lines, added, &added.text).map_err(refuse)?;
        }
        let new_bytes = lines.to_bytes().map_err(refuse)?;

        let seen = Fingerprint::new(file.meta.stamp, Digest::of(&old_bytes));
        let continues_burst = session.last_edit.is_some_and(|(editor, time, left)| {
            editor == caller && time.elapsed() < BURST && left == seen.digest
        });
        let destroys_unsaved =
            removed.into_iter().chain(added).any(|name| session.unsaved.contains(&name.number));
        let is_saved = continues_burst && !destroys_unsaved;
        file.check_writable()?;
        if !is_saved && !old_bytes.is_empty() {
            file.save_to_history()?;
        }
        file.replace(&seen, &new_bytes, caller)?;
        if !is_saved {
            session.unsaved.clear();
        }
        session.unsaved.extend(added.map(|added| added.number));
        session.last_edit = Some((caller, Instant::now(), Digest::of(&new_bytes)));
        Ok(())
    }
}

fn parse(name: &OsStr) -> Result<LineName> {
    let cause = || format!("{} is not the name of a line; write it as 0001•text", name.display());
    LineName::parse(name).ok_or_else(|| Error::because(Errno::INVAL, cause()))
}

struct EmptyFile;

impl Handle for EmptyFile {
    fn write(&self, _: Writing) -> Result<Written> {
        Err(Error::because(Errno::PERM, "a line file stays empty; its name is its text"))
    }
}
