//! `esofsd test`, which also tests the examples.

use crate::require;
use crate::support::Sandbox;

#[test]
fn every_example_has_a_test_that_passes_and_no_warning() {
    let sandbox = Sandbox::new();
    let report = sandbox.sh("cd $REPO; esofsd test examples");
    for example in sandbox.sh("cd $REPO; ls -d examples/*/*/").lines() {
        assert!(report.contains(&format!("ok   {example}")), "{example} has no test");
    }
    sandbox.prints("esofsd check --json $REPO/examples", "[]\n");
}

#[test]
fn the_bottles_example_prints_every_verse() {
    let bottles = |count| match count {
        0 => "no more bottles of beer".into(),
        1 => "1 bottle of beer".into(),
        _ => format!("{count} bottles of beer"),
    };
    let verse = |count| {
        format!(
            "{0} on the wall, {0}.\nTake one down and pass it around, {1} on the wall.\n\n",
            bottles(count),
            bottles(count - 1)
        )
    };
    let song =
        (1..=99).rev().map(verse).collect::<String>() + "The wall is bare, so the song is over.\n";
    Sandbox::new().prints("esofsd run -i 99 $REPO/examples/yate/bottles", &song);
}

#[test]
fn failures_show_a_diff_and_the_files_stay_as_they_are() {
    let tests = r#"tests:
- {program: p.txt, stdout: "one\n2\n"}
- {program: p.txt, name: exits, exit: 1}
- {program: ../p.txt}
- {program: p.txt}"#;
    let sandbox = Sandbox::with(&[
        ("esofs.yaml", tests),
        ("p.txt", "open q\nremove q\n\"two\"\nendl"),
        ("q.txt", "\"one\"\nendl"),
    ]);
    let report = sandbox.fails("esofsd test .", 1, &[]).stdout;
    for part in [
        "FAIL p.txt (test 1)",
        "     -2\n     +two\n",
        "FAIL p.txt (exits)",
        "exit code 0, but 1",
        "at or below",
        "ok   p.txt (test 4)",
        "1 passed, 3 failed",
    ] {
        assert!(report.contains(part), "{part} is not in\n{report}");
    }
    sandbox.prints("ls -A", "esofs.yaml\np.txt\nq.txt\n");
    sandbox.prints("esofsd history", "");
}

#[test]
fn the_scratch_copy_is_private_and_is_removed_on_a_signal() {
    let sandbox = Sandbox::with(&[
        ("main.txt", "sleep 1000000"),
        ("esofs.yaml", "tests: [{}]"),
        ("key", "secret"),
    ]);
    let script = "
        umask 022
        mkdir ../tmp
        TMPDIR=../tmp esofsd test . &
        await '[ -e ../tmp/*/copy/key ]'
        # Print every entry that other users could read or enter. There must be none.
        find ../tmp -mindepth 1 -perm /go+rx
        kill -TERM $!
        wait $! || echo $?";
    sandbox.prints(script, "130\n");
    sandbox.prints("ls -A ../tmp", "");
}

#[test]
fn a_scratch_copy_inside_the_tested_folder_does_not_copy_itself() {
    let sandbox = Sandbox::with(&[("main.txt", "endl"), ("esofs.yaml", "tests: [{}]")]);
    sandbox.prints("TMPDIR=$PWD esofsd test . | tail -n 1", "1 passed, 0 failed\n");
    sandbox.prints("ls", "esofs.yaml\nmain.txt\n");
}

#[test]
fn a_test_takes_its_input_from_a_file_or_a_pipeline_in_the_copy() {
    let settings = "programs: {a.txt: {stdin_from: n}, b.txt: {stdin_from: a.txt.d/out/stdout}}
tests: [{program: b.txt, stdout: '3'}, {program: b.txt, stdin: '7', stdout: '8'}]";
    let next = "input a\nadd a 1\nprint a\nrewrite made start some words end write";
    let sandbox =
        Sandbox::with(&[("esofs.yaml", settings), ("n", "1"), ("a.txt", next), ("b.txt", next)]);
    assert!(sandbox.sh("esofsd test .; test ! -e made.txt").ends_with("2 passed, 0 failed\n"));
    let report = sandbox.fails("echo 'div a 0' > a.txt; esofsd test .", 1, &[]).stdout;
    assert!(report.contains("the input comes from a.txt, which failed: a.txt:1:1"), "{report}");
}

