//! A text program as a folder of line files, which works both ways.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::fs::{Access, AtFlags, Timestamps, accessat, utimensat};
use rustix::io::Errno;

use super::attributes::timespec;
use super::generated::Scope;
use super::line_names::{self, LineName};
use super::{Caller, Error, Result, Time, View};
use crate::daemon::Act;
use crate::disk::{
    Digest, Fingerprint, Hindrance, Meta, Properties, Replacement, StampCache, has_writer,
    patiently, unpaced,
};
use crate::run::history::{Cause, Loss};
use crate::run::{Target, resolve};
use crate::source::{EditError, Lines, MAX_SOURCE_BYTES};

/// Edits by one process that follow each other this closely are one version in the history.
const BURST: Duration = Duration::from_secs(5);
const MOST_SESSIONS: usize = 64;

/// What is remembered of the latest edits to one file.
#[derive(Default)]
struct Session {
    /// The process, the time, and the file as it was left.
    last_edit: Option<(u32, Instant, Digest)>,
    /// Lines whose text is in no saved version.
    unsaved: HashSet<usize>,
    /// The parts of split lines as the user has named them, so that editing one moves no other.
    parts: HashMap<usize, BTreeMap<u32, String>>,
}

impl Session {
    fn files_of(&self, lines: &Lines, number: usize) -> Vec<LineName> {
        let line = lines.get(number);
        match self
            .parts
            .get(&number)
            .filter(|parts| parts.values().map(String::as_str).collect::<String>() == line)
        {
            Some(parts) => parts
                .iter()
                .map(|(&part, text)| LineName { number, part: Some(part), text: text.clone() })
                .collect(),
            None => line_names::split(number, line, line_names::width(lines.count())),
        }
    }

    /// `lines` with the place that `name` stands for set to `text`.
    fn set(
        &mut self,
        lines: &Lines,
        name: &LineName,
        text: &str,
    ) -> std::result::Result<Lines, EditError> {
        let Some(part) = name.part else {
            self.parts.remove(&name.number);
            return lines.with_line(name.number, text);
        };
        let files = self.files_of(lines, name.number).into_iter();
        let mut parts: BTreeMap<_, _> =
            files.map(|file| (file.part.unwrap_or(1), file.text)).collect();
        parts.insert(part, text.into());
        parts.retain(|_, text| !text.is_empty());
        let edited = lines
            .with_line(name.number, &parts.values().map(String::as_str).collect::<String>())?;
        self.parts.insert(name.number, parts);
        Ok(edited)
    }
}

pub(super) struct LineFiles {
    texts: StampCache<Option<Arc<Lines>>>,
    /// By the file's path from the root. The lock also keeps two edits apart.
    sessions: Mutex<HashMap<PathBuf, Session>>,
}

impl Default for LineFiles {
    fn default() -> Self {
        Self { texts: StampCache::new(4), sessions: Mutex::default() }
    }
}

struct ProgramFile {
    /// From the root.
    path: PathBuf,
    target: Target,
    meta: Meta,
}

impl ProgramFile {
    /// The kernel tells of a `close` a moment after it has returned.
    fn await_writer(&self) -> Result<()> {
        let (file, _) = self.target.dir()?.open_regular(self.target.name())?;
        let is_free =
            || Ok(if has_writer(&file) == Some(true) { Err(Hindrance::InUse) } else { Ok(()) });
        patiently(is_free)?.map_err(|hindrance| self.stays(Errno::BUSY, hindrance))
    }

    fn stays(&self, errno: Errno, cause: impl Display) -> Error {
        Error::because(errno, format!("{} stays as it is, because {cause}", self.path.display()))
    }

    fn read(&self) -> Result<(Vec<u8>, Lines)> {
        let (bytes, _) = self.target.dir()?.read(self.target.name(), MAX_SOURCE_BYTES)?;
        let broken = || {
            Error::because(
                Errno::ILSEQ,
                format!("{} contradicts its byte-order mark", self.path.display()),
            )
        };
        let lines = Lines::parse(&bytes).ok_or_else(broken)?;
        Ok((bytes, lines))
    }
}

impl View {
    fn program_file(&self, scope: &Scope) -> Result<ProgramFile> {
        let folder = self.folder(scope.folder)?;
        let target = resolve(&folder.dir, Path::new(scope.target_name()));
        let target = target.map_err(|refusal| {
            Error::because(Errno::PERM, format!("{}: {refusal}", scope.target_name().display()))
        })?;
        Ok(ProgramFile {
            path: folder.path.join(&target.path),
            meta: target.meta.ok_or(Errno::NOENT)?,
            target,
        })
    }

