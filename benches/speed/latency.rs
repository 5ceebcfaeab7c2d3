//! Measures the time from an edit to its output, compared with bindfs and entr.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::fixture::{
    ChildGuard, EditedProgram, FuseServer, ScratchDir, Timings, has_tool, run_checked,
};

/// The pause before each server's turn. The scheduler places threads by recent CPU load, so without
/// it one server's turn would decide which cores the other server runs on.
const PAUSE: Duration = Duration::from_millis(200);

/// Runs the `latency` section again on one core, so that no time is spent waking another core.
pub fn pinned() {
    if has_tool("taskset") {
        let bench = std::env::current_exe().unwrap();
        run_checked(Command::new("taskset").args(["-c", "0"]).arg(bench).arg("latency"));
    }
}

pub fn main() {
    if !has_tool("bindfs") {
        return;
    }
    let scratch = ScratchDir::new();
    EditedProgram::create(&scratch.folder("ours"));
    EditedProgram::create(&scratch.folder("theirs"));
    fs::write(scratch.folder("theirs/out").join("stdout"), "0\n").unwrap();
    let mounts =
        [scratch.mount("ours", FuseServer::Esofsd), scratch.mount("theirs", FuseServer::Bindfs)];
    let [mut ours, mut theirs] =
        mounts.each_ref().map(|mount| EditedProgram::new(mount.mountpoint.clone()));
    let (mut esofsd, mut bindfs) = (Timings::default(), Timings::default());
    // Alternate between the servers, so that both run under the same machine load.
    for _ in 0..30 {
        std::thread::sleep(PAUSE);
        (0..100).for_each(|_| esofsd.measure(|| ours.edit_and_check()));
        std::thread::sleep(PAUSE);
        (0..100).for_each(|_| bindfs.measure(|| drop(theirs.edit_and_read())));
    }
    println!("esofsd: {esofsd}\nbindfs: {bindfs}");
    println!("{:.2} times the time of bindfs", esofsd.median() / bindfs.median());
}

pub fn entr() {
    if !has_tool("entr") {
        return;
    }
    let scratch = ScratchDir::new();
    let file = scratch.folder("entr").join("file");
    fs::write(&file, "start\n").unwrap();
    let mut command = scratch.command("entr");
    let mut entr = ChildGuard(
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
    let mut times = Timings::default();
    for round in 0..40 {
        // entr drops a change that arrives while it is still handling the previous one.
        std::thread::sleep(Duration::from_millis(100));
        times.measure(|| {
            fs::write(&file, format!("{round}\n")).unwrap();
            assert!(lines.any(|line| line == round.to_string()));
        });
    }
    println!("entr: {times}");
}
