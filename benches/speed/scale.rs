//! Measures how the daemon scales with the number of programs and with their length.

use std::fs;
use std::time::Duration;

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

/// Measures the time from `esofsd mount` to one program's output.
pub fn first_output() {
    let scratch = ScratchDir::new();
    let mut trees = [10, 20_000].map(|programs| (programs, Timings::default()));
    for &(programs, _) in &trees {
        (0..programs)
            .for_each(|it| EditedProgram::create(&scratch.folder(&format!("{programs}/{it}"))));
    }
    for _ in 0..21 {
        for (programs, times) in &mut trees {
            let mut mounted = None;
            times.measure(|| {
                let mount =
                    mounted.insert(scratch.mount(&programs.to_string(), FuseServer::Esofsd));
                assert_eq!(fs::read(mount.mountpoint.join("9/out/stdout")).unwrap(), b"0\n");
            });
        }
    }
    let [small, large] = trees.map(|(_, times)| times.median());
    println!(
        "10 programs {small:.1} ms, 20,000 programs {large:.1} ms; {:.2} times",
        large / small
    );
}

fn mount_and_run(scratch: &ScratchDir, programs: usize) -> BenchMount {
    for number in 0..programs {
        EditedProgram::create(&scratch.folder(&format!("{programs}/{number}")));
    }
    let mount = scratch.mount(&programs.to_string(), FuseServer::Esofsd);
    let (scan_seconds, initial_mb) = (busy_seconds(&mount), mount.rss_megabytes());
    for number in 0..programs {
        assert_eq!(
            fs::read(mount.mountpoint.join(format!("{number}/out/stdout"))).unwrap(),
            b"0\n"
        );
    }
    let final_mb = mount.rss_megabytes();
    println!(
        "{programs:5} programs: scanned within {scan_seconds} s, in {initial_mb:.0} MB; \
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

fn wakeups_in(mount: &BenchMount, seconds: u64) -> u64 {
    let before = mount.context_switches();
    std::thread::sleep(Duration::from_secs(seconds));
    mount.context_switches().abs_diff(before)
}

/// Waits until the daemon is idle.
fn busy_seconds(mount: &BenchMount) -> usize {
    (0..300).take_while(|_| wakeups_in(mount, 1) > 0).count()
}

fn measure_idle_wakeups(mount: &BenchMount) {
    // The inotify events for the earlier runs are rate-limited, so wait until they have drained.
    println!("raising events for {} more seconds", busy_seconds(mount));
    println!("wake-ups in 5 idle seconds: {}", wakeups_in(mount, 5));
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
