//! How much memory, threads and I/O untrusted files can cost the daemon. These tests count bytes
//! and threads, not time.

use std::fs::{self, File};

use crate::support::Sandbox;
use crate::{mounted, require, wait_until, with_helpers};

/// Reads the numeric `field` from `file` in the daemon's /proc folder.
fn proc_field(sandbox: &Sandbox, file: &str, field: &str) -> u64 {
    let daemon = sandbox.sh(&with_helpers("pid ."));
    let text = fs::read_to_string(format!("/proc/{daemon}/{file}")).unwrap();
    let line = text.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

fn peak_megabytes(sandbox: &Sandbox) -> u64 {
    let kilobytes = proc_field(sandbox, "status", "VmHWM");
    kilobytes / 1024
}

#[test]
fn sleeping_programs_use_no_thread_and_do_not_block_other_runs() {
    require!("fuse");
    for program in ["\"z\"\nsleep 1000000", "\"z\"\nagain:\nsleep 2000\njmp again"] {
        let sandbox = mounted(&[("dorm/keep", "")]);
        for number in 0..400 {
            fs::write(sandbox.work.join(format!("dorm/{number}.txt")), program).unwrap();
        }
        sandbox.sh(r#"
            asleep() { esofsd status dorm --json | grep -o '"steps":[1-9]' | wc -l; }
            await '[ $(asleep) = 400 ]'"#);
        sandbox.sh("echo 7a1o > mine.naz; await '[ $(field state) = ok ]'");
        wait_until!(proc_field(&sandbox, "status", "Threads") < 20);
        sandbox.prints("esofsd status dorm | grep -c running", "400\n");
    }
}

#[test]
fn time_limits_accumulate_across_sleeps() {
    require!("fuse");
    let spin_and_sleep = "again:\nset a 0\nspin:\nadd a 1\njl a 100000 spin\nsleep 1\njmp again";
    let sandbox = mounted(&[
        (
            "esofs.yaml",
            "programs: {cpu.txt: {limits: {cpu: 100ms}}, wall.txt: {limits: {wall: 100ms}}}",
        ),
        ("cpu.txt", spin_and_sleep),
        ("wall.txt", "sleep 1000000"),
    ]);
    sandbox.prints(
        "grep -ho 'the .* limit' {cpu,wall}.txt.d/out/stderr",
        "the cpu limit\nthe wall limit\n",
    );
}

/// Settings with as many ignore patterns as one file may have, all of them different.
fn large_settings() -> String {
    let patterns: Vec<_> =
        (0..999).map(|number| format!("'{}{number}'", "*a?".repeat(80))).collect();
    format!("ignore: [{}, b.naz]", patterns.join(","))
}

#[test]
fn many_long_ignore_patterns_take_little_memory_and_still_match() {
    require!("fuse");
    let sandbox = mounted(&[]);
    for folder in ["one", "two"] {
        fs::create_dir(sandbox.work.join(folder)).unwrap();
        fs::write(sandbox.work.join(folder).join("esofs.yaml"), large_settings()).unwrap();
        sandbox.prints(&format!("cd {folder}; touch a.naz b.naz; echo *.d"), "a.naz.d\n");
    }
    assert!(peak_megabytes(&sandbox) < 50, "{} MB", peak_megabytes(&sandbox));
}

/// How many bytes the daemon reads while `script` runs.
fn bytes_read(sandbox: &Sandbox, script: &str) -> u64 {
    let before = proc_field(sandbox, "io", "rchar");
    sandbox.sh(script);
    proc_field(sandbox, "io", "rchar") - before
}

#[test]
fn large_nested_settings_files_are_not_parsed_repeatedly() {
    require!("fuse");
    let large = large_settings();
    let sandbox =
        mounted(&[("esofs.yaml", &large), ("sub/esofs.yaml", &large), ("sub/p.naz", "7a1o")]);
    sandbox.prints("cat sub/out/stdout", "7");
    wait_until!(bytes_read(&sandbox, "ls sub; cat sub/out/status") < 100_000);
}

#[test]
fn a_status_does_not_read_a_large_input_that_is_open_for_writing() {
    require!("fuse");
    let sandbox =
        mounted(&[("main.yate", "ofadata- rb-fala wovla"), ("data", &"x".repeat(5 << 20))]);
    sandbox.prints("cat out/exit", "0\n");
    let _writer = File::options().append(true).open(sandbox.work.join("data")).unwrap();
    wait_until!(bytes_read(&sandbox, "ls -l out/; cat out/status") < 100_000);
}

#[test]
fn programs_share_one_copy_of_their_input() {
    require!("fuse");
    let settings = format!("stdin: {}", "x".repeat(1_000_000));
    let sandbox = mounted(&[("esofs.yaml", &settings)]);
    sandbox.sh("for n in {1..200}; do echo 'sleep 1000000' > $n.txt; done");
    sandbox.sh("for n in {1..200}; do echo pause > $n.txt.d/out/ctl; done");
    sandbox.prints("wc -c < 200.txt.d/out/stdin", "1000000\n");
    assert!(peak_megabytes(&sandbox) < 100, "{} MB", peak_megabytes(&sandbox));
}

#[test]
fn a_listing_reads_only_samples_of_large_logs() {
    require!("fuse");
    let log: String = (0..200_000).map(|number| format!("{number} GET index 200\n")).collect();
    let sandbox =
        mounted(&[("1.txt", &log), ("2.txt", &log), ("3.txt", &format!("write failed\n{log}"))]);
    assert!(bytes_read(&sandbox, "ls") < 500_000);
    sandbox.prints("ls", "1.txt\n2.txt\n3.txt\n");
}

#[test]
fn large_programs_are_distinguished_from_large_data_files() {
    require!("fuse");
    let (code, prose) = ("add a 1\n".repeat(20_000), "once upon a time\n".repeat(30_000));
    let preface = "once upon a time\n".repeat(1800);
    let sandbox = mounted(&[
        ("bits.txt", &"0010 00 00000001 01000001\n".repeat(5000)),
        ("block.txt", &format!("rewrite story\n{prose}end write\n")),
        ("code.txt", &code),
        ("long-line.txt", &format!("\"{}\"\nendl", "x".repeat(70_000))),
        ("preface.txt", &format!("{preface}{code}")),
        ("mostly-prose.txt", &format!("{code}{prose}")),
    ]);
    sandbox.sh("iconv -t UTF-16 code.txt > wide.txt");
    sandbox.prints(
        "echo *.d",
        "bits.txt.d block.txt.d code.txt.d long-line.txt.d preface.txt.d wide.txt.d\n",
    );
}
