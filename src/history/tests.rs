//! Tests of saving, pruning, moves and the format on disk.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::folder_index::FolderMove;
use super::index::{INDEX_FILE, NewRun, Timestamp};
use super::store::Store;
use super::*;
use crate::disk::{Digest, FileRange, Meta, tagged_mtime};

struct Fixture(TempDir, Arc<History>);

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let history = Arc::new(History::at(folder.path().into()));
        Self(folder, history)
    }

    fn stored(&self, name: &str) -> PathBuf {
        self.0.path().join("history").join(name)
    }

    fn sql(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.stored(INDEX_FILE)).unwrap()
    }

    fn count(&self, table: &str) -> u32 {
        self.sql()
            .query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))
            .unwrap()
    }

    fn save(&self, path: &str, text: &str) {
        self.save_dated(path, text, SystemTime::UNIX_EPOCH);
    }

    fn save_as_run_made(&self, path: &str, text: &str) {
        self.save_dated(path, text, tagged_mtime(Digest::of(text.as_bytes())));
    }

    fn save_dated(&self, path: &str, text: &str, time: SystemTime) {
        let scratch = self.0.path().join("scratch");
        fs::write(&scratch, text).unwrap();
        let file = &File::open(scratch).unwrap();
        file.set_modified(time).unwrap();
        let (meta, cause) = (&Meta::of(file).unwrap(), Cause::Run(FileRole::Data));
        self.1.save(OldContents { path: &PathBuf::from(path).into(), file, meta, cause }).unwrap();
    }

    fn rename(&self, from: &str, to: &str) {
        self.1.record_moves(Path::new("/"), &[FolderMove { from: from.into(), to: to.into() }]);
        self.1.flush().unwrap();
    }

    fn at(&self, path: &str) -> PathHistory {
        PathHistory::new(History::at(self.0.path().into()), path.into(), None)
    }

    /// Returns the path, number and contents of each version at or below `path`.
    fn listing(&self, path: &str) -> Vec<String> {
        let describe = |ListedVersion { path, version, .. }| {
            let (_, saved) =
                self.at(path.to_str().unwrap()).open(Some(version.number)).unwrap().unwrap();
            let FileRange { file, start, end } = saved.contents();
            let mut bytes = vec![0; (end - start) as usize];
            file.read_exact_at(&mut bytes, start).unwrap();
            format!("{} {} {}", path.display(), version.number, String::from_utf8(bytes).unwrap())
        };
        self.at(path).versions().unwrap().into_iter().map(describe).collect()
    }

    fn texts(&self, path: &str) -> Vec<String> {
        let text = |row: String| row.splitn(3, ' ').last().unwrap().into();
        self.listing(path).into_iter().map(text).collect()
    }

    /// Prunes as if the versions were limited to `capacity` bytes.
    fn prune_to(&self, capacity: u64) {
        let prune = |store: &Store| {
            let excess = store.transaction(&mut no_progress, |index| {
                let used = index.footprint(Author::Run)? + index.footprint(Author::Person)?;
                Ok(used.saturating_sub(capacity))
            });
            prune::free(store, excess?, &mut no_progress)
        };
        self.1.with_store(prune).unwrap();
    }
}

#[test]
fn versions_are_listed_by_file_or_folder_and_never_doubled() {
    let store = Fixture::new();
    for (path, text) in [("/a/x", "1"), ("/a/x", "1"), ("/a/x", "2"), ("/ab", "3"), ("/a/y", "4")] {
        store.save(path, text);
    }
    assert_eq!(store.texts("/a/x"), ["1", "2"]);
    assert_eq!(store.texts("/a"), ["1", "2", "4"]);
}

