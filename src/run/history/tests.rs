use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::prune::Ledger;
use super::{Author, Cause, History, shelf_name};
use crate::disk::{Digest, Dir, Meta};
use crate::run::StateDir;

struct Store(TempDir, History);

impl Store {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let history = History::within(&Dir::open(folder.path()).map(|dir| StateDir { dir }));
        Self(folder, history)
    }

    fn save(&self, path: &str, text: &str) {
        let scratch = self.0.path().join("scratch");
        fs::write(&scratch, text).unwrap();
        let mut file = File::open(scratch).unwrap();
        let meta = Meta::of(&file).unwrap();
        self.1.save(Path::new(path), &mut file, &meta, Cause::Run).unwrap();
    }

    fn save_as_run_made(&self, path: &str, text: &str) {
        self.1.note_made_by_run(Path::new(path), Digest::of(text.as_bytes()));
        self.save(path, text);
    }

    fn texts(&self, path: &str) -> Vec<String> {
        let read =
            |version| std::io::read_to_string(self.1.contents(&version).unwrap().take(20)).unwrap();
        self.1.versions(Path::new(path)).unwrap().into_iter().map(read).collect()
    }
}

#[test]
fn versions_are_listed_by_file_or_folder_and_never_doubled() {
    let store = Store::new();
    for (path, text) in [("/a/x", "1"), ("/a/x", "1"), ("/a/x", "2"), ("/ab", "3"), ("/a/y", "4")] {
        store.save(path, text);
    }
    assert_eq!(store.texts("/a/x"), ["1", "2"]);
    assert_eq!(store.texts("/a"), ["1", "2", "4"]);
}

#[test]
fn pruning_takes_runs_versions_first_and_never_a_persons_recent_text() {
    let store = Store::new();
    store.save("/x", "old person");
    store.save("/x", "new person");
    store.save_as_run_made("/x", "run 1");
    store.save_as_run_made("/x", "run 2");
    let authors: Vec<_> =
        store.1.versions(Path::new("/")).unwrap().iter().map(|version| version.author).collect();
    assert_eq!(authors, [Author::Person, Author::Person, Author::Run, Author::Run]);
    let oldest = store.0.path().join("history").join(shelf_name(Path::new("/x"))).join("1");
    File::open(oldest)
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_secs(31 * 86_400))
        .unwrap();

    let dir = store.1.store().unwrap();
    Ledger::lock(&dir).unwrap().add(0, 15_000);
    assert_eq!(store.texts("/x"), ["old person", "new person", "run 2"]);
    Ledger::lock(&dir).unwrap().add(0, 1);
    assert_eq!(store.texts("/x"), ["new person", "run 2"]);
}

/// These bytes are format 1. Whatever changes, they must go on opening.
#[test]
fn format_1_opens() {
    let store = Store::new();
    let shelf = store.0.path().join("history/07d64e07b49caeb2");
    fs::create_dir_all(&shelf).unwrap();
    fs::write(store.0.path().join("history/format"), "1\n").unwrap();
    fs::write(
        shelf.join("7"),
        "{\"path\":\"/x\",\"author\":\"person\",\"cause\":\"line-edit\",\"mode\":420}\nkept\n",
    )
    .unwrap();
    assert_eq!(store.texts("/x"), ["kept\n"]);
}

#[test]
fn a_newer_format_is_left_alone() {
    let store = Store::new();
    store.save("/x", "1");
    fs::write(store.0.path().join("history/format"), "2\n").unwrap();
    assert!(store.1.versions(Path::new("/")).unwrap_err().to_string().contains("newer esofsd"));
}
