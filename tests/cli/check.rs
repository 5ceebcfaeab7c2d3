//! `esofsd check`.

use serde_json::{Value, json};

use crate::support::Sandbox;

fn tree() -> Sandbox {
    Sandbox::with(&[
        ("t/a.naz", "1q\n2Q\n"),
        ("t/late.naz", "1o0d"),
        ("t/effect.txt", "remove victim\nendlf"),
        ("t/victim.txt", "a shopping list"),
        ("t/dots/1·out·x", ""),
        ("t/drafts/b.naz", "?"),
        ("t/.git/c.naz", "?"),
        ("t/esofs.yaml", "ignore: [drafts/]"),
    ])
}

#[test]
fn check_covers_a_whole_tree_and_runs_nothing() {
    let sandbox = tree();
    let findings = [
        "t/a.naz:1:2",
        "t/a.naz:2:2",
        "t/effect.txt:2:1",
        "t/late.naz:1:3",
        "t/dots/1·out·x",
        "4 programs: 2 errors, 3 warnings",
    ];
    sandbox.fails("esofsd check t", 1, &findings);
    sandbox.prints("cat t/victim.txt", "a shopping list");
    sandbox.fails("esofsd check t/effect.txt t/esofs.yaml", 0, &["0 errors, 1 warning"]);
}

#[test]
fn json_output_gives_the_location_of_each_diagnostic() {
    let found: Value =
        serde_json::from_str(&tree().sh("esofsd check --json t/effect.txt")).unwrap();
    let expected = json!([{
        "severity": "warning",
        "file": "t/effect.txt",
        "line": 2,
        "column": 1,
        "message": "there is no instruction `endlf`, so the line is skipped",
        "expected": "an instruction, a label or quoted text",
        "help": "did you mean `endl`?",
        "notes": [],
    }]);
    assert_eq!(found, expected);
}

#[test]
fn bad_settings_are_reported_once() {
    let sandbox = Sandbox::with(&[("esofs.yaml", "links: 3"), ("a/p.naz", ""), ("b/p.naz", "")]);
    sandbox.fails("esofsd check .", 2, &["esofs.yaml:1:8", "1 error,"]);
    sandbox.fails("esofsd check nope", 2, &["cannot open nope"]);
}

#[test]
fn a_cycle_of_inputs_is_a_settings_error() {
    let sandbox =
        Sandbox::with(&[("d/esofs.yaml", "stdin_from: a.naz.d/out/stdout"), ("d/a.naz", "1o")]);
    sandbox.fails("esofsd check .", 2, &["makes a cycle: a.naz reads a.naz", "in d/esofs.yaml"]);
}

#[test]
fn the_examples_have_no_warnings() {
    Sandbox::new().fails("esofsd check $REPO/examples", 0, &["0 errors, 0 warnings"]);
}

#[test]
fn possibly_intentional_code_warns_in_check_but_not_in_run() {
    let sandbox = Sandbox::with(&[("p.txt", "x: endl")]);
    sandbox.fails("esofsd check p.txt", 0, &["is not run"]);
    sandbox.prints("esofsd run p.txt 2>&1", "");
}
