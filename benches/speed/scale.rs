//! Measures how the daemon scales with the number of programs and with their length.

use std::fs;
use std::time::{Duration, Instant};

use crate::fixture::{BenchMount, EditedProgram, FuseServer, ScratchDir, Timings, run_checked};

const SIZES: [usize; 3] = [1, 1000, 10_000];

pub fn main() {
    let scratch = ScratchDir::new();
    let mounts = SIZES.map(|programs| mount_and_run(&scratch, programs));
    measure_edits(&mounts);
    let [smallest, _, largest] = &mounts;
    measure_idle_wakeups(largest);
    let [short, long] = [1000, 10_000].map(|lines| touch_and_run(&scratch, smallest, lines));
    println!("one touch and a run: 1,000 lines {short:.0} ms, 10,000 lines {long:.0} ms");
}

fn mount_and_run(scratch: &ScratchDir, programs: usize) -> BenchMount {
    for number in 0..programs {
        EditedProgram::create(&scratch.folder(&format!("{programs}/{number}")));
    }
    let start = Instant::now();
    let mount = scratch.mount(&programs.to_string(), FuseServer::Esofsd);
    let (time, initial_mb) = (start.elapsed().as_millis(), mount.rss_megabytes());
    for number in 0..programs {
        assert_eq!(
            fs::read(mount.mountpoint.join(format!("{number}/out/stdout"))).unwrap(),
            b"0\n"
        );
    }
    let final_mb = mount.rss_megabytes();
    println!(
        "{programs:5} programs: mounted in {time:4} ms and {initial_mb:.0} MB; \
         {final_mb:.0} MB once all have run"
    );
    mount
}

fn measure_edits(mounts: &[BenchMount; SIZES.len()]) {
    let mut edited = mounts
        .each_ref()
        .map(|mount| (EditedProgram::new(mount.mountpoint.join("0")), Timings::default()));
    for _ in 0..20 {
        for (program, times) in &mut edited {
            (0..100).for_each(|_| times.measure(|| program.edit_and_check()));
        }
    }
    for (programs, (_, times)) in SIZES.iter().zip(&edited) {
        println!("{programs:5} programs: edit to output {times}");
    }
}

fn measure_idle_wakeups(mount: &BenchMount) {
    let wakeups_in = |seconds| {
        let before = mount.context_switches();
        std::thread::sleep(Duration::from_secs(seconds));
        mount.context_switches() - before
    };
    // The inotify events for the earlier runs are rate-limited, so wait until they have drained.
    let busy = (0..300).take_while(|_| wakeups_in(1) > 0).count();
    println!("raising events for {busy} more seconds");
    println!("wake-ups in 5 idle seconds: {}", wakeups_in(5));
}

/// Returns the median of three attempts, in milliseconds.
fn touch_and_run(scratch: &ScratchDir, mount: &BenchMount, lines: usize) -> f64 {
    let mut times = Timings::default();
    for attempt in 0..3 {
        let folder = mount.mountpoint.join(format!("{lines}-{attempt}"));
        fs::create_dir(&folder).unwrap();
        times.measure(|| {
            let names = (1..=lines).map(|line| format!("{line}•inv•x•{line}"));
            run_checked(scratch.command("touch").current_dir(&folder).args(names));
            assert_eq!(fs::read(folder.join("out/exit")).unwrap(), b"0\n");
        });
    }
    times.median()
}
