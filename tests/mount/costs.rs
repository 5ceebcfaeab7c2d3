//! What strangers' files can make the daemon hold or read. These count bytes and threads, not time.

use std::fs;

use crate::support::Sandbox;
use crate::{mounted, require, with_helpers};

/// A number from the daemon's folder in /proc.
fn measure(sandbox: &Sandbox, file: &str, field: &str) -> u64 {
    let text =
        fs::read_to_string(format!("/proc/{}/{file}", sandbox.sh(&with_helpers("pid .")))).unwrap();
    let line = text.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

fn most_megabytes(sandbox: &Sandbox) -> u64 {
    measure(sandbox, "status", "VmHWM") >> 10
}

#[test]
fn sleepers_hold_no_thread_and_keep_nobody_from_starting() {
    require!("fuse");
    for program in ["\"z\"\nsleep 1000000", "\"z\"\nagain:\nsleep 2000\njmp again"] {
        let sandbox = mounted(&[("dorm/keep", "")]);
        for number in 0..400 {
            fs::write(sandbox.work.join(format!("dorm/{number}.txt")), program).unwrap();
        }
        let asleep = r#"esofsd status dorm --json | grep -o '"steps":[1-9]' | wc -l"#;
        sandbox.sh(&format!("asleep() {{ {asleep}; }}; await '[ $(asleep) = 400 ]'"));
        sandbox.sh("echo 7a1o > mine.naz; await '[ $(field state) = ok ]'");
        sandbox.sh(&with_helpers("await '[ $(ls /proc/$(pid .)/task | wc -l) -lt 20 ]'"));
        sandbox.prints("esofsd status dorm | grep -c running", "400\n");
    }
}

#[test]
fn limits_go_on_counting_across_sleeps() {
    require!("fuse");
    let fitful = "again:\nset a 0\nspin:\nadd a 1\njl a 100000 spin\nsleep 1\njmp again";
    let sandbox = mounted(&[
        (
            "esofs.yaml",
            "programs: {cpu.txt: {limits: {cpu: 100ms}}, wall.txt: {limits: {wall: 100ms}}}",
        ),
        ("cpu.txt", fitful),
        ("wall.txt", "sleep 1000000"),
    ]);
    sandbox.prints(
        "grep -ho 'the .* limit' {cpu,wall}.txt.d/out/stderr",
        "the cpu limit\nthe wall limit\n",
    );
}

#[test]
fn heavy_patterns_take_bounded_memory_and_still_match() {
    require!("fuse");
    let sandbox = mounted(&[("main.naz", "7a1o")]);
    let patterns: Vec<_> =
        (0..999).map(|number| format!("'{}{number}'", "*a?".repeat(80))).collect();
    let add_folder = |number: u32, name: &str| {
        let folder = sandbox.work.join(number.to_string());
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join("esofs.yaml"), format!("ignore: [{}, b.naz]", patterns.join(",")))
            .unwrap();
        sandbox
            .prints(&format!("cd {number}; touch {name} b.naz; echo *.d"), &format!("{name}.d\n"));
        sandbox.prints("cat out/stdout", "7");
    };
    (0..6).for_each(|number| add_folder(number, "a.naz"));
    assert!(most_megabytes(&sandbox) < 60, "{} MB", most_megabytes(&sandbox));

    // Only the compiled patterns can tell that this name matches none.
    let near_miss = format!("{}{}.naz", "a".repeat(160), "0123456789".repeat(3));
    (6..12).for_each(|number| add_folder(number, &near_miss));
    let megabytes = measure(&sandbox, "status", "VmRSS") >> 10;
    assert!(megabytes < 200, "{megabytes} MB");
}

#[test]
fn programs_share_one_copy_of_their_input() {
    require!("fuse");
    let settings = format!("stdin: {}", "x".repeat(1_000_000));
    let sandbox = mounted(&[("esofs.yaml", &settings)]);
    sandbox.sh("for n in {1..200}; do echo 'sleep 1000000' > $n.txt; done");
    sandbox.sh("for n in {1..200}; do echo pause > $n.txt.d/out/ctl; done");
    sandbox.prints("wc -c < 200.txt.d/out/stdin", "1000000\n");
    assert!(most_megabytes(&sandbox) < 100, "{} MB", most_megabytes(&sandbox));
}

#[test]
fn a_listing_reads_only_the_start_of_large_logs() {
    require!("fuse");
    let log: String = (0..200_000).map(|number| format!("{number} GET index 200\n")).collect();
    let sandbox = mounted(&[("1.txt", &log), ("2.txt", &log), ("3.txt", &log)]);
    let before = measure(&sandbox, "io", "rchar");
    sandbox.prints("ls", "1.txt\n2.txt\n3.txt\n");
    assert!(measure(&sandbox, "io", "rchar") - before < 500_000);
}

#[test]
fn large_programs_are_still_told_from_large_data() {
    require!("fuse");
    let (code, prose) = ("add a 1\n".repeat(20_000), "once upon a time\n".repeat(30_000));
    let sandbox = mounted(&[
        ("bits.txt", &"0010 00 00000001 01000001\n".repeat(5000)),
        ("block.txt", &format!("rewrite story\n{prose}end write\n")),
        ("code.txt", &code),
        ("mostly-prose.txt", &format!("{code}{prose}")),
    ]);
    sandbox.sh("iconv -t UTF-16 code.txt > wide.txt");
    sandbox.prints("echo *.d", "bits.txt.d block.txt.d code.txt.d wide.txt.d\n");
}
