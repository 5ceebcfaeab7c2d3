//! Works out which entries the notification helper must touch to raise inotify events.
//!
//! The kernel raises events only for calls through the mount, so the helper process sets an entry's
//! mtime and opens it for writing. `View` recognises the helper's PID and makes those calls no-ops.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::queue::NotifyTarget;
use crate::catalog::ProgramPath;
use crate::disk::{Kind, split_path};
use crate::view::backing::BackingTree;
use crate::view::generated::{
    GeneratedNode, HIDDEN_FOLDER, HIDDEN_OUT, OUT, OutFile, ProgramScope,
};
use crate::view::notify_access::alias;
use crate::view::{Invalidation, NodeId};

#[derive(Debug, PartialEq, Eq)]
pub enum NotifyTouch {
    /// A path relative to the mount's root. Watchers of its parent folder get the event too.
    Path(PathBuf),
    /// An inode that has no path but may be watched: an unlinked file, or the private inode of one
    /// reader of a generated file (see `view/nodes/per_reader.rs`).
    Node(NodeId),
}

impl NotifyTouch {
    pub fn path(&self) -> PathBuf {
        match self {
            Self::Path(path) => Path::new(".").join(path),
            Self::Node(node) => Path::new(HIDDEN_FOLDER).join(alias(*node)),
        }
    }
}

pub struct TouchResolver {
    pub backing: Arc<BackingTree>,
}

impl TouchResolver {
    /// Returns the entries to touch to raise inotify events for `targets`. Inodes come before
    /// paths, because looking up a path can make the kernel drop a replaced file's inode.
    pub fn resolve_all(&self, targets: &[NotifyTarget]) -> Vec<NotifyTouch> {
        let mut touches: Vec<_> = targets.iter().flat_map(|target| self.resolve(target)).collect();
        touches.sort_by_key(|touch| matches!(touch, NotifyTouch::Path(_)));
        touches
    }

    /// Returns the entries to touch: none if `target` cannot be watched or was already notified.
    fn resolve(&self, target: &NotifyTarget) -> Vec<NotifyTouch> {
        match target {
            NotifyTarget::Out(program) => self.resolve_out(program),
            NotifyTarget::CurrentProgram(folder) => self.resolve_current(folder),
            NotifyTarget::Entry(path) => self.resolve_entry(path),
            NotifyTarget::Folder(path) => Some(vec![NotifyTouch::Path(path.clone())]),
        }
        .unwrap_or_default()
    }

    /// Invalidates the temporary names ([`alias`]) through which the helper process reached inodes
    /// that have no path, so that the kernel can free those inodes.
    pub fn finish(&self, touches: &[NotifyTouch]) {
        let hidden = self.backing.nodes.id_of_generated(&GeneratedNode::Hidden(NodeId::ROOT));
        for touch in touches {
            if let NotifyTouch::Node(node) = touch {
                let mut table = self.backing.nodes.lock();
                table.per_reader.end_notifying(*node);
                table.invalidate(Invalidation::Name(hidden, alias(*node)));
            }
        }
    }

    fn resolve_entry(&self, path: &Path) -> Option<Vec<NotifyTouch>> {
        let (folder, name) = split_path(path);
        let name = (self.backing.nodes.lock().at_path(folder)?, name.to_owned());
        let entry = self.backing.daemon.catalog.root.stat(path);
        let is_own_change = self.backing.nodes.own_changes.record(name.clone(), entry.as_ref());
        let mut table = self.backing.nodes.lock();
        let real = table.child(name.0, &name.1).and_then(|known| table.real(known));
        let mut is_notified = is_own_change;
        for open in real.iter().flat_map(|real| &real.open) {
            is_notified |= open.has_written.swap(false, Relaxed);
        }
        if is_notified {
            return None;
        }
        let former = table.former_files(&name).into_iter().map(NotifyTouch::Node);
        let is_file = entry.is_some_and(|entry| entry.kind == Kind::RegularFile);
        let touched = if is_file { path } else { folder };
        Some(former.chain([NotifyTouch::Path(touched.into())]).collect())
    }

