//! Tests that call the view directly, without a mount.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any, prop_assert, prop_assert_eq, proptest};
use proptest::sample::{Index, select};
use rustix::fs::{Mode, OFlags, RenameFlags};
use rustix::io::Errno;
use tempfile::TempDir;

use super::line_names::{LineName, MAX_NAME_LEN, split};
use super::notify_access::TOUCH_XATTR;
use super::{
    Caller, CreateMode, ErrorClass, Invalidation, MountControl, NewEntry, NodeId, Nodes, Result,
    View,
};
use crate::daemon::{self, DaemonLimits, DaemonObserver, Polling};
use crate::disk::{Dir, Meta};
use crate::lang::testing::seeded_config;

const CALLER: Caller = Caller::UNKNOWN;
const MODE: CreateMode = CreateMode { requested: Mode::RWXU, umask: Mode::empty() };

struct FakeMount;

impl MountControl for FakeMount {
    fn mountpoint(&self) -> PathBuf {
        PathBuf::new()
    }

    fn quit(&self) {}
}

struct NoopObserver;

impl DaemonObserver for NoopObserver {}

pub struct Fixture {
    folder: TempDir,
    pub view: View,
    nodes: Arc<Nodes>,
    invalidations: Receiver<Invalidation>,
}

impl Fixture {
    fn new() -> Self {
        Self::with_observer(|_| Arc::new(NoopObserver))
    }

    pub fn with_observer(observer: fn(Arc<Nodes>) -> Arc<dyn DaemonObserver>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let source = folder.path().join("progs");
        fs::create_dir(&source).unwrap();
        fs::write(source.join("esofs.yaml"), "autorun: false").unwrap();
        let (sender, invalidations) = mpsc::channel();
        let nodes = Nodes::new(Meta::of(Dir::open(&source).unwrap()).unwrap().stamp.id, sender);
        let state = folder.path().into();
        let (limits, observer) = (DaemonLimits::default(), observer(nodes.clone()));
        let daemon = daemon::start(source, state, limits, Polling::Off, observer).unwrap();
        let view = View::new(daemon, nodes.clone(), Arc::new(FakeMount)).unwrap();
        Self { folder, view, nodes, invalidations }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("progs").join(name)
    }

    pub fn lookup(&self, path: &str) -> Result<NodeId> {
        path.split('/').try_fold(NodeId::ROOT, |parent, name| {
            Ok(self.view.lookup((parent, OsStr::new(name)), CALLER)?.attributes.id)
        })
    }

    fn list(&self, folder: NodeId) -> Vec<String> {
        let handle = self.view.open_folder(folder, CALLER).unwrap();
        let entries = self.view.read_folder(folder, handle, 0, CALLER).unwrap();
        self.view.release_folder(handle).unwrap();
        entries[2..].iter().map(|entry| entry.name.to_str().unwrap().into()).collect()
    }

    fn touch(&self, folder: NodeId, name: &str) -> Result<()> {
        let (entry, opened) =
            self.view.create((folder, OsStr::new(name)), MODE, OFlags::WRONLY, CALLER)?;
        self.view.release(entry.attributes.id, opened.handle)
    }
}

impl Drop for Fixture {
    fn drop(&mut self) {
        self.view.daemon().shut_down();
    }
}

#[test]
fn a_node_lives_until_every_lookup_is_forgotten() {
    let fixture = Fixture::new();
    let [id, _, _] = [(); 3].map(|()| fixture.lookup("esofs.yaml").unwrap());
    fixture.view.forget(id, 2);
    assert!(fixture.view.attributes(id, None, CALLER).is_ok());
    fixture.view.forget(id, 1);
    assert_eq!(fixture.view.attributes(id, None, CALLER).err().unwrap().errno, Errno::STALE);
    assert_eq!(fixture.lookup("esofs.yaml").unwrap(), id);
}

