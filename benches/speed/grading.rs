//! How `esofsd test --with` scales with the number of folders, and whether it uses every core.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::fixture::{ESOFSD, ScratchDir, Timings, children_cpu_time, run_checked};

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
    let before = children_cpu_time();
    let wall = Timings::once(|| run_checked(&mut busy));
    let cpu = (children_cpu_time() - before).as_secs_f64() * 1000.0;
    println!(
        "40 busy tests: {cpu:.0} ms of processor time in {wall:.0} ms, {:.2} cores",
        cpu / wall
    );
}
