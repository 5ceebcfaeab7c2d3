//! Many programs, and long ones.

use std::fs;
use std::time::{Duration, Instant};

use crate::rig::{Edited, Mounted, Scratch, Server, Times, succeed};

const SIZES: [usize; 3] = [1, 1000, 10_000];

pub fn main() {
    let scratch = Scratch::new();
    let mounts = SIZES.map(|programs| mount_and_run(&scratch, programs));
    edit_in_each(&mounts);
    let [smallest, _, largest] = &mounts;
    come_to_rest(largest);
    let [short, long] = [1000, 10_000].map(|lines| touch_and_run(&scratch, smallest, lines));
    println!("one touch and a run: 1,000 lines {short:.0} ms, 10,000 lines {long:.0} ms");
}

fn mount_and_run(scratch: &Scratch, programs: usize) -> Mounted {
    for number in 0..programs {
        Edited::create(&scratch.folder(&format!("{programs}/{number}")));
    }
    let start = Instant::now();
    let mount = scratch.mount(&programs.to_string(), Server::Esofsd);
    let (time, at_first) = (start.elapsed().as_millis(), mount.megabytes());
    for number in 0..programs {
        assert_eq!(fs::read(mount.view.join(format!("{number}/out/stdout"))).unwrap(), b"0\n");
    }
    let at_last = mount.megabytes();
    println!(
        "{programs:5} programs: mounted in {time:4} ms and {at_first:.0} MB; \
         {at_last:.0} MB once all have run"
    );
    mount
}

fn edit_in_each(mounts: &[Mounted; SIZES.len()]) {
    let mut edited =
        mounts.each_ref().map(|mount| (Edited::at(mount.view.join("0")), Times::default()));
    for _ in 0..20 {
        for (program, times) in &mut edited {
            (0..100).for_each(|_| times.take(|| program.round()));
        }
    }
    for (programs, (_, times)) in SIZES.iter().zip(&edited) {
        println!("{programs:5} programs: edit to output {times}");
    }
}

fn come_to_rest(mount: &Mounted) {
    let wake_ups_in = |seconds| {
        let before = mount.wake_ups();
        std::thread::sleep(Duration::from_secs(seconds));
        mount.wake_ups() - before
    };
    // The events for all those runs come at a bounded rate.
    let busy = (0..300).take_while(|_| wake_ups_in(1) > 0).count();
    println!("raising events for {busy} more seconds");
    println!("wake-ups in 5 idle seconds: {}", wake_ups_in(5));
}

/// The median of three, in milliseconds.
fn touch_and_run(scratch: &Scratch, mount: &Mounted, lines: usize) -> f64 {
    let mut times = Times::default();
    for attempt in 0..3 {
        let folder = mount.view.join(format!("{lines}-{attempt}"));
        fs::create_dir(&folder).unwrap();
        times.take(|| {
            let names = (1..=lines).map(|line| format!("{line}•inv•x•{line}"));
            succeed(scratch.command("touch").current_dir(&folder).args(names));
            assert_eq!(fs::read(folder.join("out/exit")).unwrap(), b"0\n");
        });
    }
    times.median()
}
