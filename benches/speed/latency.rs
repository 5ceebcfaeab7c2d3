//! From an edit to its output, beside bindfs and entr.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::rig::{Edited, Process, Scratch, Server, Times, has, succeed};

/// Before each turn. The scheduler places threads by how busy the cores have lately been, so one
/// server's turn would otherwise decide where the other's runs.
const REST: Duration = Duration::from_millis(200);

/// Runs the section `latency` again on one core, where no time goes into waking another.
pub fn pinned() {
    if has("taskset") {
        let bench = std::env::current_exe().unwrap();
        succeed(Command::new("taskset").args(["-c", "0"]).arg(bench).arg("latency"));
    }
}

pub fn main() {
    if !has("bindfs") {
        return;
    }
    let scratch = Scratch::new();
    Edited::create(&scratch.folder("ours"));
    Edited::create(&scratch.folder("theirs"));
    fs::write(scratch.folder("theirs/out").join("stdout"), "0\n").unwrap();
    let mounts = [scratch.mount("ours", Server::Esofsd), scratch.mount("theirs", Server::Bindfs)];
    let [mut ours, mut theirs] = mounts.each_ref().map(|mount| Edited::at(mount.view.clone()));
    let (mut esofsd, mut bindfs) = (Times::default(), Times::default());
    // In turns, so that both meet the same machine.
    for _ in 0..30 {
        std::thread::sleep(REST);
        (0..100).for_each(|_| esofsd.take(|| ours.round()));
        std::thread::sleep(REST);
        (0..100).for_each(|_| bindfs.take(|| drop(theirs.edit_and_read())));
    }
    println!("esofsd: {esofsd}\nbindfs: {bindfs}");
    println!("{:.2} times the time of bindfs", esofsd.median() / bindfs.median());
}

pub fn entr() {
    if !has("entr") {
        return;
    }
    let scratch = Scratch::new();
    let file = scratch.folder("entr").join("file");
    fs::write(&file, "start\n").unwrap();
    let mut command = scratch.command("entr");
    let mut entr = Process(
        command
            .args(["-n", "cat"])
            .arg(&file)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    writeln!(entr.0.stdin.take().unwrap(), "{}", file.display()).unwrap();
    let mut lines = BufReader::new(entr.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.next();
    let mut times = Times::default();
    for round in 0..40 {
        // entr drops a change that comes while it is still busy with the last.
        std::thread::sleep(Duration::from_millis(100));
        times.take(|| {
            fs::write(&file, format!("{round}\n")).unwrap();
            assert!(lines.any(|line| line == round.to_string()));
        });
    }
    println!("entr: {times}");
}