    /// A file that cannot be shown has no lines, so that its `out/` can still say why.
    fn with_lines<T: Default>(
        &self,
        scope: &Scope,
        look: impl FnOnce(&Lines, &Session) -> T,
    ) -> Result<T> {
        let file = match self.program_file(scope) {
            Err(Error { errno: Errno::PERM, .. }) => return Ok(T::default()),
            file => file?,
        };
        let lines =
            self.line_files.texts.get(file.meta.stamp, || Some(Arc::new(file.read().ok()?.1)));
        let sessions = self.line_files.sessions.lock();
        Ok(lines
            .map(|lines| look(&lines, sessions.get(&file.path).unwrap_or(&Session::default())))
            .unwrap_or_default())
    }

    /// Each with the name that it is listed by.
    pub(super) fn lines(&self, scope: &Scope) -> Result<Vec<(String, LineName)>> {
        self.with_lines(scope, |lines, session| {
            let files = (1..=lines.count()).flat_map(|number| session.files_of(lines, number));
            files.map(|file| (file.spell(line_names::width(lines.count())), file)).collect()
        })
    }

    pub(super) fn has_line(&self, scope: &Scope, name: &LineName) -> Result<bool> {
        self.with_lines(scope, |lines, session| session.files_of(lines, name.number).contains(name))
    }

    pub(super) fn touch_program(&self, scope: &Scope, caller: &dyn Caller) -> Result<()> {
        let (ProgramFile { target, meta, .. }, now) =
            (self.program_file(scope)?, timespec(Some(Time::Now)));
        let (dir, times) = (target.dir()?, Timestamps { last_access: now, last_modification: now });
        let touch = || {
            utimensat(dir, target.name(), &times, AtFlags::SYMLINK_NOFOLLOW)?;
            Ok(dir.find(target.name()).unwrap_or(meta))
        };
        self.noting(caller, Act::Writes(meta.stamp.identity), touch).map(drop)
    }

    /// Blanks `removed` and sets `added`, in one replacement of the file.
    pub(super) fn edit_lines(
        &self,
        scope: &Scope,
        removed: Option<&LineName>,
        added: Option<&LineName>,
        caller: &dyn Caller,
    ) -> Result<()> {
        self.program_file(scope)?.await_writer()?;
        let mut sessions = self.line_files.sessions.lock();
        let file = self.program_file(scope)?;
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
        let continues_burst = session.last_edit.is_some_and(|(process, time, left)| {
            process == caller.process() && time.elapsed() < BURST && left == seen.digest
        });
        let destroys_unsaved =
            removed.into_iter().chain(added).any(|name| session.unsaved.contains(&name.number));
        let is_saved = continues_burst && !destroys_unsaved;
        accessat(file.target.dir()?, file.target.name(), Access::WRITE_OK, AtFlags::empty())?;
        if !is_saved && !old_bytes.is_empty() {
            self.save_program(&file)?;
        }
        self.replace_program(&file, &seen, &new_bytes, caller)?;
        if !is_saved {
            session.unsaved.clear();
        }
        session.unsaved.extend(added.map(|added| added.number));
        session.last_edit = Some((caller.process(), Instant::now(), Digest::of(&new_bytes)));
        Ok(())
    }

    fn save_program(&self, program: &ProgramFile) -> Result<()> {
        let (file, meta) = &program.target.dir()?.open_regular(program.target.name())?;
        let path =
            &self.daemon.location().join(self.daemon.catalog.root.spelling_of_path(&program.path));
        let saved = self
            .daemon
            .history
            .save(Loss { path, file, meta, cause: Cause::LineEdit }, &mut unpaced);
        saved.map(drop).map_err(|error| program.stays(Errno::IO, error))
    }

    fn replace_program(
        &self,
        program: &ProgramFile,
        seen: &Fingerprint,
        bytes: &[u8],
        caller: &dyn Caller,
    ) -> Result<()> {
        let (dir, name) = (program.target.dir()?, program.target.name());
        let properties =
            dir.open_regular(name).and_then(|(old, meta)| Properties::of(&old, &meta))?;
        let mut replacement = Replacement::like(dir, Some(&properties))?;
        replacement.file.write_all(bytes)?;
        let act = Act::Writes(Meta::of(&replacement.file)?.stamp.identity);
        let commit = || {
            let committed = replacement.commit_over(name, Some(seen))?;
            committed
                .map_err(|hindrance| program.stays(Errno::BUSY, format!("{hindrance}; try again")))
        };
        self.noting(caller, act, commit).map(drop)
    }
}
