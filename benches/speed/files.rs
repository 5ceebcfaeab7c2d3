//! Times everyday commands on a real tree, compared with bindfs.

use std::path::Path;
use std::time::Duration;

use crate::fixture::{BenchMount, FuseServer, ScratchDir, Timings, has_tool, run_checked};

const ROUNDS: usize = 5;
/// Longer than either server lets the kernel cache a name.
const PAUSE: Duration = Duration::from_millis(1100);

const SETUP_SCRIPT: &str = "cp -r /usr/include tree && tar cf tree.tar tree && cd tree && git init -q \
    && git add . && git -c user.name=bench -c user.email=bench@example.org commit -qm all \
    && cd .. && mv tree/.git git && head -c 256M /dev/zero > large";

/// Each round runs the jobs in this order, which leaves the folder as it was.
const JOBS: [(&str, &str); 8] = [
    ("find", "find tree"),
    ("du -s", "du -s tree"),
    ("grep -r", "grep -r no-such-needle tree; [ $? = 1 ]"),
    ("ls -lR", "ls -lR tree"),
    ("git status", "git --git-dir=git --work-tree=tree status"),
    ("cat, 256 MiB", "cat large"),
    ("tar x", "mkdir copy && tar xf tree.tar -C copy"),
    ("rm -rf", "rm -rf copy"),
];

/// The cost of one job on one mount.
#[derive(Default)]
pub struct JobCost {
    pub times: Timings,
    server_cpu: Duration,
}

pub fn main() {
    if !has_tool("bindfs") || !has_tool("git") {
        return;
    }
    let scratch = ScratchDir::new();
    let mounts =
        [("ours", FuseServer::Esofsd), ("theirs", FuseServer::Bindfs)].map(|(name, server)| {
            sh(&scratch, &scratch.folder(name), SETUP_SCRIPT);
            let mount = scratch.mount(name, server);
            // The first `git status` through a mount rewrites the index if the inode numbers differ
            // there, so run it before timing.
            sh(&scratch, &mount.mountpoint, "git --git-dir=git --work-tree=tree status");
            mount
        });
    let mut costs: [[JobCost; 2]; JOBS.len()] = Default::default();
    for _ in 0..ROUNDS {
        for ((_, script), costs) in JOBS.iter().zip(&mut costs) {
            for (mount, cost) in mounts.iter().zip(costs) {
                cost.measure(&scratch, mount, script);
            }
        }
    }
    for ((name, _), [esofsd, bindfs]) in JOBS.iter().zip(&costs) {
        let ratio = esofsd.times.median() / bindfs.times.median();
        println!("{name:12} esofsd {esofsd}; bindfs {bindfs}; {ratio:.2} times");
    }
    let cpu = |server: usize| {
        costs[..3].iter().map(|it| it[server].server_cpu.as_secs_f64()).sum::<f64>()
    };
    println!("processor time for the first three: {:.2} times", cpu(0) / cpu(1));
}

impl JobCost {
    pub fn measure(&mut self, scratch: &ScratchDir, mount: &BenchMount, script: &str) {
        rustix::fs::sync();
        std::thread::sleep(PAUSE);
        let before = mount.cpu_time();
        self.times.measure(|| sh(scratch, &mount.mountpoint, script));
        self.server_cpu += mount.cpu_time() - before;
    }
}

impl std::fmt::Display for JobCost {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let cpu = self.server_cpu.as_millis() / ROUNDS as u128;
        write!(out, "{:5.0} ms ({cpu:4} ms of its CPU)", self.times.median())
    }
}

pub fn sh(scratch: &ScratchDir, folder: &Path, script: &str) {
    run_checked(scratch.command("sh").args(["-c", script]).current_dir(folder));
}
