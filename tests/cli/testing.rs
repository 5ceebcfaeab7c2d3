//! `esofsd test`, which also tests the examples.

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