#[test]
fn files_and_trimmed_output_are_checked_after_the_run() {
    let tests = r#"tests:
- {program: sub/p.txt, stdout: "7", trim: true, files: {sub/total.txt: "7", sub/old.txt: null}}
- {program: sub/p.txt, stdout: " 7", trim: true}
- {program: sub/p.txt, files: {sub/total.txt: "8\n", sub/old.txt: "", sub/p.txt: null}}
- {program: sub/p.txt, files: {old.txt: null}}"#;
    let program = "\"7 \"\nendl\nendl\nrewrite total start 7 end write\nremove old";
    let sandbox =
        Sandbox::with(&[("esofs.yaml", tests), ("sub/p.txt", program), ("sub/old.txt", "")]);
    let report = sandbox.fails("esofsd test", 1, &[]).stdout;
    let last = "\
FAIL sub/p.txt (test 3)
     `sub/old.txt` does not exist after the run
     `sub/p.txt` exists after the run, but should not
     `sub/total.txt` differs after the run:
     --- expected
     +++ actual
     @@ line 1 @@
     -8
     +7
FAIL sub/p.txt (test 4)
     `old.txt` is out of the program's reach; name a file in `sub`
1 passed, 3 failed
";
    assert!(
        report.starts_with("ok   sub/p.txt (test 1)\nFAIL") && report.ends_with(last),
        "{report}"
    );
}

#[test]
fn the_paths_of_a_test_are_confined() {
    let sandbox = Sandbox::with(&[("secret", "hush"), ("t/p.txt", "endl")]);
    sandbox.sh("ln -s ../secret t/link; mkfifo t/fifo");
    for keys in ["stdin_from: PATH", "stdout_from: PATH", "files: {PATH: x}"] {
        for (path, reason) in
            [("../secret", "at or below"), ("/etc/passwd", "at or below"), ("link", "outside")]
        {
            let test = format!("tests: [{{program: p.txt, {}}}]", keys.replace("PATH", path));
            sandbox.add("t", &[("esofs.yaml", &test)]);
            let report = sandbox.fails("esofsd test --update t", 1, &[]).stdout;
            assert!(report.contains(reason) && !report.contains("hush"), "{report}");
        }
    }
    sandbox.add("t", &[("esofs.yaml", "tests: [{program: p.txt, stdin_from: fifo}]")]);
    assert!(sandbox.fails("esofsd test t", 1, &[]).stdout.contains("not a regular file"));
    sandbox.prints("cat secret", "hush");
}

#[test]
fn update_accepts_only_the_output_of_good_runs_and_can_be_undone() {
    let tests = "tests:
- {stdin: '1', stdout_from: changed.out}
- {stdin: '2', stdout_from: cases/new.out}
- {stdin: '3', stdout_from: same.out}
- {stdin: '', stdout_from: failed.out}
- {stdin: '6', stdout_from: same.out}";
    let sandbox = Sandbox::with(&[
        ("t/esofs.yaml", tests),
        ("t/main.txt", "input a\nprint a"),
        ("t/changed.out", "old"),
        ("t/same.out", "3"),
        ("t/failed.out", "kept"),
    ]);
    let report = sandbox.fails("esofsd test --update", 1, &[]).stdout;
    let end = "`t/same.out` is not updated: an earlier test with different output names it too
updated t/changed.out\nupdated t/cases/new.out\n3 passed, 2 failed\n";
    assert!(report.ends_with(end), "{report}");
    sandbox.prints("cd t; cat changed.out cases/new.out same.out failed.out", "123kept");
    sandbox.prints("esofsd undo > /dev/null; cd t; cat changed.out; ls cases", "old");
}

