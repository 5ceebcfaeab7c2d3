//! The files in `out/`.

use crate::{mounted, require};

const SLEEPER: [(&str, &str); 1] = [("p.txt", "\"first\"\nendl\nsleep 1000000")];

#[test]
fn an_endless_program_streams_and_stops_at_the_output_limit() {
    require!("fuse");
    let sandbox =
        mounted(&[("1•inv•s•again", ""), ("2•coe•s•s•A", ""), ("3•out•s", ""), ("4•jmp•3•A", "")]);
    sandbox.prints("head -n 3 out/stdout", "again\nagain\nagain\n");
    sandbox.prints("cat out/exit", "3\n");
    sandbox.prints("wc -c < out/stdout", "1048576\n");
    sandbox.prints("field state", "limit\n");
    sandbox.prints("grep -c 'raise `output`' out/stderr", "1\n");
    sandbox.prints("rm 4•*; cat out/stdout", "again\n");
}

#[test]
fn a_signal_interrupts_a_waiting_reader() {
    require!("fuse");
    let sandbox = mounted(&SLEEPER);
    for (signal, code) in [("INT", 130), ("KILL", 137)] {
        let script = format!(
            "rm -f ../read
            env --default-signal cat out/stdout > ../read & reader=$!
            await '[ -s ../read ]'
            kill -{signal} $reader
            wait $reader || echo $?
            field state"
        );
        sandbox.prints(&script, &format!("{code}\nrunning\n"));
    }
}

#[test]
fn an_open_file_stays_with_its_run_and_ends_when_that_is_cancelled() {
    require!("fuse");
    let script = r#"
        exec 3< out/stdout 4< out/exit
        read first <&3
        echo '"second"' > p.txt
        cat out/stdout; echo
        echo $first
        cat <&3
        cat <&4"#;
    mounted(&SLEEPER).prints(script, "second\nfirst\n130\n");
}

#[test]
fn file_sizes_are_correct_once_a_run_has_ended() {
    require!("fuse");
    let sandbox = mounted(&[
        ("p.txt", "\"one\"\nendl\nsleep 100\n\"two\"\nendl"),
        ("expected", "one\ntwo\n"),
    ]);
    for tool in [
        "diff out/stdout expected",
        "cp out/stdout copy; cmp copy expected",
        "[ $(wc -c < out/stdout) = 8 ]",
        "[ $(tail -n 1 out/stdout) = two ]",
        "cat out/stdout > copy; cmp copy expected",
    ] {
        sandbox.sh(&format!("touch p.txt; {tool}; {tool}"));
    }
    sandbox.prints("stat -c %s out/{stdout,exit}", "8\n2\n");
    sandbox.prints("touch p.txt; stat -c %s out/stdout", "0\n");
}

#[test]
fn stdin_starts_as_the_settings_say_and_every_run_reads_it_whole() {
    require!("fuse");
    let sandbox = mounted(&[("p.yate", "r zz- i la wola"), ("esofs.yaml", "stdin: first")]);
    sandbox.prints("cat out/stdin out/stdout", "firstfirst");
    sandbox.prints("printf x > out/stdin; cat out/stdout", "x");
    sandbox.prints("printf y >> out/stdin; cat out/stdout p.yate.d/out/stdin", "xyxy");
    sandbox.prints("touch p.yate; cat out/stdout", "xy");
    sandbox.prints(": > out/stdin; cat out/stdout", "");
    sandbox.prints("field runs", "5\n");

    sandbox.sh("printf z > out/stdin; await '[ $(field state) = ok ]'");
    sandbox.prints("field runs; field trigger", "6\nchange to stdin\n");
    sandbox.prints("ls -A", "esofs.yaml\nout\np.yate\np.yate.d\n");
}

#[test]
fn status_is_yaml_whatever_the_names() {
    require!("fuse");
    let name = "a: \"b\" #\x1b.naz";
    let status = mounted(&[(name, "1a1q")]).sh("cat out/exit > /dev/null; cat out/status");
    let status: serde_json::Value = serde_yaml::from_str(&status).unwrap();
    let keys: Vec<_> = status.as_object().unwrap().keys().collect();
    assert_eq!(
        keys,
        [
            "duration_ms",
            "error",
            "exit",
            "language",
            "program",
            "runs",
            "state",
            "steps",
            "trigger",
            "writes"
        ]
    );
    assert_eq!(
        [&status["program"], &status["language"], &status["state"], &status["trigger"]],
        [name, "naz", "error", "read"]
    );
}

#[test]
fn generated_entries_cannot_be_changed() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "7a1o")]);
    for attempt in [
        "echo > out/stdout",
        "rm out/stdout",
        "touch out/new",
        "mkdir .esofs/new",
        "mv out/stdout here",
        "mv out other",
        "truncate -s 0 out/exit",
    ] {
        sandbox.fails(attempt, 1, &[]);
    }
    sandbox.prints("cat out/stdout", "7");
}

#[test]
fn out_appears_with_the_first_line_unless_a_real_entry_has_that_name() {
    require!("fuse");
    let sandbox = mounted(&[("real/out", "mine"), ("real/p.naz", "7a1o")]);
    let comes_and_goes = "
        ls -A; [ ! -e out ]
        touch 1•rip
        ls -A; cat out/exit
        rm 1•rip
        [ ! -e out ]; ls -A";
    sandbox.prints(comes_and_goes, "real\n1•rip\nout\nreal\n0\nreal\n");
    let real_entry_wins = "
        cd real
        ls -A
        cat out .esofs/out/stdout
        rm out
        cat out/stdout
        rm out
        echo again > out
        cat out";
    sandbox.prints(real_entry_wins, "out\np.naz\np.naz.d\nmine77again\n");
}
