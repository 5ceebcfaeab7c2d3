//! Every way of reading a generated file gives the same bytes.

use crate::support::Sandbox;
use crate::{mounted, require};

const METHODS: [&str; 4] = ["read", "sendfile", "splice", "copy_file_range"];
const ENDLESS: &str = "\"a\"\nsleep 1000000";

/// `by METHOD FILE...` prints the files. `blocked PID` returns once that process is in `sendfile`.
fn with_readers(script: &str) -> String {
    format!(
        r#"by() {{ python3 "$REPO/tests/mount/reading.py" "$@"; }}
        blocked() {{ await "grep -q '^{sendfile} ' /proc/$1/syscall"; }}
        {script}"#,
        sendfile = libc::SYS_sendfile
    )
}

/// For each read method, runs `prepare` to replace the program's run, then asserts that
/// `out/stdout` and `out/exit` together read as `expected`.
fn assert_each_method_reads(sandbox: &Sandbox, prepare: &str, expected: &str) {
    for method in METHODS {
        let script = format!("{prepare}; by {method} out/stdout out/exit");
        sandbox.prints(&with_readers(&script), expected);
    }
}

#[test]
fn every_method_reads_every_file_of_a_finished_run() {
    require!("fuse");
    require!("python3");
    let sandbox = mounted(&[("p.txt", "input a\nprint a\nendlf\nendl")]);
    sandbox.sh("echo 7 > out/stdin; cat out/exit; echo 'break 3' > out/ctl");
    for file in ["stdout", "stderr", "exit", "status", "stdin", "ctl", "vars", "log", "../.mount"] {
        let expected = sandbox.sh(&format!("cat out/{file}"));
        assert!(!expected.is_empty(), "{file}");
        for method in METHODS {
            sandbox.prints(&with_readers(&format!("by {method} out/{file}")), &expected);
        }
        let tools = format!(
            "wc -c < out/{file}; cp out/{file} ../copy; cmp out/{file} ../copy; rm ../copy
            tail -c 2 out/{file}; tail -n 1000 out/{file}"
        );
        let end = &expected[expected.len() - 2..];
        sandbox.prints(&tools, &format!("{}\n{end}{expected}", expected.len()));
    }
}

#[test]
fn every_method_reads_a_run_started_by_the_open() {
    require!("fuse");
    require!("python3");
    let sandbox = mounted(&[("esofs.yaml", "autorun: false")]);
    assert_each_method_reads(&sandbox, "echo 7a1o > p.naz", "70\n");
}

#[test]
fn every_method_reads_a_slow_run_with_many_pages_of_output() {
    require!("fuse");
    require!("python3");
    let program = "again:\nprint a\nendl\nadd a 1\njl a 30000 again\nsleep 200\n\"end\"";
    let sandbox = mounted(&[("p.txt", program)]);
    let lines: String = (0..30_000).map(|number| format!("{number}\n")).collect();
    assert_each_method_reads(&sandbox, "echo run > out/ctl", &format!("{lines}end0\n"));
    sandbox.prints("echo run > out/ctl; wc -c < out/stdout", &format!("{}\n", lines.len() + 3));
    sandbox.prints("echo run > out/ctl; tail -n 2 out/stdout", "29999\nend");
    let end = "python3 -c 'print(open(\"out/stdout\").seek(0, 2))'";
    sandbox.prints(&format!("echo run > out/ctl; {end}"), &format!("{}\n", lines.len() + 3));
}

