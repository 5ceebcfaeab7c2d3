//! Reading and listing real files, beside bindfs.

use std::fs;
use std::time::Duration;

use crate::rig::{Scratch, Server, Times, has};

const JOBS: [(&str, &str); 5] = [
    ("read one file of 256 MiB", "cat large"),
    ("read 2,000 small files", "cat small/*/*"),
    ("list names, find", "find small"),
    ("list with attributes, ls -lR", "ls -lR small"),
    ("search, grep -r", "grep -r needle small || true"),
];

pub fn main() {
    if !has("bindfs") {
        return;
    }
    let scratch = Scratch::new();
    let mounts = [("ours", Server::Esofsd), ("theirs", Server::Bindfs)].map(|(name, server)| {
        fs::write(scratch.folder(name).join("large"), vec![b'x'; 256 << 20]).unwrap();
        for file in 0..2000 {
            fs::write(
                scratch.folder(&format!("{name}/small/{}", file / 50)).join(format!("{file}.dat")),
                [b'x'; 2000],
            )
            .unwrap();
        }
        scratch.mount(name, server)
    });
    rustix::fs::sync();
    for (name, script) in JOBS {
        // By mount, and then for a first look and one straight after it.
        let mut times: [[Times; 2]; 2] = Default::default();
        for _ in 0..5 {
            for (mount, looks) in mounts.iter().zip(&mut times) {
                // Past what either server lets the kernel remember of names.
                std::thread::sleep(Duration::from_millis(1100));
                for look in looks {
                    look.take(|| {
                        assert!(
                            scratch
                                .command("sh")
                                .args(["-c", script])
                                .current_dir(&mount.view)
                                .status()
                                .unwrap()
                                .success()
                        )
                    });
                }
            }
        }
        let [[first, again], [their_first, their_again]] =
            times.map(|looks| looks.map(|look| look.median()));
        println!(
            "{name:30} esofsd {first:6.1} ms, again {again:6.1} ms; bindfs {their_first:6.1} ms, again {their_again:6.1} ms"
        );
    }
}
