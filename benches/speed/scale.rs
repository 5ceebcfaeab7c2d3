//! Many programs, and long ones.

use std::fs;
use std::time::Duration;

use crate::rig::{Edited, Scratch, Server, Times};

const SIZES: [usize; 3] = [1, 1000, 10_000];

pub fn main() {
    let scratch = Scratch::new();
    let mounts = SIZES.map(|programs| {
        (0..programs).for_each(|number| Edited::create(&scratch.folder(&format!("{programs}/{number}"))));
        let (mut time, mut mount) = (Times::default(), None);
        time.take(|| mount = Some(scratch.mount(&programs.to_string(), Server::Esofsd)));
        let mount = mount.unwrap();
        let at_first = mount.megabytes();
        for number in 0..programs {
            assert_eq!(fs::read(mount.view.join(format!("{number}/out/stdout"))).unwrap(), b"0\n");
        }
        println!("{programs:5} programs: mounted in {:4.0} ms and {at_first:.0} MB; {:.0} MB once all have run", time.median(), mount.megabytes());
        mount
    });

    let mut edited =
        mounts.each_ref().map(|mount| (Edited::at(mount.view.join("0")), Times::default()));
    for _ in 0..20 {
        for (program, times) in &mut edited {
            (0..100).for_each(|_| times.take(|| program.round()));
        }
    }
    for (programs, (_, times)) in SIZES.iter().zip(&edited) {
        println!(
            "{programs:5} programs: edit to output {times}, {:.2} times that with one",
            times.median() / edited[0].1.median()
        );
    }

    let wake_ups_in = |seconds| {
        let before = mounts[2].wake_ups();
        std::thread::sleep(Duration::from_secs(seconds));
        mounts[2].wake_ups() - before
    };
    // The events for all those runs come at a bounded rate.
    let busy = (0..300).take_while(|_| wake_ups_in(1) > 0).count();
    println!("raising events for {busy} more seconds");
    println!("wake-ups in 5 idle seconds: {}", wake_ups_in(5));

    let [short, long] = [1000, 10_000].map(|lines| {
        let mut times = Times::default();
        for attempt in 0..3 {
            let folder = mounts[0].view.join(format!("{lines}-{attempt}"));
            fs::create_dir(&folder).unwrap();
            times.take(|| {
                let names = (1..=lines).map(|line| format!("{line}•inv•x•{line}"));
                assert!(
                    scratch
                        .command("touch")
                        .current_dir(&folder)
                        .args(names)
                        .status()
                        .unwrap()
                        .success()
                );
                assert_eq!(fs::read(folder.join("out/exit")).unwrap(), b"0\n");
            });
        }
        times.median()
    });
    println!(
        "one touch and a run: 1,000 lines {short:.0} ms, 10,000 lines {long:.0} ms, ratio {:.1}",
        long / short
    );
}
