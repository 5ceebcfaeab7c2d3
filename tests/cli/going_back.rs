//! The debugger's `back`, `reverse`, `next`, `finish`, `watch` and `print`, and `run --profile`.

use crate::support::Sandbox;

/// Runs a debugger session and returns its stdout and stderr, merged, without the first line.
fn debug(sandbox: &Sandbox, arguments: &str, commands: &str) -> String {
    sandbox
        .try_sh(&format!("printf '%s\\n' {commands} | esofsd debug {arguments} 2>&1 | tail -n +2"))
        .stdout
}

/// Returns only the instructions at which the session paused.
fn stops(sandbox: &Sandbox, program: &str, commands: &str) -> Vec<String> {
    let shown = debug(sandbox, program, commands);
    let pauses = shown.lines().filter(|line| !line.contains(" is at "));
    pauses.filter_map(|line| Some(line.split_once("> ")?.1.into())).collect()
}

#[test]
fn a_replay_neither_prints_nor_writes_nor_sleeps_and_the_run_goes_on_after_it() {
    let program = "\"a\"\nwrite log start x end write\nsleep 100000000\ninput a\n\"b\"\nendl";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let expected = "\
ap.txt:5:1> \"b\"
p.txt:1:1> \"a\"
cannot go back: this is the start of the run
b

ended with exit code 0 after 6 step(s)
p.txt:5:1> \"b\"
a: 7

ended with exit code 0 after 6 step(s)
the program has ended; `run` starts it again
";
    let commands = "'step 4' 7 'back 99' back continue 'back 2' 'p a' 'step 5' step";
    assert_eq!(debug(&sandbox, "p.txt", commands), expected);
    sandbox.prints("cat log.txt", "x\n");
}

#[test]
fn next_and_finish_step_over_calls_in_a_run_and_in_a_replay() {
    let sandbox = Sandbox::with(&[
        ("p.txt", "open q\njmp sub t\nset a 1\nreturn\nsub:\nopen q\nadd b 1\njmpt"),
        ("q.txt", "set c 1\nset d 2"),
        ("p.naz", "1x1f1a2a\n1x2f1f3a1f\n2f4a2f5a"),
        (
            "p.yate.words",
            "function f {\n n += 1\n if n < 3 {\n  call f\n }\n n += 10\n}\ncall f\nn = 0\n",
        ),
    ]);
    let cases: [(&str, &str, &[&str]); 6] = [
        ("p.txt", "next next", &["jmp sub t", "set a 1"]),
        ("p.txt", "'step 5' finish finish", &["set c 1", "add b 1", "set a 1"]),
        ("p.txt", "'break q:2' next", &["set d 2"]),
        ("p.naz", "'step 2' n s s n n n", &["2f", "4a", "2f", "1f", "3a", "1f", "5a"]),
        ("p.yate.words", "'step 4' next finish", &["call f", "n += 10", "n = 0"]),
        ("p.yate.words", "next next", &["call f", "n = 0"]),
    ];
    for (program, commands, expected) in cases {
        assert_eq!(stops(&sandbox, program, commands), expected, "{commands}");
        let replayed = stops(&sandbox, program, &format!("continue reverse {commands}"));
        assert_eq!(replayed[1..], *expected, "{commands}");
    }
    // The replay catches up with the run inside the call, and the run finishes it.
    assert_eq!(
        stops(&sandbox, "p.txt", "'step 2' reverse next"),
        ["set d 2", "open q", "jmp sub t"]
    );
}

#[test]
fn watches_and_conditions_work_on_a_long_run_in_both_directions() {
    let program = "set c 4\nagain:\nadd a 1\njl a 30000000 again\nset b 7\nendl";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let expected = "\
watch b is set
b changed from 0 to 7
p.txt:6:1> endl
breakpoint 4 if a == 29999990 is at p.txt:4:1> jl a 30000000 again
p.txt:4:1> jl a 30000000 again
a: 29999990
there is no breakpoint 3, only breakpoint 4 if a == 29999990, watch b
watch c is set
c changed from 0 to 4
p.txt:3:1> add a 1
";
    let commands =
        "'watch b' c 'b 4 if a==29999990' reverse 'p a' 'delete 3' 'delete 4' 'watch c' reverse";
    assert_eq!(debug(&sandbox, "p.txt", commands), expected);
}