#[test]
fn a_name_replaced_on_disk_gives_estale_and_is_invalidated() {
    let fixture = Fixture::new();
    fs::write(fixture.path("a"), "old").unwrap();
    fs::write(fixture.path("b"), "new").unwrap();
    fs::File::open(fixture.path("a")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    let old = fixture.lookup("a").unwrap();
    fs::rename(fixture.path("b"), fixture.path("a")).unwrap();
    assert_eq!(fixture.view.open(old, OFlags::RDONLY, CALLER).err().unwrap().errno, Errno::STALE);
    assert_eq!(fixture.invalidations.try_recv(), Ok(Invalidation::Name(NodeId::ROOT, "a".into())));
}

#[test]
fn an_older_disk_check_does_not_undo_a_newer_lookup() {
    let fixture = Fixture::new();
    fs::create_dir(fixture.path("d")).unwrap();
    fixture.view.daemon().sync_events();
    let checked_at = Instant::now();
    let folder = fixture.lookup("d").unwrap();
    let mut table = fixture.nodes.lock();
    table.drop_stale_name((NodeId::ROOT, "d".into()), checked_at);
    table.record_move(folder, (NodeId::ROOT, "e".into()), checked_at);
    assert_eq!(table.path(folder), Some("d".into()));
    table.drop_stale_name((NodeId::ROOT, "d".into()), Instant::now());
    assert_eq!(table.path(folder), None);
}

#[test]
fn a_moved_folder_is_not_looked_up_while_the_notify_helper_touches_its_old_parent() {
    let (fixture, helper) = (Fixture::new(), Caller(u32::MAX));
    fixture.view.notify.set_helper(Some(helper.0));
    for path in ["old", "deep", "deep/other"] {
        fs::create_dir(fixture.path(path)).unwrap();
    }
    let [moved, deep] = ["old", "deep"].map(|name| fixture.lookup(name).unwrap());
    let touch = |id| fixture.view.get_xattr(id, Some(TOUCH_XATTR.as_ref()), helper).unwrap();
    let lookup = |name| fixture.view.lookup((deep, OsStr::new(name)), CALLER);
    fs::rename(fixture.path("old"), fixture.path("deep/new")).unwrap();

    touch(NodeId::ROOT);
    assert_eq!(lookup("new").err().unwrap().class, ErrorClass::Transient);
    assert!(lookup("other").is_ok());
    touch(deep);
    assert_eq!(lookup("new").unwrap().attributes.id, moved);
    touch(NodeId::ROOT);
    assert!(fixture.view.lookup((deep, OsStr::new("new")), helper).is_ok());
    // The delayed lookup did not count.
    fixture.view.forget(moved, 3);
    assert!(fixture.nodes.lock().get(moved).is_none());
}

#[test]
fn the_notify_helper_finds_only_folders_that_the_kernel_knows() {
    let (fixture, helper) = (Fixture::new(), Caller(u32::MAX));
    fixture.view.notify.set_helper(Some(helper.0));
    fs::create_dir(fixture.path("d")).unwrap();
    let lookup = || fixture.view.lookup((NodeId::ROOT, OsStr::new("d")), helper);
    assert_eq!(lookup().err().unwrap().errno, Errno::NOENT);
    assert_eq!(fixture.lookup("d").unwrap(), lookup().unwrap().attributes.id);
}

#[test]
fn a_recreated_folder_gets_a_new_id_or_generation() {
    let fixture = Fixture::new();
    let name = (NodeId::ROOT, OsStr::new("d"));
    let make = || fixture.view.make_entry(name, NewEntry::Folder(MODE), CALLER).unwrap();
    let first = make();
    fixture.view.remove_folder(name, CALLER).unwrap();
    let second = make();
    assert_ne!((first.attributes.id, first.generation), (second.attributes.id, second.generation));
}

#[test]
fn listed_links_come_first_and_can_be_removed_after_their_program() {
    let fixture = Fixture::new();
    fs::write(fixture.path("a.naz"), "1o").unwrap();
    assert_eq!(fixture.list(NodeId::ROOT)[..2], ["out", "a.naz.d"]);
    for name in ["a.naz", "a.naz.d", "out"] {
        fixture.view.unlink((NodeId::ROOT, OsStr::new(name)), CALLER).unwrap();
    }
    assert_eq!(fixture.list(NodeId::ROOT), ["esofs.yaml"]);
    assert_eq!(fixture.lookup("out").unwrap_err().errno, Errno::NOENT);
}

#[test]
fn parts_of_a_split_line_keep_their_names_while_others_are_edited() {
    let fixture = Fixture::new();
    fs::write(fixture.path("a.naz"), "").unwrap();
    let folder = fixture.lookup(".esofs/a.naz").unwrap();
    for name in ["0002.003•c", "0002.001•a", "2.002•b"] {
        fixture.touch(folder, name).unwrap();
    }
    fixture.view.unlink((folder, OsStr::new("0002.001•a")), CALLER).unwrap();
    assert_eq!(fixture.list(folder), ["0002.002•b", "0002.003•c", "out"]);
    assert_eq!(fs::read_to_string(fixture.path("a.naz")).unwrap(), "\nbc\n");
    for name in ["plain", "0000•x", "1.0•x", "1•a\nb", "+1•x"] {
        assert_eq!(fixture.touch(folder, name).unwrap_err().errno, Errno::INVAL, "{name}");
    }
}

fn line_strategy() -> impl Strategy<Value = String> {
    let long = "é/%2".repeat(40);
    let pieces =
        ["a", " ", "/", "%", "2F", "00", "25", "\0", "•", "é", ".", "\t", &long].map(String::from);
    vec(select(pieces.to_vec()), 0..6).prop_map(|pieces| pieces.concat())
}

fn encode(text: &str, encoding: usize) -> Vec<u8> {
    match encoding {
        0 => text.into(),
        1 => format!("\u{feff}{text}").into(),
        2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(text).0.into(),
    }
}

proptest! {
    #![proptest_config(seeded_config(300))]

    #[test]
    fn any_line_round_trips_through_file_names(
        characters in vec(any::<char>(), 0..400),
        extra in line_strategy(),
        number in 1..20_000_000_usize,
    ) {
        let line = characters.into_iter().collect::<String>() + &extra;
        let mut joined = String::new();
        for file in split(number, &line, 4) {
            let name = file.to_file_name(4);
            prop_assert!(name.len() <= MAX_NAME_LEN && !name.contains(['/', '\0']));
            prop_assert_eq!(LineName::parse(OsStr::new(&name)), Some(file.clone()));
            joined += &file.text;
        }
        prop_assert_eq!(joined, line);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum LineEdit {
    Remove,
    Rename,
    Touch,
}

proptest! {
    #![proptest_config(seeded_config(80))]

    #[test]
    fn a_folder_shows_its_file_exactly_and_an_edit_changes_one_line(
        mut lines in vec(line_strategy(), 1..6),
        end in select(&["\n", "\r\n", "\r"]),
        encoding in 0..4_usize,
        has_final_newline: bool,
        which: Index,
        edit in select(&[LineEdit::Remove, LineEdit::Rename, LineEdit::Touch]),
    ) {
        let fixture = Fixture::new();
        // Add a non-ASCII letter, since ASCII text is the same in several of the encodings.
        lines.push("é".into());
        let last_end = if has_final_newline { end } else { "" };
        let file = |lines: &[String]| encode(&(lines.join(end) + last_end), encoding);
        fs::write(fixture.path("p.naz"), file(&lines)).unwrap();
        let folder = fixture.lookup(".esofs/p.naz").unwrap();

        let mut shown = vec![String::new(); lines.len()];
        let names = fixture.list(folder);
        for line in names.iter().filter_map(|name| LineName::parse(OsStr::new(name))) {
            shown[line.number - 1] += &line.text;
        }
        prop_assert_eq!(&shown, &lines);

        let index = which.index(lines.len() - 1);
        let prefix = format!("{:04}", index + 1);
        let line_files = Vec::from_iter(names.iter().filter(|name| name.starts_with(&prefix)));
        let new = format!("{prefix}•x%2Fy");
        match (edit, line_files.as_slice()) {
            (LineEdit::Remove, _) => {
                for name in line_files {
                    fixture.view.unlink((folder, OsStr::new(name)), CALLER).unwrap();
                }
            }
            (LineEdit::Rename, [only]) => {
                let (from, to) = ((folder, OsStr::new(only)), (folder, OsStr::new(&new)));
                fixture.view.rename(from, to, RenameFlags::NOREPLACE, CALLER).unwrap();
            }
            _ => fixture.touch(folder, &new).unwrap(),
        }
        lines[index] = if edit == LineEdit::Remove { String::new() } else { "x/y".into() };
        prop_assert_eq!(fs::read(fixture.path("p.naz")).unwrap(), file(&lines));
    }
}
