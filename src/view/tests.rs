//! The view with no kernel.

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

use super::line_names::{LONGEST_NAME, LineName, split};
use super::{Caller, Housing, Invalidation, NewEntry, NewMode, NodeId, Nodes, Result, View};
use crate::daemon::{self, DaemonLimits, DaemonObserver, Polling};
use crate::disk::{Dir, Meta};
use crate::history::StateDir;
use crate::lang::testing::seeded;

const SOMEONE: Caller = Caller::UNSEEN;
const MODE: NewMode = NewMode { wanted: Mode::RWXU, umask: Mode::empty() };

struct Unmounted;

impl Housing for Unmounted {
    fn mountpoint(&self) -> PathBuf {
        PathBuf::new()
    }

    fn quit(&self) {}
}

struct NoObserver;

impl DaemonObserver for NoObserver {}

pub struct Rig {
    folder: TempDir,
    pub view: View,
    nodes: Arc<Nodes>,
    invalidations: Receiver<Invalidation>,
}

impl Rig {
    fn new() -> Self {
        Self::observed_by(|_| Arc::new(NoObserver))
    }

    pub fn observed_by(observer: fn(Arc<Nodes>) -> Arc<dyn DaemonObserver>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let source = folder.path().join("progs");
        fs::create_dir(&source).unwrap();
        fs::write(source.join("esofs.yaml"), "autorun: false").unwrap();
        let (sender, invalidations) = mpsc::channel();
        let nodes =
            Nodes::new(Meta::of(Dir::open(&source).unwrap()).unwrap().stamp.identity, sender);
        let state = Dir::open(folder.path()).map(|dir| StateDir { dir });
        let (capacity, observer) = (DaemonLimits::default(), observer(nodes.clone()));
        let daemon = daemon::start(source, state, capacity, Polling::Off, observer).unwrap();
        let view = View::new(daemon, nodes.clone(), Arc::new(Unmounted)).unwrap();
        Self { folder, view, nodes, invalidations }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("progs").join(name)
    }

    pub fn find(&self, path: &str) -> Result<NodeId> {
        path.split('/').try_fold(NodeId::ROOT, |parent, name| {
            Ok(self.view.lookup((parent, OsStr::new(name)), SOMEONE)?.attributes.id)
        })
    }

    fn names(&self, folder: NodeId) -> Vec<String> {
        let handle = self.view.open_folder(folder, SOMEONE).unwrap();
        let entries = self.view.read_folder(folder, handle, 0, SOMEONE).unwrap();
        self.view.release_folder(handle).unwrap();
        entries[2..].iter().map(|entry| entry.name.to_str().unwrap().into()).collect()
    }

    fn touch(&self, folder: NodeId, name: &str) -> Result<()> {
        let (found, opened) =
            self.view.create((folder, OsStr::new(name)), MODE, OFlags::WRONLY, SOMEONE)?;
        self.view.release(found.attributes.id, opened.handle)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.view.daemon().shut_down();
    }
}

#[test]
fn a_node_lives_until_every_lookup_is_forgotten() {
    let rig = Rig::new();
    let [id, _, _] = [(); 3].map(|()| rig.find("esofs.yaml").unwrap());
    rig.view.forget(id, 2);
    assert!(rig.view.attributes(id, None, SOMEONE).is_ok());
    rig.view.forget(id, 1);
    assert_eq!(rig.view.attributes(id, None, SOMEONE).err().unwrap().errno, Errno::STALE);
    assert_eq!(rig.find("esofs.yaml").unwrap(), id);
}