#[test]
fn a_test_that_would_accept_any_output_by_mistake_is_an_error_but_the_program_still_runs() {
    let sandbox = Sandbox::with(&[("p.naz", "1a1o")]);
    let cases = [
        ("- stdout:", "esofs.yaml:3:10", "stdout: \"\""),
        ("- stdout: #####\n  exit: 0", "esofs.yaml:3:10", "quotes"),
        ("- {stdout: , exit: 0}", "esofs.yaml:3:", "stdout: \"\""),
        ("- files:\n    a.txt: ###", "esofs.yaml:4:11", "`null` for an absent one"),
        ("- files:", "esofs.yaml has `files` with nothing", "list the files"),
        ("- stdin_from:", "esofs.yaml:3:14", "name a file"),
        ("- stdout_from:", "esofs.yaml:3:15", "name a file"),
        ("- {stdout: a, stdout_from: b}", "esofs.yaml:3:28", "remove one"),
        ("- {stdin: a, stdin_from: b}", "esofs.yaml:3:26", "remove one"),
    ];
    for (test, place, remedy) in cases {
        sandbox.add("", &[("esofs.yaml", &format!("tests:\n- {{stdout: ''}}\n{test}\n"))]);
        let report = sandbox.fails("esofsd test", 1, &[]).stdout;
        assert!(report.starts_with("FAIL esofs.yaml\n") && report.contains(place), "{report}");
        sandbox.fails("esofsd check", 2, &[place, remedy]);
        sandbox.fails("esofsd test --with esofs.yaml .", 2, &[place, remedy]);
        sandbox.prints("esofsd run p.naz", "1");
    }
    sandbox.add("", &[("esofs.yaml", "tests:\n- stdout: ~\n- stdout:\n    1\n- {stdout: null}")]);
    sandbox.prints("esofsd test | tail -n 1", "3 passed, 0 failed\n");
    sandbox.add("", &[("t.yaml", "tests: [{files: {a: '1', ./a: null}}]")]);
    sandbox.fails("esofsd check t.yaml", 2, &["t.yaml:1:26", "appears twice"]);
}

#[test]
fn the_error_that_ended_the_run_is_shown_and_the_warnings_are_counted() {
    let program = "nonsense\n".repeat(15) + "div a 0";
    let sandbox =
        Sandbox::with(&[("p.txt", &program), ("esofs.yaml", "tests: [{program: p.txt}]")]);
    let report = sandbox.fails("esofsd test", 1, &[]).stdout;
    let is_shown =
        report.contains("error: division by zero") && report.contains("15 other messages");
    assert!(is_shown && !report.contains("warning"), "{report}");
}

#[test]
fn a_program_or_a_filter_selects_tests_and_selecting_none_is_said() {
    let sandbox = Sandbox::with(&[
        ("esofs.yaml", "tests: [{name: outer, program: p/a.naz}, {name: other, program: p/b.naz}]"),
        ("p/esofs.yaml", "entry: a.naz\ntests: [{name: inner}]"),
        ("p/a.naz", "1a"),
        ("p/b.naz", "1a"),
        ("p/c.naz", "1a"),
        ("q/.keep", ""),
    ]);
    sandbox.prints(
        "esofsd test p/a.naz",
        "ok   p/a.naz (outer)\nok   p/ (inner)\n2 passed, 0 failed\n",
    );
    sandbox.prints("cd p; esofsd test a.naz | tail -n 1", "2 passed, 0 failed\n");
    sandbox.prints("esofsd test --filter the", "ok   p/b.naz (other)\n1 passed, 0 failed\n");
    for arguments in ["p/c.naz", "--filter zzz", "q", "--json q"] {
        sandbox.sh(&format!(
            "set -o pipefail; esofsd test {arguments} 2>&1 | grep 'nothing was tested'"
        ));
    }
}

#[test]
fn the_limit_flags_override_the_settings() {
    let sandbox =
        Sandbox::with(&[("p.naz", "9o"), ("esofs.yaml", "limits: {output: 2}\ntests: [{}]")]);
    sandbox.fails("esofsd test", 1, &[]);
    sandbox.sh("esofsd test --output 9");
}

#[test]
fn progress_is_shown_only_at_a_terminal_and_is_erased() {
    require!("script");
    let sandbox = Sandbox::with(&[("p.naz", "1a"), ("esofs.yaml", "tests: [{}, {}]")]);
    let shown = sandbox.sh("TERM=xterm script -qec 'esofsd test' /dev/null");
    assert!(shown.ends_with("2 of 2 tests have run\r\x1b[K2 passed, 0 failed\r\n"), "{shown:?}");
    assert_eq!(sandbox.fails("esofsd test", 0, &[]).stderr, "");
}
