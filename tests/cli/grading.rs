//! `esofsd test --with`, and the JSON and JUnit reports.

use crate::require;
use crate::support::Sandbox;

const TESTS: &str = "tests:\n- {name: one, program: p.txt, stdin_from: 1.in, stdout: '2'}\n- {name: two, stdin: '2', stdout: '4'}";
const DOUBLE: &str = "input a\nmul a 2\nprint a";

#[test]
fn the_example_exercise_has_a_right_and_a_wrong_answer() {
    let script = "cd $REPO/examples/exercises/sum; esofsd test --with tests.yaml right wrong";
    let report = Sandbox::new().fails(script, 1, &[]).stdout;
    let table = "\
FOLDER  PASSED  two numbers  no numbers  negatives
right   3/3     ok           ok          ok
wrong   2/3     ok           ok          FAIL
";
    assert!(report.ends_with(table), "{report}");
}

#[test]
fn no_settings_of_a_submission_apply_and_no_folder_passes_by_being_empty() {
    let sandbox = Sandbox::with(&[
        ("own/tests.yaml", &format!("limits: {{cpu: 100ms}}\n{TESTS}")),
        ("own/1.in", "1"),
        ("class/esofs.yaml", "broken: ["),
        ("class/a/p.txt", DOUBLE),
        ("class/a/esofs.yaml", "programs: {p.txt: {language: naz}}"),
        ("class/a/1.in", "5"),
        ("class/b/p.txt", "a:\njmp a\nendl"),
        ("class/b/esofs.yaml", "limits: {cpu: none}\ntests: [{}]"),
        ("class/c/.keep", ""),
    ]);
    let script = "mkdir class/d; ln -s ../a/p.txt class/d; esofsd test --with own/tests.yaml class/*/ class/esofs.yaml gone";
    let report = sandbox.fails(script, 1, &[]).stdout;
    let table = "2 passed, 10 failed

FOLDER            PASSED  one   two
class/a           2/2     ok    ok
class/b           0/2     FAIL  FAIL
class/c           0/2     FAIL  FAIL
class/d           0/2     FAIL  FAIL
class/esofs.yaml  0/2     FAIL  FAIL
gone              0/2     FAIL  FAIL
";
    assert!(report.ends_with(table) && report.contains("cpu limit of 100ms"), "{report}");

    sandbox
        .add("", &[("none.yaml", "tests: []"), ("entry.yaml", "entry: p.txt\ntests: [{exit: 2}]")]);
    sandbox.fails("esofsd test --with none.yaml class/c", 2, &["nothing was tested"]);
    sandbox.fails(
        "esofsd test --with own/tests.yaml --filter x class/c",
        2,
        &["nothing was tested"],
    );
    sandbox.fails("esofsd test --with entry.yaml class/c", 1, &[]);
    sandbox.fails("esofsd test own/tests.yaml class/a", 2, &["`--with`"]);
}

#[test]
fn long_names_are_numbered_in_the_table() {
    let name = "n".repeat(40);
    let sandbox = Sandbox::with(&[
        ("t.yaml", &format!("tests: [{{name: {name}}}, {{name: {name}}}]")),
        ("a/p.naz", "1a"),
    ]);
    let expected = format!(
        "2 passed, 0 failed\n\n1: {name}\n2: {name}\n\nFOLDER  PASSED  1   2\na       2/2     ok  ok\n"
    );
    sandbox.prints("esofsd test --with t.yaml a", &expected);
}

#[test]
fn results_keep_their_order_when_a_later_test_ends_first() {
    let tests = String::from_iter([60, 0, 30, 0, 0].map(|ms| format!("- {{stdin: '{ms}'}}\n")));
    let sandbox = Sandbox::with(&[
        ("esofs.yaml", &format!("tests:\n{tests}")),
        ("p.txt", "input a\nsleep a"),
    ]);
    sandbox
        .prints("esofsd test | grep -o 'test .' | xargs", "test 1 test 2 test 3 test 4 test 5\n");
}

/// A class whose names and output would break a report that did not escape them.
fn awkward_class() -> Sandbox {
    Sandbox::with(&[
        (
            "t.yaml",
            "tests:\n- {name: \"<&\\\"\\e\\n]]>\", program: p.yate, stdout: x}\n- {program: p.yate}",
        ),
        ("a&\x1b[2J/p.yate", "wo<]]>&- uo uu- uo zzu- uo r-"),
        ("b/.keep", ""),
    ])
}