#[test]
fn pruning_takes_runs_versions_first_and_never_a_persons_recent_text() {
    let store = Fixture::new();
    store.save("/x", "old person");
    store.save("/x", "new person");
    store.save_as_run_made("/x", "run 1");
    store.save_as_run_made("/x", "run 2");
    let versions = store.at("/x").versions().unwrap();
    let authors: Vec<_> = versions.iter().map(|listed| listed.version.author).collect();
    assert_eq!(authors, [Author::Person, Author::Person, Author::Run, Author::Run]);
    let expired = Timestamp::ago(Duration::from_secs(31 * 86_400));
    store.sql().execute("UPDATE versions SET saved = ? WHERE number = 1", [expired]).unwrap();

    store.prune_to(3 * 4096);
    assert_eq!(store.texts("/x"), ["old person", "new person", "run 2"]);
    store.prune_to(1);
    assert_eq!(store.texts("/x"), ["new person"]);
}

#[test]
fn a_store_that_users_have_filled_still_keeps_the_latest_versions_by_runs() {
    let store = Fixture::new();
    let capacity = 64 << 12;
    let excess = || {
        let query = |store: &Store, index: &Index| prune::bytes_to_free(store, index, 1, capacity);
        store.1.read(query).unwrap()
    };
    store.save("/mine", &"x".repeat(capacity as usize));
    (0..7).for_each(|round| store.save_as_run_made("/x", &round.to_string()));
    assert_eq!(excess(), 0);
    store.save_as_run_made("/x", "an eighth of the capacity");
    assert!(excess() > 0);
}

#[test]
fn a_prune_can_be_cancelled_and_releases_the_lock_between_batches() {
    let store = Fixture::new();
    (0..100).for_each(|round| store.save_as_run_made("/x", &round.to_string()));
    let mut left = Vec::new();
    let progress = &mut |_| {
        store.save("/other", "saved meanwhile");
        left.push(store.at("/x").versions().unwrap().len());
        if left.len() < 2 { Ok(()) } else { Err(io::Error::other("stopped")) }
    };
    assert!(store.1.with_store(|dir| prune::free(dir, u64::MAX, progress)).is_err());
    assert_eq!(left, [100, 36]);
}

#[test]
fn pruning_bounds_the_runs_and_deletes_the_paths_that_nothing_needs() {
    let store = Fixture::new();
    store.save("/kept/x", "mine");
    store.rename("/kept", "/moved");
    for number in 0..50 {
        let (key, program) =
            (number.to_string(), PathBuf::from(format!("/made/{number}/p")).into());
        let (kind, chain, time) = (RunKind::Run, RunChainId::new(), Timestamp::now());
        let run = NewRun { key, kind, chain, program, time, undoing: None };
        store.1.write(|index| index.ensure_run(&run)).unwrap();
        store.rename(&format!("/made/{number}"), &format!("/done/{number}"));
        store.rename("/unrelated", &format!("/other/{number}"));
        store.1.write(|index| index.prune_oldest_run(4, &run.chain)).unwrap();
    }
    let runs = store.at("/done").runs_with_files().unwrap();
    let programs: Vec<_> = runs.iter().map(|(run, _)| run.program.to_str().unwrap()).collect();
    assert_eq!(programs, ["/done/49/p", "/done/48/p", "/done/47/p", "/done/46/p"]);
    // The paths are `moved`, `x`, `made`, `done`, and a folder and program for each of the 4 runs.
    assert_eq!([store.count("paths"), store.count("former_names")], [4 + 2 * 4, 1 + 4]);
}

#[test]
fn every_former_path_finds_the_versions_from_before_its_move() {
    let store = Fixture::new();
    store.save("/a/k/x", "first");
    store.rename("/a", "/b");
    store.save("/b/k/x", "second");
    store.rename("/b/k", "/c");
    store.rename("/b", "/z");
    store.save("/c/x", "third");
    assert_eq!(store.listing("/a"), ["/a/k/x 1 first"]);
    assert_eq!(store.texts("/b/k/x"), ["first", "second"]);
    assert_eq!(store.listing("/"), ["/c/x 1 first", "/c/x 2 second", "/c/x 3 third"]);
}

#[test]
fn a_former_path_does_not_find_what_was_moved_into_the_folder_later() {
    let store = Fixture::new();
    store.save("/draft/x", "draft");
    store.save("/thesis/x", "thesis");
    store.rename("/draft", "/work");
    store.rename("/thesis", "/work/thesis");
    assert_eq!(store.listing("/draft"), ["/draft/x 1 draft"]);
    assert!(store.listing("/draft/thesis/x").is_empty());
    store.rename("/work/thesis", "/thesis");
    store.rename("/work", "/draft");
    assert!(store.listing("/draft/thesis/x").is_empty());
}

