//! Tests of saving, pruning and the format on disk.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use super::prune::Ledger;
use super::store::shelf_name;
use super::{Author, Cause, Culprit, Doer, Heading, History, Loss, RunChainId, StateDir, Version};
use crate::disk::{Digest, Dir, FileRange, Meta, StoredPath, no_progress, tagged_mtime};

struct Store(TempDir, History);

impl Store {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let history = History::within(&Dir::open(folder.path()).map(|dir| StateDir { dir }));
        Self(folder, history)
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
        let (meta, cause) = (&Meta::of(file).unwrap(), Cause::Run(Culprit::Another));
        self.1.save(Loss { path: Path::new(path), file, meta, cause }, &mut no_progress).unwrap();
    }

    fn texts(&self, path: &str) -> Vec<String> {
        let read = |version: Version| {
            let (_, text) = self.1.open(&version.path, version.number).unwrap();
            let FileRange { file, start, end } = text.contents();
            let mut bytes = vec![0; (end - start) as usize];
            file.read_exact_at(&mut bytes, start).unwrap();
            String::from_utf8(bytes).unwrap()
        };
        let versions = self.1.versions().unwrap().into_iter();
        versions.filter(|version| version.path.starts_with(path)).map(read).collect()
    }

    fn prune_to(&self, capacity: u64) {
        let dir = Dir::open(&self.0.path().join("history")).unwrap();
        Ledger::lock(&dir).unwrap().add(capacity + 1, capacity);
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
        store.1.versions().unwrap().iter().map(|version| version.author).collect();
    assert_eq!(authors, [Author::Person, Author::Person, Author::Run, Author::Run]);
    let oldest = store.0.path().join("history").join(shelf_name(Path::new("/x"))).join("1");
    let expired = SystemTime::now() - Duration::from_secs(31 * 86_400);
    File::open(oldest).unwrap().set_modified(expired).unwrap();

    store.prune_to(20_000);
    assert_eq!(store.texts("/x"), ["old person", "new person", "run 2"]);
    store.prune_to(1);
    assert_eq!(store.texts("/x"), ["new person", "run 2"]);
}

#[test]
fn pruning_bounds_the_records_the_marks_and_the_moves() {
    let store = Store::new();
    store.save("/kept/x", "mine");
    store.1.note_move(Path::new("/kept"), Path::new("/moved"), SystemTime::now());
    for number in 0..50 {
        let path = format!("/made/{number}");
        store.1.note_made_by_run(Path::new(&path), Digest::EMPTY);
        store.1.note_move(Path::new("/unrelated"), Path::new(&path), SystemTime::now());
        let (program, time) = (StoredPath(path.into()), SystemTime::now());
        let heading = Heading { doer: Doer::Run, chain: RunChainId::new(), program, time };
        store.1.end_record(store.1.begin_record(heading).unwrap());
    }

    store.prune_to(16 * 4 * 4096);
    let records = store.1.records().unwrap();
    assert_eq!(records.names.len(), 4);
    assert_eq!(records.heading(&records.names[3]).unwrap().program.0, Path::new("/made/49"));
    let shelves = super::version::shelves(&Dir::open(&store.0.path().join("history")).unwrap());
    assert_eq!(shelves.unwrap().len(), 3);
    let moves = fs::read_to_string(store.0.path().join("history/moves")).unwrap();
    assert!(moves.lines().count() == 1 && moves.contains("/moved"), "{moves}");
}

/// These bytes are format 1, which every future release must still open.
#[test]
fn format_1_opens() {
    let store = Store::new();
    let shelf = store.0.path().join("history/07d64e07b49caeb2");
    fs::create_dir_all(&shelf).unwrap();
    fs::write(store.0.path().join("history/format"), "1\n").unwrap();
    let header = r#"{"path":"/x","author":"person","cause":"line-edit","mode":420}"#;
    fs::write(shelf.join("7"), format!("{header}\nkept\n")).unwrap();
    assert_eq!(store.texts("/x"), ["kept\n"]);
}

#[test]
fn a_newer_format_is_left_alone() {
    let store = Store::new();
    store.save("/x", "1");
    fs::write(store.0.path().join("history/format"), "2\n").unwrap();
    assert!(store.1.versions().unwrap_err().to_string().contains("newer esofsd"));
}
