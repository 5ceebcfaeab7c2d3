//! Raising inotify events, which the kernel does only for calls that come through the mount.
//!
//! So a process of ours, the herald, *knocks*: it sets an entry's time, and opens and closes it for
//! writing. The view knows that process, and answers such calls without doing anything.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use rustix::io::Errno;

use super::alerts::Subject;
use super::generated::{Generated, HIDDEN_FOLDER, HIDDEN_OUT, OUT, OutFile, Scope};
use super::handles::Handle;
use super::{Attributes, Caching, Caller, Found, Invalidation, NodeId, Opened, Result, View};
use crate::catalog::Address;
use crate::disk::{Kind, Meta, split};
use crate::lang::Language;
use crate::lang::rtzbf::names;

/// An extended attribute that only the herald finds, and only here. It makes sure of that first, since
/// anywhere else its knocks would change files.
pub const HERALDS_PROOF: &str = "user.esofsd.herald";
/// With a node's number, this is a name in the root's hidden folder that only the herald finds.
const ALIAS: &str = ".node-";

#[derive(Debug, PartialEq, Eq)]
pub enum Knock {
    /// From the root. The watchers of its folder hear it too.
    Path(PathBuf),
    /// A file that has lost its name, and may still be open or watched.
    Nameless(NodeId),
}

impl Knock {
    pub fn path(&self) -> PathBuf {
        match self {
            Self::Path(path) => Path::new(".").join(path),
            Self::Nameless(node) => Path::new(HIDDEN_FOLDER).join(alias(*node)),
        }
    }
}

fn alias(node: NodeId) -> OsString {
    format!("{ALIAS}{}", node.0).into()
}

/// Where to knock.
impl View {
    /// None if nobody can be watching, or they have heard already.
    pub fn knocks_for(&self, subject: &Subject) -> Vec<Knock> {
        match subject {
            Subject::Out(program) => self.knocks_on_out(program),
            Subject::Entry(path) => {
                let knocks = [self.knocks_on_entry(path), self.knocks_on_new_current(path)];
                Some(knocks.into_iter().flatten().flatten().collect())
            }
            Subject::Folder(path) => Some(vec![Knock::Path(path.clone())]),
        }
        .unwrap_or_default()
    }

    /// The kernel would keep a node for as long as it remembers its alias.
    pub fn knocked(&self, knocks: &[Knock]) {
        let hidden = self.nodes.id_of_generated(&Generated::Hidden(NodeId::ROOT));
        for knock in knocks {
            if let Knock::Nameless(node) = knock {
                self.nodes.lock().invalidate(Invalidation::Name(hidden, alias(*node)));
            }
        }
    }

    fn knocks_on_entry(&self, path: &Path) -> Option<Vec<Knock>> {
        let (folder, name) = split(path);
        let name = (self.nodes.lock().at_path(folder)?, name.to_owned());
        let entry = self.daemon.catalog.root.find(path);
        let is_echo = self.echoes.note(name.clone(), entry.as_ref());
        let mut table = self.nodes.lock();
        let real = table.child(name.0, &name.1).and_then(|known| table.real(known));
        let mut is_heard = is_echo;
        for open in real.iter().flat_map(|real| &real.open) {
            is_heard |= open.has_written.swap(false, Relaxed);
        }
        if is_heard {
            return None;
        }
        // The name comes last, since the kernel lets go of an old file when it looks that up.
        let former = table.former_files(&name).into_iter().map(Knock::Nameless);
        let is_file = entry.is_some_and(|entry| entry.kind == Kind::RegularFile);
        Some(former.chain([Knock::Path(if is_file { path } else { folder }.into())]).collect())
    }

    /// When a program goes, `out` may come to stand for another, with no run to tell of it.
    fn knocks_on_new_current(&self, changed: &Path) -> Option<Vec<Knock>> {
        let (path, name) = split(changed);
        let folder = self.nodes.lock().at_path(path)?;
        let may_be_program =
            Language::for_file(changed).is_some() || name.to_str().is_some_and(names::is_line);
        if !may_be_program || !self.may_be_watched(&Scope { folder, file: None }) {
            return None;
        }
        let current = self.daemon.current(path)?;
        let is_known = self.nodes.lock().real(folder)?.last_told.as_ref() == Some(&current.program);
        if is_known { None } else { self.knocks_on_out(&current) }
    }

