//! How `esofsd test --with` scales with the number of folders, and whether it uses every core.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::fixture::{ESOFSD, ScratchDir, Timings, run_checked};

/// Returns the command that grades `folders` copies of `program` with ten tests.
fn class(scratch: &ScratchDir, name: &str, folders: usize, program: &str) -> Command {
    let test = |n| format!("- {{program: p.txt, stdin: '{n}', stdout: '{}'}}\n", 2 * n);
    let tests = scratch.folder(name).join("tests.yaml");
    fs::write(&tests, format!("tests:\n{}", String::from_iter((0..10).map(test)))).unwrap();
    let folders: Vec<PathBuf> =
        (0..folders).map(|n| scratch.folder(&format!("{name}/{n}"))).collect();
    folders.iter().for_each(|folder| fs::write(folder.join("p.txt"), program).unwrap());
    let mut command = scratch.command(ESOFSD);
    command.args(["test", "--with"]).arg(tests).args(folders);
    command
}

pub fn main() {
    const QUICK: &str = "input a\nmul a 2\nprint a";
    let scratch = ScratchDir::new();
    let (mut small, mut large) =
        (class(&scratch, "small", 20, QUICK), class(&scratch, "large", 200, QUICK));
    let (mut small_times, mut large_times) = (Timings::default(), Timings::default());
    for _ in 0..11 {
        small_times.measure(|| run_checked(&mut small));
        large_times.measure(|| run_checked(&mut large));
    }
    let (small, large) = (small_times.median(), large_times.median());
    println!("20 folders {small:.0} ms, 200 folders {large:.0} ms, ratio {:.1}", large / small);

    let mut busy =
        class(&scratch, "busy", 4, &format!("top:\nadd d 1\njl d 50000000 top\n{QUICK}"));
    let (mut wall, before) = (Timings::default(), children_cpu_ms());
    wall.measure(|| run_checked(&mut busy));
    let (cpu, wall) = (children_cpu_ms() - before, wall.median());
    println!(
        "40 busy tests: {cpu:.0} ms of processor time in {wall:.0} ms, {:.2} cores",
        cpu / wall
    );
}

/// The processor time of the child processes that have ended.
fn children_cpu_ms() -> f64 {
    const TICK_MS: f64 = 10.0;
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let cutime_and_cstime = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(13).take(2);
    TICK_MS * cutime_and_cstime.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>()
}
