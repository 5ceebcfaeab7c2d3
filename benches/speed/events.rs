//! Measures the time from a save to the inotify event on `out/stdout`.

use std::fs;
use std::time::Duration;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use crate::fixture::{FuseServer, ScratchDir, Timings};

const DEBOUNCE_MS: f64 = 20.0;
/// Longer than the daemon's minimum interval between two events on one file.
const PAUSE: Duration = Duration::from_millis(130);

pub fn main() {
    let scratch = ScratchDir::new();
    fs::write(scratch.folder("ours").join("p.txt"), "endl").unwrap();
    let mount = scratch.mount("ours", FuseServer::Esofsd);
    let stdout = mount.mountpoint.join("out/stdout");
    let mut times = Timings::default();
    for round in 0..100 {
        std::thread::sleep(PAUSE);
        let watch = inotify::init(CreateFlags::CLOEXEC).unwrap();
        inotify::add_watch(&watch, &stdout, WatchFlags::MODIFY).unwrap();
        times.measure(|| {
            fs::write(mount.mountpoint.join("p.txt"), format!("\"{round}\"")).unwrap();
            rustix::io::read(&watch, &mut [0; 256]).unwrap();
        });
        assert_eq!(fs::read_to_string(&stdout).unwrap(), round.to_string());
    }
    println!("save to event: {times}, {:.1} ms past the debounce", times.median() - DEBOUNCE_MS);
}