    /// Returns the entries to touch if the folder's `out/` has switched to a different program.
    fn resolve_current(&self, path: &Path) -> Option<Vec<NotifyTouch>> {
        let folder = self.backing.nodes.lock().at_path(path)?;
        if !self.may_be_watched(&ProgramScope { folder, file: None }) {
            return None;
        }
        let current = self.backing.daemon.current(path)?;
        let is_known =
            self.backing.nodes.lock().real(folder)?.last_notified.as_ref() == Some(&current.name);
        if is_known { None } else { self.resolve_out(&current) }
    }

    fn resolve_out(&self, program: &ProgramPath) -> Option<Vec<NotifyTouch>> {
        let folder = self.backing.nodes.lock().at_path(&program.folder)?;
        let mut scopes = vec![ProgramScope { folder, file: None }];
        if let Some(file) = program.name.file() {
            scopes.push(ProgramScope { folder, file: Some(file.into()) });
        }
        scopes.retain(|scope| self.may_be_watched(scope));
        let is_current = || self.backing.daemon.current(&program.folder).as_ref() == Some(program);
        scopes.retain(|scope| scope.file.is_some() || is_current());
        if scopes.first()?.file.is_none() {
            self.backing.nodes.lock().real(folder)?.last_notified = Some(program.name.clone());
        }
        // An event makes editors reopen the file, and opening output can start a run or let a held
        // run write. If it would do either, raise events only for `status` and `log`.
        let can_reload = self.backing.daemon.is_safe_to_reload(program);
        let files = [OutFile::Stdout, OutFile::Stderr, OutFile::Exit, OutFile::Vars];
        let files = files.into_iter().filter(|_| can_reload).chain([OutFile::Status, OutFile::Log]);
        let mut touches = Vec::new();
        for file in files {
            for scope in &scopes {
                let out = match &scope.file {
                    Some(name) => Path::new(name).join(HIDDEN_OUT),
                    None => OUT.into(),
                };
                let path = program.folder.join(HIDDEN_FOLDER).join(out).join(file.name());
                let file = GeneratedNode::OutFile(scope.clone(), file, 0);
                let watched = self.backing.nodes.lock().per_reader.begin_notifying(&file);
                touches.extend(watched.into_iter().map(NotifyTouch::Node));
                touches.push(NotifyTouch::Path(path));
            }
        }
        Some(touches)
    }

    /// Whether the kernel has an inode for this `out/` or any file in it. Files are checked too,
    /// because an inotify watch keeps a file's inode cached but not its folder's.
    fn may_be_watched(&self, scope: &ProgramScope) -> bool {
        let (nodes, table) = (&self.backing.nodes, self.backing.nodes.lock());
        let files = OutFile::ALL.map(|(_, file)| GeneratedNode::OutFile(scope.clone(), file, 0));
        files.into_iter().chain([GeneratedNode::Out(scope.clone())]).any(|entry| {
            table.per_reader.has_any(&entry) || table.get(nodes.id_of_generated(&entry)).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::mount::notify::cache_invalidator::CacheInvalidator;
    use crate::view::tests::Fixture;

    #[test]
    fn replaced_files_are_touched_before_any_path() {
        use NotifyTouch::{Node, Path};
        let fixture = Fixture::with_observer(|nodes| {
            Arc::new(CacheInvalidator { nodes, queue: Arc::default() })
        });
        let names = ["a", "b"];
        for name in names {
            fs::write(fixture.path(name), "old").unwrap();
            fs::write(fixture.path(name).with_extension("new"), "new").unwrap();
            fixture.lookup(name).unwrap();
        }
        for name in names {
            fs::rename(fixture.path(name).with_extension("new"), fixture.path(name)).unwrap();
        }
        fixture.view.daemon().sync_events();
        let resolver = TouchResolver { backing: fixture.view.backing.clone() };
        let touches = resolver.resolve_all(&names.map(|name| NotifyTarget::Entry(name.into())));
        assert!(matches!(touches[..], [Node(_), Node(_), Path(_), Path(_)]), "{touches:?}");
    }
}
