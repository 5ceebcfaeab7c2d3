//! Raising inotify events, which the kernel does only for calls that come through the mount.
//!
//! So a process of ours, the herald, *knocks*: it sets an entry's time, and opens and closes it for
//! writing. The view knows that process, and answers such calls without doing anything.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::queue::Subject;
use crate::catalog::Address;
use crate::disk::{Kind, split};
use crate::view::backing::Backing;
use crate::view::generated::{Generated, HIDDEN_FOLDER, HIDDEN_OUT, OUT, OutFile, Scope};
use crate::view::notify_access::alias;
use crate::view::{Invalidation, NodeId};

#[derive(Debug, PartialEq, Eq)]
pub enum Knock {
    /// From the root. The watchers of its folder hear it too.
    Path(PathBuf),
    /// A file that has lost its name, or a private node. It may still be watched.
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

pub struct Knocks {
    pub backing: Arc<Backing>,
}

impl Knocks {
    /// Names come last. The kernel lets go of an old file when a lookup finds its name on another,
    /// or its inode number.
    pub fn knocks_for(&self, subjects: &[Subject]) -> Vec<Knock> {
        let mut knocks: Vec<_> =
            subjects.iter().flat_map(|subject| self.knocks_on(subject)).collect();
        knocks.sort_by_key(|knock| matches!(knock, Knock::Path(_)));
        knocks
    }

    /// None if nobody can be watching, or they have heard already.
    fn knocks_on(&self, subject: &Subject) -> Vec<Knock> {
        match subject {
            Subject::Out(program) => self.knocks_on_out(program),
            Subject::Current(folder) => self.knocks_on_new_current(folder),
            Subject::Entry(path) => self.knocks_on_entry(path),
            Subject::Folder(path) => Some(vec![Knock::Path(path.clone())]),
        }
        .unwrap_or_default()
    }

    /// The kernel would keep a node for as long as it remembers its alias.
    pub fn knocked(&self, knocks: &[Knock]) {
        let hidden = self.backing.nodes.id_of_generated(&Generated::Hidden(NodeId::ROOT));
        for knock in knocks {
            if let Knock::Nameless(node) = knock {
                let mut table = self.backing.nodes.lock();
                table.private.end_notifying(*node);
                table.invalidate(Invalidation::Name(hidden, alias(*node)));
            }
        }
    }

    fn knocks_on_entry(&self, path: &Path) -> Option<Vec<Knock>> {
        let (folder, name) = split(path);
        let name = (self.backing.nodes.lock().at_path(folder)?, name.to_owned());
        let entry = self.backing.daemon.catalog.root.find(path);
        let is_echo = self.backing.nodes.echoes.note(name.clone(), entry.as_ref());
        let mut table = self.backing.nodes.lock();
        let real = table.child(name.0, &name.1).and_then(|known| table.real(known));
        let mut is_heard = is_echo;
        for open in real.iter().flat_map(|real| &real.open) {
            is_heard |= open.has_written.swap(false, Relaxed);
        }
        if is_heard {
            return None;
        }
        let former = table.former_files(&name).into_iter().map(Knock::Nameless);
        let is_file = entry.is_some_and(|entry| entry.kind == Kind::RegularFile);
        Some(former.chain([Knock::Path(if is_file { path } else { folder }.into())]).collect())
    }

    /// When a program goes, `out` may come to stand for another, with no run to tell of it.
    fn knocks_on_new_current(&self, path: &Path) -> Option<Vec<Knock>> {
        let folder = self.backing.nodes.lock().at_path(path)?;
        if !self.may_be_watched(&Scope { folder, file: None }) {
            return None;
        }
        let current = self.backing.daemon.current(path)?;
        let is_known =
            self.backing.nodes.lock().real(folder)?.last_told.as_ref() == Some(&current.program);
        if is_known { None } else { self.knocks_on_out(&current) }
    }

    fn knocks_on_out(&self, program: &Address) -> Option<Vec<Knock>> {
        let folder = self.backing.nodes.lock().at_path(&program.folder)?;
        let own = program.program.file().map(|file| Scope { folder, file: Some(file.into()) });
        let mut scopes: Vec<_> = [Scope { folder, file: None }].into_iter().chain(own).collect();
        scopes.retain(|scope| self.may_be_watched(scope));
        scopes.retain(|scope| {
            scope.file.is_some()
                || self.backing.daemon.current(&program.folder).as_ref() == Some(program)
        });
        if scopes.first()?.file.is_none() {
            self.backing.nodes.lock().real(folder)?.last_told = Some(program.program.clone());
        }
        // A watcher opens what has changed, which counts as asking for it.
        let has_result = self.backing.daemon.is_safe_to_reload(program);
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
                let file = Generated::OutFile(scope.clone(), file, 0);
                let watched = self.backing.nodes.lock().private.begin_notifying(&file);
                knocks.extend(watched.into_iter().map(Knock::Nameless));
                knocks.push(Knock::Path(path));
            }
        }
        Some(knocks)
    }

    /// A watch keeps its inode in the kernel, but not the folders above it.
    fn may_be_watched(&self, scope: &Scope) -> bool {
        let (nodes, table) = (&self.backing.nodes, self.backing.nodes.lock());
        let files = OutFile::ALL.map(|(_, file)| Generated::OutFile(scope.clone(), file, 0));
        files.into_iter().chain([Generated::Out(scope.clone())]).any(|entry| {
            table.private.has_any(&entry) || table.get(nodes.id_of_generated(&entry)).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::mount::notify::cache_invalidator::CacheKeeper;
    use crate::view::tests::Rig;

    #[test]
    fn all_replaced_files_are_knocked_on_before_any_name() {
        use Knock::{Nameless, Path};
        let rig = Rig::observed_by(|nodes| Arc::new(CacheKeeper { nodes, alerts: Arc::default() }));
        let names = ["a", "b"];
        for name in names {
            fs::write(rig.path(name), "old").unwrap();
            fs::write(rig.path(name).with_extension("new"), "new").unwrap();
            rig.find(name).unwrap();
        }
        for name in names {
            fs::rename(rig.path(name).with_extension("new"), rig.path(name)).unwrap();
        }
        rig.view.daemon().sync_events();
        let targets = Knocks { backing: rig.view.backing.clone() };
        let knocks = targets.knocks_for(&names.map(|name| Subject::Entry(name.into())));
        assert!(matches!(knocks[..], [Nameless(_), Nameless(_), Path(_), Path(_)]), "{knocks:?}");
    }
}
