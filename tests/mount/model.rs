//! Random operations, through a mount and behind it, against the same on a plain folder.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::random::{Random, rounds};
use crate::support::{Sandbox, wait_until};
use crate::{mounted_beside, require};

/// Few, so that they collide.
const FOLDERS: [&str; 5] = ["", "", "a/", "b/", "a/b/"];
const NAMES: [&str; 9] =
    ["a", "b", "p.txt", "q.txt", "r.naz", "1•inv•x•1", "2•inv•x•2", "3•out•x", "esofs.yaml"];
/// A file can come to open itself, so `open q` starts at a label that only a harmless text has.
const TEXTS: [&str; 9] = [
    "\"p\"\n",
    "open q y\n",
    "y:\n\"y\"\nreturn\n",
    "open a/q y\n",
    "jex q x\n\"no\"\nx:\n",
    "7a1o\n",
    "1q",
    "limits: {output: 1}\n",
    "",
];

#[derive(Clone, Copy, Debug)]
enum Operation {
    Write(&'static str),
    Append(&'static str),
    Truncate(u64),
    MakeFolder,
    Unlink,
    RemoveFolder,
    Rename(RenameFlags),
    HardLink,
    Symlink(&'static str),
    Chmod(u32),
}

impl Operation {
    fn random(random: &mut Random) -> Self {
        let text = random.pick(&TEXTS);
        let flags =
            random.pick(&[RenameFlags::empty(), RenameFlags::NOREPLACE, RenameFlags::EXCHANGE]);
        let (target, mode) = (random.pick(&["q.txt", "nowhere"]), random.pick(&[0o700, 0o755]));
        let all = [
            Self::Write(text),
            Self::Write(text),
            Self::Write(text),
            Self::Append(text),
            Self::Truncate(random.below(4) as u64),
            Self::MakeFolder,
            Self::Unlink,
            Self::RemoveFolder,
            Self::Rename(flags),
            Self::Rename(flags),
            Self::HardLink,
            Self::Symlink(target),
            Self::Chmod(mode),
        ];
        random.pick(&all)
    }

    fn apply(self, path: &Path, other: &Path) -> Result<(), Option<i32>> {
        let done = match self {
            Self::Write(text) => fs::write(path, text),
            Self::Append(text) => File::options()
                .append(true)
                .open(path)
                .and_then(|mut file| file.write_all(text.as_bytes())),
            Self::Truncate(size) => {
                File::options().write(true).open(path).and_then(|file| file.set_len(size))
            }
            Self::MakeFolder => fs::create_dir(path),
            Self::Unlink => fs::remove_file(path),
            Self::RemoveFolder => fs::remove_dir(path),
            Self::Rename(flags) => {
                renameat_with(CWD, path, CWD, other, flags).map_err(io::Error::from)
            }
            Self::HardLink => fs::hard_link(path, other),
            Self::Symlink(target) => symlink(target, path),
            Self::Chmod(mode) => fs::set_permissions(path, fs::Permissions::from_mode(mode)),
        };
        done.map_err(|error| error.raw_os_error())
    }
}

/// An entry's mode, its number of links and what it holds.
type Stored = (u32, u64, Vec<u8>);

fn contents(top: &Path) -> io::Result<BTreeMap<PathBuf, Stored>> {
    let (mut found, mut ahead) = (BTreeMap::new(), vec![PathBuf::new()]);
    while let Some(folder) = ahead.pop() {
        for entry in fs::read_dir(top.join(&folder))? {
            let path = folder.join(entry?.file_name());
            let meta = top.join(&path).symlink_metadata()?;
            let held = match meta.file_type() {
                kind if kind.is_symlink() => {
                    fs::read_link(top.join(&path))?.into_os_string().into_encoded_bytes()
                }
                kind if kind.is_file() => fs::read(top.join(&path))?,
                _ => Vec::new(),
            };
            ahead.extend(meta.is_dir().then(|| path.clone()));
            if !held.starts_with(b".esofs/") {
                found.insert(path, (meta.mode(), meta.nlink(), held));
            }
        }
    }
    Ok(found)
}

/// Compares one program's output in the view with a direct run on the plain folder.
fn check_output(sandbox: &Sandbox, program: &Path, out: &Path, context: &str) {
    let direct = sandbox
        .command("esofsd")
        .arg("run")
        .arg(Path::new("plain").join(program))
        .output()
        .unwrap();
    let read = |name| {
        fs::read(sandbox.work.join("view").join(out).join(name))
            .unwrap_or_else(|error| panic!("{out:?}: {error} {context}"))
    };
    let expected = (direct.stdout, format!("{}\n", direct.status.code().unwrap()).into_bytes());
    assert_eq!((read("stdout"), read("exit")), expected, "{program:?} {context}");
}

#[test]
fn the_view_and_its_output_match_a_plain_folder_after_every_step() {
    require!("fuse");
    for seed in 0..rounds(3) {
        let sandbox = mounted_beside(&[]);
        let [view, source, plain] = ["view", "source", "plain"].map(|name| sandbox.work.join(name));
        fs::create_dir(&plain).unwrap();
        let mut random = Random::new(seed);
        for step in 0..250 {
            let [path, other] =
                [(); 2].map(|()| format!("{}{}", random.pick(&FOLDERS), random.pick(&NAMES)));
            let operation =
                if step < 3 { Operation::MakeFolder } else { Operation::random(&mut random) };
            let path = ["a", "b", "a/b"].get(step).map_or(path, |folder| folder.to_string());
            let side = random.pick(&[&view, &view, &source]);
            let context = format!(
                "after step {step} of seed {seed}: {operation:?} {path} {other} in {side:?}"
            );
            let expected = operation.apply(&plain.join(&path), &plain.join(&other));
            assert_eq!(
                operation.apply(&side.join(&path), &side.join(&other)),
                expected,
                "{context}"
            );

            let stored = contents(&plain).unwrap();
            assert_eq!(contents(&source).unwrap(), stored, "{context}");
            if side == &source && matches!(operation, Operation::Rename(RenameFlags::EXCHANGE)) {
                // Only this turns a file into a folder in one step, which the kernel must be told
                // of.
                wait_until(|| contents(&view).is_ok_and(|shown| shown == stored));
            }
            assert_eq!(contents(&view).unwrap(), stored, "{context}");

            let mut folders_with_lines = Vec::new();
            for (path, (mode, ..)) in &stored {
                let name = path.file_name().unwrap().to_str().unwrap();
                if name.contains('•') {
                    folders_with_lines.push(path.parent().unwrap());
                } else if (name.ends_with(".txt") || name.ends_with(".naz"))
                    && mode & libc::S_IFMT == libc::S_IFREG
                    && random.below(3) == 0
                {
                    check_output(
                        &sandbox,
                        path,
                        &path.with_file_name(format!("{name}.d/out")),
                        &context,
                    );
                }
            }
            folders_with_lines.dedup();
            for folder in folders_with_lines.into_iter().filter(|_| random.below(3) == 0) {
                check_output(&sandbox, folder, &folder.join("out"), &context);
            }
        }
    }
}

#[test]
fn random_reads_writes_truncations_and_maps_match_a_plain_file() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    for seed in 0..rounds(4) {
        let (mut random, mut model) = (Random::new(seed), Vec::new());
        let open = |truncate| {
            File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(truncate)
                .open(sandbox.work.join("view/f"))
                .unwrap()
        };
        let mut file = open(true);
        for step in 0..500 {
            let (start, length) = (random.below(300_000), random.below(70_000) + 1);
            let inside = start.min(model.len())..(start + length).min(model.len());
            let filler = random.below(255) as u8 + 1;
            match random.below(7) {
                0 | 1 => {
                    file.write_all_at(&vec![filler; length], start as u64).unwrap();
                    model.resize(model.len().max(start + length), 0);
                    model[start..start + length].fill(filler);
                }
                2 => {
                    file.set_len(start as u64).unwrap();
                    model.resize(start, 0);
                }
                3 => {
                    let mut bytes = vec![0; inside.len()];
                    file.read_exact_at(&mut bytes, start as u64).unwrap();
                    assert!(bytes == model[inside], "seed {seed} step {step}");
                }
                4 | 5 if !model.is_empty() => {
                    #[expect(
                        unsafe_code,
                        reason = "nothing else changes the file while it is mapped"
                    )]
                    let mut map = unsafe { memmap2::MmapMut::map_mut(&file) }.unwrap();
                    assert!(*map == *model, "seed {seed} step {step}");
                    map[inside.clone()].fill(filler);
                    model[inside].fill(filler);
                }
                _ => {
                    drop(file);
                    assert!(
                        fs::read(sandbox.work.join("source/f")).unwrap() == model,
                        "seed {seed} step {step}"
                    );
                    file = open(false);
                }
            }
        }
    }
}