#[test]
fn a_seek_to_the_end_between_reads_does_not_wait() {
    require!("fuse");
    require!("python3");
    let script = "python3 -c 'import os
out = os.open(\"out/stdout\", os.O_RDONLY)
print(os.read(out, 9).decode(), os.lseek(out, 0, os.SEEK_END))'";
    mounted(&[("p.txt", ENDLESS)]).prints(script, "a 0\n");
}

#[test]
fn read_ahead_past_the_end_adds_no_zeros() {
    require!("fuse");
    require!("python3");
    let sandbox = mounted(&[("p.txt", "x:\n\"1234567\"\nendl\nadd a 1\njl a 20000 x")]);
    let script = r#"cat out/exit; for name in out/{stdout,log}{,,}; do python3 -c 'import os, sys
sink, size = os.open("/dev/null", os.O_WRONLY), os.stat(sys.argv[1]).st_size
for round in range(500):
    file = os.open(sys.argv[1], os.O_RDONLY)
    sent = sum(iter(lambda: os.sendfile(sink, file, None, 1 << 24), 0))
    os.close(file)
    assert sent == size, sent
print("right")' $name > ../got-$BASHPID & done; wait; cat ../got-*"#;
    sandbox.prints(script, &format!("0\n{}", "right\n".repeat(6)));
}

#[test]
fn sendfile_goes_on_past_an_earlier_end_after_a_stat() {
    require!("fuse");
    require!("busybox");
    let program = "more:\n\"?\"\ninput a\nprint a\njmp more";
    let sandbox = mounted(&[("p.txt", program), ("esofs.yaml", "interactive: true")]);
    let script = "exec 3< out/stdout; busybox cat <&3
        echo 5 >> out/stdin; cat out/exit; stat - <&3 > /dev/null; busybox cat <&3";
    sandbox.prints(script, "?5?");
}

#[test]
fn every_method_reads_a_run_that_waits_for_input() {
    require!("fuse");
    require!("python3");
    let program = "sleep 100\n\"?\"\ninput a\nsleep 100\nprint a\ninput a";
    let sandbox = mounted(&[("p.txt", program), ("esofs.yaml", "interactive: true")]);
    assert_each_method_reads(&sandbox, ": > out/stdin", "?");
    assert_each_method_reads(&sandbox, ": > out/stdin; cat out/exit; echo 5 >> out/stdin", "?5");
}

#[test]
fn readers_blocked_in_sendfile_neither_block_nor_are_disturbed_by_others() {
    require!("fuse");
    require!("busybox");
    let sandbox = mounted(&[("p.txt", ENDLESS), ("large.dat", &"x".repeat(1 << 20))]);
    let script = r#"for reader in {1..20}; do
            busybox cat out/stdout > ../got-$reader & readers="${readers:-} $!"; blocked $!
        done
        for reader in $readers; do stat -L -c %s /proc/$reader/fd/3; done | uniq
        stat -c %s out/stdout; head -c 1 out/stdout; wc -c < <(cat large.dat)
        busybox cat out/stdout & blocked $!; kill $!; wait $! || echo $?
        echo stop > out/ctl; wait $readers; cat ../got-*"#;
    sandbox.prints(&with_readers(script), &format!("0\n0\na1048576\n143\n{}", "a".repeat(20)));
}

#[test]
fn concurrent_readers_and_watchers_each_get_one_whole_text() {
    require!("fuse");
    require!("busybox");
    require!("inotifywait");
    let sandbox = mounted(&[("p.txt", "\"a\"\nsleep 5\n\"b\"\nendl")]);
    let script = r#"inotifywait -qqm out/stdout out/status & watcher=$!
        while [ ! -e ../done ]; do stat out/stdout out/status > /dev/null; done &
        for reader in 1 2 3; do
            for round in {1..60}; do busybox cat out/stdout out/status; done > ../got-$reader &
            readers="${readers:-} $!"
        done
        for round in {1..60}; do touch p.txt; sleep 0.01; done
        wait $readers; touch ../done; kill $watcher; wait
        cat ../got-* | grep -acE '^(a|ab)?program: p.txt$|^error: null$'
        ! grep -qa '[^[:print:]]' ../got-*"#;
    // A reader whose run was cancelled gets only what that run had printed so far.
    sandbox.prints(script, "360\n");
}

#[test]
fn an_open_file_has_the_inode_number_of_its_name() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1o")]);
    sandbox.sh("exec 3< out/stdout 4< out/status; [ /dev/fd/3 -ef out/stdout -a /dev/fd/4 -ef out/status ]");
}
