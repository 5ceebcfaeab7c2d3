//! Measures whether memory levels off under constant use.

use std::fs;
use std::time::{Duration, Instant};

use crate::fixture::{EditedProgram, FuseServer, ScratchDir, run_writer};

/// Keeps editing, running, moving and removing programs, and prints the daemon's memory.
pub fn main() {
    const PERIOD: Duration = Duration::from_secs(140);
    let scratch = ScratchDir::new();
    EditedProgram::create(&scratch.folder("p/edited"));
    let mount = scratch.mount("p", FuseServer::Esofsd);
    let mut edited = EditedProgram::new(mount.mountpoint.join("edited"));
    let (start, mut round) = (Instant::now(), 0);
    for period in 1..=10 {
        while start.elapsed() < PERIOD * period {
            round += 1;
            edited.edit_and_check();
            let [first, second] =
                ["new", "moved"].map(|name| mount.mountpoint.join(format!("{name}{round}")));
            fs::create_dir_all(first.join("inner")).unwrap();
            run_writer(&first.join("inner"), round);
            fs::rename(&first, &second).unwrap();
            run_writer(&second.join("inner"), round + 1);
            fs::remove_dir_all(second).unwrap();
        }
        println!(
            "{:4} s, {round:6} rounds: {:.1} MB",
            start.elapsed().as_secs(),
            mount.rss_megabytes()
        );
    }
}