#[test]
fn names_and_output_stay_text_in_the_table_and_the_json() {
    let sandbox = awkward_class();
    let report = sandbox.fails("esofsd test --with t.yaml */", 1, &[]).stdout;
    assert!(
        !report.contains(['\x1b', '\0']) && report.contains("+<]]>&\\u{1b}\\xff\\u{0}\n"),
        "{report}"
    );

    let lines = sandbox.fails("esofsd test --with t.yaml --json */", 1, &[]).stdout;
    let results =
        Vec::from_iter(lines.lines().map(|line| line.parse::<serde_json::Value>().unwrap()));
    let fields = |index: usize| {
        let keys = ["folder", "name", "program", "passed", "stdout", "stderr", "exit"];
        serde_json::Value::from_iter(keys.map(|key| results[index][key].clone()))
    };
    let stdout = "<]]>&\x1b\u{fffd}\0";
    assert_eq!(
        fields(0),
        serde_json::json!(["a&\x1b[2J", "<&\"\x1b\n]]>", "p.yate", false, stdout, "", 0])
    );
    assert_eq!(fields(3), serde_json::json!(["b", "test 2", "p.yate", false, "", "", null]));
    assert!(results.len() == 4 && results[1]["duration_ms"].is_f64() && !lines.contains('\x1b'));
}

#[test]
fn a_junit_parser_reads_the_xml() {
    require!("junitparser");
    let script = r#"
        ! esofsd test --with t.yaml --junit ../all.xml */ > /dev/null
        /usr/bin/python3 - <<'PYTHON'
from junitparser import JUnitXml
for suite in JUnitXml.fromfile("../all.xml"):
    print(suite.name, suite.tests, suite.failures)
    for case in suite:
        print(case.name, *(failure.text.splitlines()[-1] for failure in case.result))
PYTHON"#;
    let expected = r#"a&\u{1b}[2J 2 1
<&"\u{1b}\n]]> \ No newline at end of file
test 2
b 2 2
<&"\u{1b}\n]]> there is no such program; create it, or correct `program:`. The folder is empty
test 2 there is no such program; create it, or correct `program:`. The folder is empty
"#;
    awkward_class().prints(script, expected);
}

#[test]
fn a_file_left_by_an_earlier_run_does_not_pass_a_submission() {
    let sandbox = Sandbox::with(&[
        ("t.yaml", "tests: [{program: p.txt, files: {total.txt: \"6\\n7\\n\"}}]"),
        ("appends/p.txt", "write total start 7 end write"),
        ("appends/total.txt", "6\n"),
        ("stale/p.txt", "endl"),
        ("stale/total.txt", "6\n7\n"),
    ]);
    let report = sandbox.fails("esofsd test --with t.yaml appends stale", 1, &[]).stdout;
    assert!(report.ends_with("appends  1/1     ok\nstale    0/1     FAIL\n"), "{report}");
    sandbox.prints("cat stale/total.txt", "6\n7\n");
}

#[test]
fn a_failure_says_whose_problem_it_is() {
    let sandbox =
        Sandbox::with(&[("t.yaml", TESTS), ("a/P.txt", "endl\nendl"), ("a/p/p.txt", DOUBLE)]);
    sandbox.fails("esofsd test --with t.yaml a", 2, &["no file `1.in`", "t.yaml names it"]);
    let report = sandbox.fails("echo 1 > 1.in; esofsd test --with t.yaml a", 1, &[]).stdout;
    assert!(
        report.contains("has `P.txt`, `p`") && report.contains("that ran is `P.txt`"),
        "{report}"
    );
    let report = sandbox.fails("TMPDIR=/nowhere esofsd test --with t.yaml a/p", 1, &[]).stdout;
    assert!(report.contains("cannot create a copy in /nowhere"), "{report}");
    let report = sandbox.fails(
        "head -c 50M /dev/zero > a/p/big; esofsd test --wall 1ms --with t.yaml a/p",
        1,
        &[],
    );
    assert!(report.stdout.contains("copying the folder took longer"), "{report:?}");
}

#[test]
fn junit_overwrites_only_an_earlier_report_and_finds_a_bad_path_before_testing() {
    let sandbox = Sandbox::with(&[("esofs.yaml", "tests: [{}]"), ("p.naz", "1a")]);
    sandbox
        .sh("esofsd test --junit all.xml; esofsd test --junit all.xml; grep -q testcase all.xml");
    for (path, reason) in [("esofs.yaml", "not overwritten"), ("no/all.xml", "check the path")] {
        assert_eq!(sandbox.fails(&format!("esofsd test --junit {path}"), 2, &[reason]).stdout, "");
    }
    sandbox.prints("cat esofs.yaml", "tests: [{}]");
}

#[test]
fn input_and_expected_output_may_be_saved_by_windows_tools() {
    let tests = "tests: [{stdin_from: 1.in, stdout_from: 1.out, trim: true}]";
    let sandbox = Sandbox::with(&[("esofs.yaml", tests), ("p.txt", DOUBLE)]);
    sandbox.sh(
        r"printf '\xff\xfe4\0\r\0\n\0' > 1.in; printf '\xef\xbb\xbf8\r\n' > 1.out; esofsd test",
    );
}
