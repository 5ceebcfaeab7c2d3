//! Measures the history's commands in a small store and a large one, and the effect of a prune.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::fixture::{ESOFSD, FuseServer, ScratchDir, Timings, run_checked};

fn esofsd(scratch: &ScratchDir, folder: &Path, arguments: &str) -> Command {
    let mut command = scratch.command(ESOFSD);
    command.current_dir(folder).args(arguments.split(' ')).stderr(Stdio::null());
    command
}

/// A program that writes a new random number to `file`.
fn rewrite(file: &str) -> String {
    format!("rand a\nrand b\nrewrite {file} start $a $b end write")
}

/// Half of the runs overwrite `hot.txt`. Each other run creates a file, ten to a folder. Then the
/// folder that holds them all is renamed `moves` times, to a new name each time.
fn fill(scratch: &ScratchDir, runs: usize, moves: usize) -> PathBuf {
    let top = scratch.folder("source/0");
    fs::write(top.join("../esofs.yaml"), "autorun: false").unwrap();
    for name in ["hot", "cold"] {
        fs::write(top.join(format!("make-{name}.txt")), rewrite(name)).unwrap();
    }
    let run = |program: &str, seed: usize| {
        run_checked(&mut esofsd(scratch, &top, &format!("run --seed {seed} {program}")));
    };
    (0..10).for_each(|seed| run("make-cold.txt", seed));
    for round in 0..runs / 2 {
        let program = format!("{}/p.txt", round / 10);
        scratch.folder(&format!("source/0/{}", round / 10));
        fs::write(top.join(&program), rewrite(&format!("n{round}"))).unwrap();
        run(&program, round);
        run("make-hot.txt", round);
    }
    let mount = scratch.mount("source", FuseServer::Esofsd);
    let name = |number: usize| mount.mountpoint.join(number.to_string());
    (0..moves).for_each(|number| fs::rename(name(number), name(number + 1)).unwrap());
    scratch.folder("source").join(moves.to_string())
}

pub fn scaling() {
    let commands = ["run make-hot.txt", "history cold.txt", "restore hot.txt", "undo"];
    let mut stores = [(100, 500), (10_000, 50_000)].map(|(runs, moves)| {
        let scratch = ScratchDir::new();
        (fill(&scratch, runs, moves), scratch, commands.map(|_| Timings::default()))
    });
    for round in 0..100 {
        for (top, scratch, timings) in &mut stores {
            for (command, timings) in commands.iter().zip(timings) {
                // `undo` needs a new run, since the restore has changed the file.
                if *command == "undo" {
                    let seed = 100_000 + round;
                    run_checked(&mut esofsd(
                        scratch,
                        top,
                        &format!("run --seed {seed} make-hot.txt"),
                    ));
                }
                timings.measure(|| run_checked(&mut esofsd(scratch, top, command)));
            }
        }
    }
    println!("{:18} {:>22} {:>26}", "", "100 runs, 500 moves", "10,000 runs, 50,000 moves");
    for (index, command) in commands.iter().enumerate() {
        let [small, large] = stores.each_ref().map(|(.., timings)| timings[index].median());
        println!("{command:18} {small:19.2} ms {large:23.2} ms   ratio {:.2}", large / small);
    }
}

/// Fills a store of format 1 almost to its limit with small versions, and upgrades it. Then saves
/// a large file, which has to prune most of them.
pub fn prune() {
    const VERSIONS: usize = 60_000;
    let scratch = ScratchDir::new();
    let (top, store) = (scratch.folder("source"), scratch.folder("state/esofsd/history"));
    fs::write(store.join("format"), "1\n").unwrap();
    for number in 0..VERSIONS {
        let folder = scratch.folder(&format!("state/esofsd/history/{:016x}", number / 100));
        let path = format!("/old/{}", number / 100);
        let header = format!(r#"{{"path":"{path}","author":"run","cause":"run","mode":420}}"#);
        fs::write(folder.join((number % 100 + 1).to_string()), header + "\ntext").unwrap();
    }
    let seconds = |arguments: &str, code| {
        let start = Instant::now();
        assert_eq!(esofsd(&scratch, &top, arguments).status().unwrap().code(), Some(code));
        start.elapsed().as_secs_f64()
    };
    println!("upgrading {VERSIONS} versions: {:.2} s", seconds("history --runs", 0));

    fs::write(top.join("big.txt"), vec![b'x'; 200 << 20]).unwrap();
    fs::write(top.join("drop.txt"), "remove big").unwrap();
    fs::write(top.join("other.txt"), rewrite("small")).unwrap();
    // Otherwise the first `fsync` would be timed writing all of these files.
    rustix::fs::sync();
    let count = || store.read_dir().unwrap().count();
    let before = count();
    let cancelled = seconds("run --disk none --wall 700ms drop.txt", 3);
    assert!(count() < before, "the limit must be reached during the prune");
    println!("a run with a wall limit of 0.70 s, reached during a prune: {cancelled:.2} s");

    let (start, mut others) = (Instant::now(), Timings::default());
    let mut pruning = esofsd(&scratch, &top, "run --disk none drop.txt").spawn().unwrap();
    while pruning.try_wait().unwrap().is_none() {
        others.measure(|| _ = seconds("run other.txt", 0));
    }
    assert!(!top.join("big.txt").exists());
    println!("the save with the rest of the prune: {:.2} s", start.elapsed().as_secs_f64());
    println!(
        "overwrites meanwhile: median {:.0} ms, slowest {:.0} ms",
        others.median(),
        others.percentile(100)
    );
}
