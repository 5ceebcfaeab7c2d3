//! `out/log`.

use std::fs::{self, File};
use std::io::Read;

use crate::{mounted, require, with_helpers};

const LOG_WITHOUT_TIMES: &str = "sed 's/, [0-9.]* ms//' out/log";
const MIB: usize = 1 << 20;
/// This program prints lines until it reaches the output limit of 1 MiB.
const FLOOD: &str = "again:\n\"0123456789abcde\"\nendl\njmp again";

#[test]
fn the_log_records_both_streams_and_the_result_of_each_run() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz", "1a1o")]);
    sandbox.sh("cat out/exit; echo 2a1o1h > a.naz; cat out/exit");
    let log = sandbox.sh(LOG_WITHOUT_TIMES);
    let first_run = "== a.naz: read\n1\n== a.naz: ok, exit 0\n";
    let second_run_begins = "== a.naz: change to a.naz\n2note: the program halted\n";
    assert!(log.starts_with(&format!("{first_run}{second_run_begins}")), "{log}");
    assert!(log.ends_with("\n== a.naz: ok, exit 0\n"), "{log}");
    sandbox.sh("cmp out/log a.naz.d/out/log");
    sandbox.sh("[ $(stat -c %s out/log) = $(wc -c < out/log) ]");
}

#[test]
fn reading_the_log_neither_starts_a_run_nor_waits_for_one() {
    require!("fuse");
    let sandbox = mounted(&[("a.txt", "\"zz\"\nsleep 1000000")]);
    sandbox.prints(&with_helpers("cat out/log; settle; field state"), "idle\n");
    sandbox.prints(
        "head -c 2 out/stdout > /dev/null; await 'grep -q zz out/log'; cat out/log",
        "== a.txt: read\nzz",
    );
}

#[test]
fn tail_follows_every_run_even_past_the_logs_size_limit() {
    require!("fuse");
    let sandbox = mounted(&[("a.txt", "endl"), ("../flood", FLOOD)]);
    let script = r#"
        touch ../seen
        tail -n +1 -f -s 0.01 out/log > ../seen 2> ../said &
        trap "kill $!" EXIT
        for round in {1..5}; do
            { echo "\"round $round\""; cat ../flood; } > ../next
            cp ../next a.txt
            await "[ \$(grep -c 'limit, exit 3' ../seen) = $round ]"
        done
        grep -c '^round' ../seen
        cat ../said"#;
    sandbox.prints(script, "5\n");
    let kept = fs::read(sandbox.work.join("out/log")).unwrap().len();
    assert!((MIB / 2..=2 * MIB).contains(&kept), "{kept}");
}

#[test]
fn a_reader_that_falls_behind_is_told_that_output_was_dropped() {
    require!("fuse");
    let sandbox = mounted(&[("a.txt", FLOOD)]);
    let mut log = File::open(sandbox.work.join("out/log")).unwrap();
    sandbox.sh("for round in {1..4}; do echo run > out/ctl; cat out/exit; done");
    let mut text = String::new();
    log.read_to_string(&mut text).unwrap();
    assert!(text.starts_with("\n== the log has dropped"), "{}", &text[..100]);
    assert!(text.lines().last().unwrap().starts_with("== a.txt: limit, exit 3"));
}

#[test]
fn an_open_log_stays_with_its_program() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz", "1a1o")]);
    let script = "
        cat out/exit
        exec 3< out/log
        echo 2a1o > b.naz
        cat out/exit
        head -n 1 <&3
        head -n 1 out/log";
    sandbox.prints(script, "0\n0\n== a.naz: read\n== b.naz: change to b.naz\n");
}
