//! Reads the file times in a git repository that show when git last changed the work tree.

use std::path::{Component, Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::catalog::Catalog;
use crate::disk::{Dir, Kind, has_writer};
use crate::planner::write_policy::GitState;

/// Paths in `.git` whose ctime shows that a checkout, stash or rebase has just ended. `git add` and
/// `git status` change none of them.
const REF_PATHS: [&str; 5] = ["logs/HEAD", "ORIG_HEAD", "AUTO_MERGE", "refs", "reftable"];

pub fn state(catalog: &Catalog, folder: &Path) -> Option<GitState> {
    let repository = repository(catalog, folder)?;
    // Open `index.lock` before `index`, or git could rename one to the other between the reads.
    let lock = repository.open_regular("index.lock").ok();
    Some(GitState {
        is_lock_open: lock.as_ref().is_some_and(|(file, _)| has_writer(file) == Some(true)),
        lock: lock.map(|(_, meta)| (&meta).into()),
        index: repository.stat("index").as_ref().map(Into::into),
        ref_changes: REF_PATHS
            .iter()
            .filter_map(|it| Some(repository.stat(it)?.stamp.ctime))
            .collect(),
    })
}

/// Opens the git directory of `folder`'s work tree. Searches above the served folder too.
fn repository(catalog: &Catalog, folder: &Path) -> Option<Dir> {
    let root = &catalog.root;
    for above in folder.ancestors() {
        let path = above.join(".git");
        match root.stat(&path).map(|meta| meta.kind) {
            Some(Kind::Directory) => return root.open_dir(path).ok(),
            Some(_) => return root.open_dir(pointed_to(catalog, above)?).ok(),
            None => {}
        }
    }
    let parent = |dir: &Dir| {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let parent = Dir::from(rustix::fs::openat(dir, "..", flags, Mode::empty()).ok()?);
        (parent.id()? != dir.id()?).then_some(parent)
    };
    std::iter::successors(parent(root), parent).find_map(|above| above.open_dir(".git").ok())
}

/// Returns the git directory that the `.git` file of a submodule or linked work tree points to.
/// Ignores a target outside the served folder, because its path could lead through our own mount.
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
