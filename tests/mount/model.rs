//! Applies random operations through a mount and behind it, and compares the results with the same
//! operations on a plain folder.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::RenameFlags;

use crate::operations::{Operation, Snapshot};
use crate::random::{Random, rounds};
use crate::support::Sandbox;
use crate::{mounted_beside, require, wait_until};

/// There are few folders and names, so that operations often hit the same path.
const FOLDERS: [&str; 5] = ["", "", "a/", "b/", "a/b/"];
const NAMES: [&str; 9] =
    ["a", "b", "p.txt", "q.txt", "r.naz", "1•inv•x•1", "2•inv•x•2", "3•out•x", "esofs.yaml"];

/// A random walk: a mount and a plain folder that receive the same operations.
struct Walk {
    sandbox: Sandbox,
    random: Random,
    seed: u64,
    /// Describes the latest step, for failure messages.
    context: String,
}

impl Walk {
    fn new(seed: u64) -> Self {
        let sandbox = mounted_beside(&[]);
        sandbox.sh("mkdir -p {view,plain}/{a/b,b}");
        Self { sandbox, random: Random::new(seed), seed, context: String::new() }
    }

    fn roots(&self) -> [PathBuf; 3] {
        ["view", "source", "plain"].map(|name| self.sandbox.work.join(name))
    }

    /// Applies one random operation, then compares its result and the two entries that it may have
    /// changed.
    fn step(&mut self, step: usize) {
        let [view, source, plain] = self.roots();
        let random = &mut self.random;
        let [path, other] =
            [(); 2].map(|()| format!("{}{}", random.pick(&FOLDERS), random.pick(&NAMES)));
        let operation = Operation::random(random);
        let side = random.pick(&[&view, &view, &source]);
        let seed = self.seed;
        self.context =
            format!("after step {step} of seed {seed}: {operation:?} {path} {other} in {side:?}");
        let result_in = |top: &Path| operation.apply(&top.join(&path), &top.join(&other));
        assert_eq!(result_in(side), result_in(&plain), "{}", self.context);

        if side == &source && matches!(operation, Operation::Rename(RenameFlags::EXCHANGE)) {
            // Only an exchange turns a file into a folder in one step. Wait until the daemon has
            // told the kernel.
            let stored = Snapshot::tree(&plain).unwrap();
            wait_until!(Snapshot::tree(&view).is_ok_and(|shown| shown == stored));
        }
        for path in [path, other] {
            let [shown, expected] = [&view, &plain].map(|top| Snapshot::at(&top.join(&path)).ok());
            assert_eq!(shown, expected, "{path} {}", self.context);
        }
    }

    /// Compares all entries, and the output of some programs.
    fn compare_all(&mut self) {
        let [shown, behind, stored] =
            self.roots().map(|top| Snapshot::tree(&top).expect(&self.context));
        assert_eq!(behind, stored, "{}", self.context);
        assert_eq!(shown, stored, "{}", self.context);
        let mut folders_with_lines = Vec::new();
        for (path, entry) in &stored {
            let name = path.file_name().unwrap().to_str().unwrap();
            let is_text = name.ends_with(".txt") || name.ends_with(".naz");
            if name.contains('•') {
                folders_with_lines.push(path.parent().unwrap());
            } else if is_text && entry.mode & libc::S_IFMT == libc::S_IFREG {
                self.maybe_check_output(path, &path.with_file_name(format!("{name}.d/out")));
            }
        }
        folders_with_lines.dedup();
        for folder in folders_with_lines {
            self.maybe_check_output(folder, &folder.join("out"));
        }
    }

    /// Compares one program's output in the view with a direct run on the plain folder.
    fn maybe_check_output(&mut self, program: &Path, out: &Path) {
        if self.random.below(3) > 0 {
            return;
        }
        let [view, _, plain] = self.roots();
        let context = &self.context;
        let mut command = self.sandbox.command("esofsd");
        let direct = command.args(["run", "--cpu=1s"]).arg(plain.join(program)).output().unwrap();
        // Appending one text to another can make an endless loop.
        if String::from_utf8_lossy(&direct.stderr).contains("cpu") {
            return;
        }
        let read = |name| {
            fs::read(view.join(out).join(name))
                .unwrap_or_else(|error| panic!("{out:?}: {error} {context}"))
        };
        let exit = format!("{}\n", direct.status.code().unwrap());
        assert_eq!(read("stdout"), direct.stdout, "{program:?} {context}");
        assert_eq!(read("exit"), exit.as_bytes(), "{program:?} {context}");
    }
}

#[test]
fn the_view_and_its_output_match_a_plain_folder_after_every_step() {
    require!("fuse");
    for seed in 0..rounds(3) {
        let mut walk = Walk::new(seed);
        for step in 0..250 {
            walk.step(step);
            walk.compare_all();
        }
    }
}

/// Full comparisons are rare here, so the kernel's caches have no time to catch up between steps.
#[test]
fn the_view_matches_a_plain_folder_over_long_walks() {
    require!("fuse");
    let operations =
        std::env::var("ESOFSD_OPERATIONS").map_or(5000, |count| count.parse().unwrap());
    let (first_seed, steps_per_walk) = (1000, 1000);
    for seed in first_seed..first_seed + operations / steps_per_walk {
        let mut walk = Walk::new(seed);
        for step in 1..=steps_per_walk as usize {
            walk.step(step);
            if step % 100 == 0 {
                walk.compare_all();
            }
        }
    }
}

#[test]
fn random_reads_writes_truncations_and_maps_match_a_plain_file() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    for seed in 0..rounds(4) {
        let mut random = Random::new(seed);
        let mut model = Vec::new();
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
            let start = random.below(300_000);
            let length = random.below(70_000) + 1;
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
                    let stored = fs::read(sandbox.work.join("source/f")).unwrap();
                    assert!(stored == model, "seed {seed} step {step}");
                    file = open(false);
                }
            }
        }
    }
}