#[test]
fn after_a_swap_the_default_version_and_forgetting_concern_the_present_folder() {
    let store = Fixture::new();
    store.save("/b/x", "from b");
    store.save("/a/x", "from a");
    [("/a", "/t"), ("/b", "/a"), ("/t", "/b")].iter().for_each(|(from, to)| store.rename(from, to));
    assert_eq!(store.listing("/a"), ["/a/x 1 from b", "/a/x 2 from a"]);
    assert_eq!(store.at("/a/x").open(None).unwrap().unwrap().0, 1);
    assert_eq!(store.at("/a").forget().unwrap(), 1);
    assert_eq!(store.listing("/"), ["/b/x 1 from a"]);
}

#[test]
fn an_older_copy_of_the_index_picks_up_the_later_versions() {
    let store = Fixture::new();
    store.save("/x", "one");
    let older = fs::read(store.stored(INDEX_FILE)).unwrap();
    store.save("/x", "two");
    fs::write(store.stored(INDEX_FILE), older).unwrap();
    store.save("/y", "three");
    assert_eq!(store.listing("/"), ["/x 1 one", "/x 2 two", "/y 1 three"]);
}

#[test]
fn a_folder_that_moves_to_a_known_path_shares_its_numbers_but_not_its_former_paths() {
    let store = Fixture::new();
    for (path, text) in [("/a/k/x", "1"), ("/b/k/x", "2"), ("/a/k/x", "3"), ("/a/y", "4")] {
        store.save(path, text);
    }
    store.rename("/a", "/b");
    assert_eq!(store.listing("/b"), ["/b/k/x 1 1", "/b/k/x 2 2", "/b/k/x 3 3", "/b/y 1 4"]);
    assert_eq!(store.texts("/a/k/x"), ["1", "3"]);
    store.rename("/b/k", "/c");
    store.save("/c/x", "5");
    assert_eq!(store.listing("/c"), ["/c/x 1 1", "/c/x 2 2", "/c/x 3 3", "/c/x 4 5"]);
}

#[test]
fn a_folder_can_move_below_or_above_its_own_path() {
    let store = Fixture::new();
    store.save("/a/x", "1");
    store.rename("/a", "/a/a");
    assert_eq!(store.listing("/"), ["/a/a/x 1 1"]);
    store.rename("/a/a", "/a");
    assert_eq!(store.listing("/"), ["/a/x 1 1"]);
    assert_eq!(store.at("/a").forget().unwrap(), 1);
    assert_eq!([store.count("paths"), store.count("former_names")], [0, 0]);
}

/// These bytes are a history in the first disk format, which every future release must still open.
#[test]
fn format_1_opens() {
    let store = Fixture::new();
    let folder = store.stored("07d64e07b49caeb2");
    fs::create_dir_all(&folder).unwrap();
    fs::write(store.stored("format"), "1\n").unwrap();
    let header = r#"{"path":"/x","author":"person","cause":"line-edit","mode":420}"#;
    fs::write(folder.join("7"), format!("{header}\nkept\n")).unwrap();
    assert_eq!(store.texts("/x"), ["kept\n"]);
}

#[test]
fn a_newer_format_is_left_alone() {
    let store = Fixture::new();
    store.save("/x", "1");
    fs::write(store.stored("format"), "3\n").unwrap();
    assert!(store.at("/x").versions().err().unwrap().to_string().contains("newer esofsd"));
}

#[test]
fn saves_after_a_rebuilt_index_overwrite_no_version() {
    let store = Fixture::new();
    ["/gone", "/x", "/y"].into_iter().for_each(|path| store.save(path, "old"));
    store.at("/gone").forget().unwrap();
    fs::remove_file(store.stored(INDEX_FILE)).unwrap();
    store.save("/x", "new");
    assert_eq!(store.listing("/"), ["/x 1 old", "/y 1 old", "/x 2 new"]);
}
