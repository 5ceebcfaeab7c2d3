//! Guesses from timestamps whether git made a change, when the process is unknown.

use std::ops::RangeInclusive;
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{Mode, OFlags};

use crate::catalog::Catalog;
use crate::disk::{Dir, Kind, Meta, has_writer};
use crate::planner::Provenance;

/// Paths in `.git` whose ctime shows that a checkout, stash or rebase has just ended. `git add` and
/// `git status` change none of them. The index's timestamps are not enough, because such a command
/// rewrites the index several times and they show only the last.
const MARKS_OF_A_MOVE: [&str; 4] = ["logs/HEAD", "ORIG_HEAD", "AUTO_MERGE", "refs"];
const LONGEST_MOVE: Duration = Duration::from_secs(1);

/// Guesses whether git made a change in `folder` during `when`. Returns `None` if it did not.
///
/// git keeps `index.lock` open while it changes the tree, then renames it to `index`, so this
/// checks both files' times. A lock that no process has open for writing is a leftover.
pub fn guess(
    catalog: &Catalog,
    folder: &Path,
    when: RangeInclusive<SystemTime>,
) -> Option<Provenance> {
    let (repository, (earliest, latest)) = (repository(catalog, folder)?, when.into_inner());
    let began_before = |meta: &Meta| meta.btime.unwrap_or(meta.stamp.ctime) <= latest;
    let spans = |meta: Meta| began_before(&meta) && meta.stamp.ctime >= earliest;
    if let Ok((lock, meta)) = repository.open_regular("index.lock") {
        let is_held = has_writer(&lock) == Some(true);
        if (is_held && began_before(&meta)) || (meta.stamp.size > 0 && spans(meta)) {
            return Some(Provenance::Git);
        }
        if is_held && latest.elapsed().is_ok_and(|age| age < LONGEST_MOVE) {
            return Some(Provenance::Unclear);
        }
    }
    let came_soon = |meta: Meta| (earliest..=latest + LONGEST_MOVE).contains(&meta.stamp.ctime);
    let has_moved =
        || MARKS_OF_A_MOVE.iter().any(|mark| repository.stat(mark).is_some_and(came_soon));
    // If the index has no birth time to show when git began, accept one written soon after `when`.
    let covers = |index: Meta| spans(index) || (index.btime.is_none() && came_soon(index));
    (repository.stat("index").is_some_and(covers) || has_moved()).then_some(Provenance::Git)
}

/// Opens the git directory of the work tree that contains `folder`. It may be above the root.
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

/// Resolves the `.git` file of a submodule or linked work tree. A target outside the root is not
/// followed, because its path could lead through our own mount.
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