    fn knocks_on_out(&self, program: &Address) -> Option<Vec<Knock>> {
        let folder = self.nodes.lock().at_path(&program.folder)?;
        let own = program.program.file().map(|file| Scope { folder, file: Some(file.into()) });
        let mut scopes: Vec<_> = [Scope { folder, file: None }].into_iter().chain(own).collect();
        scopes.retain(|scope| self.may_be_watched(scope));
        scopes.retain(|scope| {
            scope.file.is_some() || self.daemon.current(&program.folder).as_ref() == Some(program)
        });
        if scopes.first()?.file.is_none() {
            self.nodes.lock().real(folder)?.last_told = Some(program.program.clone());
        }
        // A watcher opens what has changed, which counts as asking for it.
        let has_result = self.daemon.is_safe_to_reload(program);
        let files = [OutFile::Stdout, OutFile::Stderr, OutFile::Exit, OutFile::Vars];
        let files = files.into_iter().filter(|_| has_result).chain([OutFile::Status, OutFile::Log]);
        let mut knocks = Vec::new();
        for file in files {
            for scope in &scopes {
                let out = match &scope.file {
                    Some(name) => Path::new(name).join(HIDDEN_OUT),
                    None => OUT.into(),
                };
                let path = program.folder.join(HIDDEN_FOLDER).join(out).join(file.name());
                knocks.extend(self.former_out_files(scope, file).into_iter().map(Knock::Nameless));
                knocks.push(Knock::Path(path));
            }
        }
        Some(knocks)
    }

    /// A watch keeps its inode in the kernel, but not the folders above it.
    fn may_be_watched(&self, scope: &Scope) -> bool {
        let mut table = self.nodes.lock();
        let Some(folder) = table.real(scope.folder) else { return false };
        let has_epochs = folder.epochs.keys().any(|(other, _)| other == scope);
        let files = OutFile::ALL.map(|(_, file)| Generated::OutFile(scope.clone(), file, 0));
        let mut nodes = files.into_iter().chain([Generated::Out(scope.clone())]);
        has_epochs || nodes.any(|node| table.get(self.nodes.id_of_generated(&node)).is_some())
    }
}

/// The herald's calls.
impl View {
    pub fn appoint_herald(&self, process: Option<u32>) {
        *self.herald.lock() = process;
    }

    pub fn is_herald(&self, caller: &dyn Caller) -> bool {
        *self.herald.lock() == Some(caller.process())
    }

    /// `None` if `name` is no alias.
    pub(super) fn found_by_alias(&self, name: &OsStr) -> Option<Result<Found>> {
        let id = NodeId(name.to_str()?.strip_prefix(ALIAS)?.parse().ok()?);
        Some(self.knocked_on(id).and_then(|attributes| {
            let generation = self.nodes.lock().remember_again(id).ok_or(Errno::NOENT)?;
            Ok(Found { attributes, generation, is_cacheable: false })
        }))
    }

    /// A file that is only watched has gone from the disk, and any attributes will do.
    pub(super) fn knocked_on(&self, id: NodeId) -> Result<Attributes> {
        self.attributes(id).or_else(|error| {
            let kind = self.nodes.lock().real(id).map(|real| real.kind);
            let kind = kind.filter(|&kind| kind == Kind::RegularFile).ok_or(error)?;
            Ok(Attributes { id, meta: Meta { kind, permissions: 0o444, ..self.template()? } })
        })
    }

    pub(super) fn opened_by_herald(&self, id: NodeId) -> Opened {
        let handle = self.handles.add(id, Handle::Text([].into()));
        Opened { handle, caching: Caching::None, wants_flush: false, starting: None }
    }
}