#[test]
fn a_name_that_changed_behind_the_view_is_stale_and_the_kernel_is_told() {
    let rig = Rig::new();
    fs::write(rig.path("a"), "old").unwrap();
    fs::write(rig.path("b"), "new").unwrap();
    fs::File::open(rig.path("a")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    let old = rig.find("a").unwrap();
    fs::rename(rig.path("b"), rig.path("a")).unwrap();
    assert_eq!(rig.view.open(old, OFlags::RDONLY, SOMEONE).err().unwrap().errno, Errno::STALE);
    assert_eq!(rig.invalidations.try_recv(), Ok(Invalidation::Name(NodeId::ROOT, "a".into())));
}

#[test]
fn a_late_look_at_the_disk_does_not_undo_a_lookup() {
    let rig = Rig::new();
    fs::create_dir(rig.path("d")).unwrap();
    rig.view.daemon().sync_events();
    let looked = Instant::now();
    let folder = rig.find("d").unwrap();
    let mut table = rig.nodes.lock();
    table.drop_stale_name((NodeId::ROOT, "d".into()), looked);
    table.note_moved(folder, (NodeId::ROOT, "e".into()), looked);
    assert_eq!(table.path(folder), Some("d".into()));
    table.drop_stale_name((NodeId::ROOT, "d".into()), Instant::now());
    assert_eq!(table.path(folder), None);
}

#[test]
fn the_herald_finds_only_folders_that_the_kernel_knows() {
    let (rig, herald) = (Rig::new(), Caller(u32::MAX));
    rig.view.notify.set_helper(Some(herald.0));
    fs::create_dir(rig.path("d")).unwrap();
    let seek = || rig.view.lookup((NodeId::ROOT, OsStr::new("d")), herald);
    assert_eq!(seek().err().unwrap().errno, Errno::NOENT);
    assert_eq!(rig.find("d").unwrap(), seek().unwrap().attributes.id);
}

#[test]
fn a_new_folder_never_passes_for_a_removed_one() {
    let rig = Rig::new();
    let make =
        || rig.view.make((NodeId::ROOT, OsStr::new("d")), NewEntry::Folder(MODE), SOMEONE).unwrap();
    let first = make();
    rig.view.remove_folder((NodeId::ROOT, OsStr::new("d")), SOMEONE).unwrap();
    let second = make();
    assert_ne!((first.attributes.id, first.generation), (second.attributes.id, second.generation));
}

#[test]
fn links_come_first_and_outlive_their_program_for_whoever_listed_them() {
    let rig = Rig::new();
    fs::write(rig.path("a.naz"), "1o").unwrap();
    assert_eq!(rig.names(NodeId::ROOT)[..2], ["out", "a.naz.d"]);
    for name in ["a.naz", "a.naz.d", "out"] {
        rig.view.unlink((NodeId::ROOT, OsStr::new(name)), SOMEONE).unwrap();
    }
    assert_eq!(rig.names(NodeId::ROOT), ["esofs.yaml"]);
    assert_eq!(rig.find("out").unwrap_err().errno, Errno::NOENT);
}

#[test]
fn parts_of_a_split_line_keep_their_names_while_others_are_edited() {
    let rig = Rig::new();
    fs::write(rig.path("a.naz"), "").unwrap();
    let folder = rig.find(".esofs/a.naz").unwrap();
    for name in ["0002.003•c", "0002.001•a", "2.2•b"] {
        rig.touch(folder, name).unwrap();
    }
    rig.view.unlink((folder, OsStr::new("0002.001•a")), SOMEONE).unwrap();
    assert_eq!(rig.names(folder), ["0002.002•b", "0002.003•c", "out"]);
    assert_eq!(fs::read_to_string(rig.path("a.naz")).unwrap(), "\nbc\n");
    for name in ["plain", "0000•x", "1.0•x", "1•a\nb", "+1•x"] {
        assert_eq!(rig.touch(folder, name).unwrap_err().errno, Errno::INVAL, "{name}");
    }
}

fn line() -> impl Strategy<Value = String> {
    let long = "é/%2".repeat(40);
    let pieces =
        ["a", " ", "/", "%", "2F", "00", "25", "\0", "•", "é", ".", "\t", &long].map(String::from);
    vec(select(pieces.to_vec()), 0..6).prop_map(|pieces| pieces.concat())
}

fn saved(text: &str, encoding: usize) -> Vec<u8> {
    match encoding {
        0 => text.into(),
        1 => format!("\u{feff}{text}").into(),
        2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(text).0.into(),
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_line_survives_as_names(
        characters in vec(any::<char>(), 0..400),
        extra in line(),
        number in 1..20_000_000_usize,
    ) {
        let line = characters.into_iter().collect::<String>() + &extra;
        let mut joined = String::new();
        for file in split(number, &line, 4) {
            let name = file.spell(4);
            prop_assert!(name.len() <= LONGEST_NAME && !name.contains(['/', '\0']));
            prop_assert_eq!(LineName::parse(OsStr::new(&name)), Some(file.clone()));
            joined += &file.text;
        }
        prop_assert_eq!(joined, line);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Edit {
    Remove,
    Rename,
    Touch,
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn a_folder_shows_its_file_exactly_and_an_edit_changes_one_line(
        mut lines in vec(line(), 1..6),
        end in select(&["\n", "\r\n", "\r"]),
        encoding in 0..4_usize,
        is_closed: bool,
        which: Index,
        edit in select(&[Edit::Remove, Edit::Rename, Edit::Touch]),
    ) {
        let rig = Rig::new();
        // With one letter outside ASCII, each encoding can be told from the others.
        lines.push("é".into());
        let last_end = if is_closed { end } else { "" };
        let file = |lines: &[String]| saved(&(lines.join(end) + last_end), encoding);
        fs::write(rig.path("p.naz"), file(&lines)).unwrap();
        let folder = rig.find(".esofs/p.naz").unwrap();

        let mut shown = vec![String::new(); lines.len()];
        let names = rig.names(folder);
        for line in names.iter().filter_map(|name| LineName::parse(OsStr::new(name))) {
            shown[line.number - 1] += &line.text;
        }
        prop_assert_eq!(&shown, &lines);

        let index = which.index(lines.len() - 1);
        let prefix = format!("{:04}", index + 1);
        let own = Vec::from_iter(names.iter().filter(|name| name.starts_with(&prefix)));
        let new = format!("{prefix}•x%2Fy");
        match (edit, own.as_slice()) {
            (Edit::Remove, _) => {
                for name in own {
                    rig.view.unlink((folder, OsStr::new(name)), SOMEONE).unwrap();
                }
            }
            (Edit::Rename, [only]) => {
                let (from, to) = ((folder, OsStr::new(only)), (folder, OsStr::new(&new)));
                rig.view.rename(from, to, RenameFlags::NOREPLACE, SOMEONE).unwrap();
            }
            _ => rig.touch(folder, &new).unwrap(),
        }
        lines[index] = if edit == Edit::Remove { String::new() } else { "x/y".into() };
        prop_assert_eq!(fs::read(rig.path("p.naz")).unwrap(), file(&lines));
    }
}