#[test]
fn print_knows_every_name_of_a_variable() {
    let many = String::from_iter((1..=1001).map(|line| format!("{line}|inv|n{line}|{line}\n")));
    let sandbox = Sandbox::with(&[
        ("p.txt", "set a 7"),
        ("p.yate", "xb u- vhi-lc"),
        ("p.naz", "2a"),
        ("p.rtzbf", &(many + "2000|coe|n1|n1|B")),
        ("p.naz.words", "register = 5\ntotal = register"),
    ]);
    let cases = [
        (
            "p.txt",
            "'p reg1' 'p z'",
            "reg1: 7\nthe program has no variable `z`; `variables` lists them\n",
        ),
        ("p.yate", "'p a' 'p lc' 'p ld'", "a: 0\nlc: hi\n`ld` has no value yet\n"),
        (
            "p.naz",
            "'p v1' 'p regster'",
            "`v1` has no value yet\nthe program has no variable `regster`; did you mean `register`?\n",
        ),
        ("p.rtzbf", "'p N1001' 'p B'", "N1001: \"1001\"\nB: true\n"),
        (
            "p.naz.words",
            "'p total' back 'p total'",
            "total: 5\np.naz.words:2:1> total = register\n`total` has no value yet\n",
        ),
    ];
    for (program, commands, expected) in cases {
        let shown = debug(&sandbox, program, &format!("continue {commands}"));
        assert_eq!(shown.split_once("step(s)\n").unwrap().1, expected);
    }
}

#[test]
fn a_recording_that_is_too_large_is_dropped_and_the_run_goes_on() {
    let sandbox = Sandbox::with(&[
        ("p.yate", "r rrrrrs- i a k r-"),
        ("p.rtzbf", "1|rad|x\n2|inv|x|\n3|rad|x\n4|inv|y|done\n5|out|y"),
    ]);
    sandbox
        .sh("head -c 40M /dev/zero > big; { head -c 3M big; echo; } > line; cat line line > two");
    let shown = debug(&sandbox, "p.yate -f big", "continue back");
    assert!(shown.contains("exit code 0") && shown.contains("over 32 MiB"), "{shown}");
    sandbox.fails("esofsd run --profile p.yate -f big", 0, &["there is no profile", "32 MiB"]);

    // The limit holds one line, but not also the recording of both.
    sandbox.prints("esofsd run --memory 6MiB p.rtzbf -f two", "done\n");
    let shown = debug(&sandbox, "--memory 6MiB p.rtzbf -f two", "continue back");
    assert!(shown.starts_with("done\n") && shown.contains("needed the memory"), "{shown}");
}

#[test]
fn a_run_that_reached_its_memory_limit_keeps_a_recording_that_could_not_have_saved_it() {
    let sandbox = Sandbox::with(&[("p.txt", "add a 1\nopen p")]);
    let shown = debug(&sandbox, "--memory 1MiB p.txt", "continue back");
    assert!(shown.contains("exit code 3") && shown.ends_with("p.txt:2:1> open p\n"), "{shown}");
}

#[test]
fn a_watch_reports_a_change_by_the_last_instruction() {
    let sandbox = Sandbox::with(&[("p.txt", "set a 1\nset a 2")]);
    for commands in ["'watch a' c c", "c back 'watch a' c"] {
        let end = "a changed from 1 to 2\n\nended with exit code 0 after 2 step(s)\n";
        assert!(debug(&sandbox, "p.txt", commands).ends_with(end), "{commands}");
    }
}

#[test]
fn a_run_that_reached_its_time_limit_can_be_replayed_to_its_end() {
    let sandbox = Sandbox::with(&[("p.txt", "a:\nadd a 1\njmp a")]);
    let shown = debug(&sandbox, "--cpu 100ms p.txt", "continue 'back 2'");
    assert!(shown.lines().last().unwrap().starts_with("p.txt:"), "{shown}");
    sandbox.fails(
        "esofsd run --profile --cpu 100ms p.txt",
        3,
        &["p.txt:3  jmp a", "only the first"],
    );
}

#[test]
fn a_profile_has_a_row_for_each_text_that_a_line_had() {
    let program =
        "top:\n\nrewrite q start set a $b end write\nopen q\nadd b 1\njl b 2 top\n\"\x1b\"";
    let sandbox = Sandbox::with(&[("p.txt", program), ("r/5•inv•x•1", ""), ("r/10•out•x", "")]);
    let result = sandbox.fails("esofsd run --profile p.txt", 0, &[]);
    let expected = r#"0  p.txt:1  top:
2  p.txt:3  rewrite q start set a $b end write
2  p.txt:4  open q
2  p.txt:5  add b 1
2  p.txt:6  jl b 2 top
1  p.txt:7  "\u{1b}"
1  q.txt:1  set a 0
1  q.txt:1  set a 1
"#;
    assert_eq!((&*result.stdout, &*result.stderr), ("\x1b", expected));
    sandbox
        .prints("esofsd run --profile r 2>&1", "1\n1  line 5   5•inv•x•1\n1  line 10  10•out•x\n");
}
