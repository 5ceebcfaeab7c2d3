//! Guessing, with no process to ask, whether git was at work when something changed.

use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{Mode, OFlags};

use crate::catalog::Catalog;
use crate::disk::{Dir, Kind, has_writer};

/// A stash or a rebase takes the lock several times in a row, and only the last leaves a trace.
const BETWEEN_LOCKS: Duration = Duration::from_millis(100);

/// git keeps `index.lock` open while it changes the tree, and then renames it to `index`. One that
/// was forgotten has no writer.
pub fn was_at_work(catalog: &Catalog, folder: &Path, time: SystemTime) -> bool {
    let Some(repository) = repository(catalog, folder) else { return false };
    let is_held = repository.open_regular("index.lock").is_ok_and(|(lock, meta)| {
        has_writer(&lock) == Some(true) || (meta.stamp.size > 0 && meta.stamp.changed >= time)
    });
    is_held
        || repository.find("index").is_some_and(|index| {
            let locked = index.born.unwrap_or(index.stamp.changed);
            locked <= time + BETWEEN_LOCKS && time <= index.stamp.changed
        })
}

/// git's own folder, for the tree that holds `folder`. That may start above the root.
fn repository(catalog: &Catalog, folder: &Path) -> Option<Dir> {
    let root = &catalog.root;
    for above in folder.ancestors() {
        let path = above.join(".git");
        match root.find(&path).map(|meta| meta.kind) {
            Some(Kind::Directory) => return root.descend(path).ok(),
            Some(_) => return root.descend(pointed_to(catalog, above)?).ok(),
            None => {}
        }
    }
    let parent = |dir: &Dir| {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let parent = Dir::from(rustix::fs::openat(dir, "..", flags, Mode::empty()).ok()?);
        (parent.identity()? != dir.identity()?).then_some(parent)
    };
    std::iter::successors(parent(root), parent).find_map(|above| above.descend(".git").ok())
}

/// In a submodule or a second work tree, `.git` is a file that names the folder. One outside the
/// root is not followed, since the way there could lead through our own mount.
fn pointed_to(catalog: &Catalog, tree: &Path) -> Option<PathBuf> {
    let (text, _) = catalog.root.read(tree.join(".git"), 4096).ok()?;
    let named = str::from_utf8(&text).ok()?.strip_prefix("gitdir: ")?.trim_end();
    let location = catalog.location();
    let mut path = PathBuf::new();
    for part in location.join(tree).join(named).components() {
        if part == Component::ParentDir {
            path.pop();
        } else {
            path.push(part);
        }
    }
    path.strip_prefix(location).ok().map(PathBuf::from)
}
