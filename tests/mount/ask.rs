//! `writes: ask`

use crate::support::Sandbox;
use crate::{mounted, require, with_helpers};

const ASK: (&str, &str) = ("esofs.yaml", "ceiling: {writes: ask}");
const DATA: (&str, &str) = ("data.txt", "some words of mine\n");
const REMOVER: &str = "\"before\"\nremove data\n\"after\"";

#[test]
fn a_held_run_has_output_and_an_exit_code_and_only_run_lets_it_write() {
    require!("fuse");
    let sandbox = mounted(&[ASK, DATA, ("main.txt", REMOVER)]);
    sandbox.prints("cat out/stdout out/exit; field state; field runs", "before130\nheld\n1\n");
    sandbox.prints("stat -Lc %s out/stdout; field exit", "6\n130\n");
    for file in ["stderr", "log", "status"] {
        let text = sandbox.sh(&format!("cat out/{file}"));
        assert!(text.contains("`data.txt`") && text.contains("write `run` to"), "{text}");
    }
    sandbox.prints("echo run > out/ctl; cat out/stdout; test ! -e data.txt", "beforeafter");
    sandbox.prints("field writes", "\"allowed: started by `run` in out/ctl\"\n");
}

#[test]
fn nothing_else_that_starts_a_run_lets_it_write() {
    require!("fuse");
    let sandbox = mounted(&[ASK, DATA, ("main.txt", REMOVER)]);
    let ways = [
        "touch main.txt",
        "touch main.txt.d/9•endl",
        "echo 1 > out/stdin",
        "echo step > out/ctl; echo continue > out/ctl",
        "echo -e '\\nwrites: auto' >> esofs.yaml",
    ];
    for way in ways {
        sandbox.prints(&format!("{way}; cat out/exit data.txt"), "130\nsome words of mine\n");
    }
}

#[test]
fn run_covers_one_run_of_one_program() {
    require!("fuse");
    let writer = "rewrite next start remove data end write\nwrite count start x end write";
    let sandbox = mounted(&[ASK, DATA, ("p.txt", writer)]);
    sandbox.sh("echo run > p.txt.d/out/ctl; await '[ \"$(field state next.txt.d/out)\" = held ]'");
    sandbox.prints(
        "touch p.txt; cat p.txt.d/out/exit count.txt data.txt",
        "130\nx\nsome words of mine\n",
    );
}

#[test]
fn each_program_of_a_pipeline_needs_its_own_run() {
    require!("fuse");
    let sandbox = mounted(&[
        ("esofs.yaml", "writes: ask\nstdin_from: gen/out/stdout"),
        ("gen/main.txt", "rewrite made start 1 end write\n\"7\""),
        ("main.txt", "input a\n$a\nremove data"),
        DATA,
    ]);
    sandbox.prints(
        "echo run > out/ctl; cat out/exit; field state; test ! -e gen/made.txt",
        "130\nheld\n",
    );
    assert!(sandbox.sh("cat out/stderr").contains("gen/main.txt, which is held"));
    sandbox.prints(
        "echo run > gen/out/ctl; cat out/exit; test -e data.txt -a -e gen/made.txt",
        "130\n",
    );
    sandbox.prints("echo run > out/ctl; cat out/exit; test ! -e data.txt", "0\n");
}

#[test]
fn a_subfolder_can_override_the_setting_but_not_the_ceiling() {
    require!("fuse");
    for (root, exit) in [("writes: ask", "0\n"), (ASK.1, "130\n")] {
        let files = [
            ("esofs.yaml", root),
            ("a/esofs.yaml", "writes: auto"),
            ("a/p.txt", REMOVER),
            ("b/p.txt", REMOVER),
        ];
        mounted(&files).prints("cat a/out/exit b/out/exit", &format!("{exit}130\n"));
    }
}

#[test]
fn a_run_that_is_moved_under_the_setting_is_held_at_its_next_write() {
    require!("fuse");
    let counter = "a:\nadd n 1\nrewrite count start $n end write\nsleep 5\njmp a";
    let sandbox = mounted(&[("jail/esofs.yaml", ASK.1), ("proj/p.txt", counter)]);
    sandbox.sh(&with_helpers(
        "touch proj/p.txt; await '[ -e proj/count.txt ]'
        mv proj jail/
        settle; count=$(cat jail/proj/count.txt)
        [ $(cat jail/proj/out/exit) = 130 -a $count = $(cat jail/proj/count.txt) ]",
    ));
}

#[test]
fn turning_the_setting_off_does_not_let_held_programs_write() {
    require!("fuse");
    let sandbox = mounted(&[ASK, ("a/p.txt", REMOVER), ("a/data.txt", DATA.1)]);
    sandbox.sh("cat a/out/exit a/out/exit; rm esofs.yaml");
    sandbox.sh(
        "await '[ $(field runs a/out) = 2 -a $(field state a/out) = held ]'; test -e a/data.txt",
    );
    sandbox.prints("cat a/out/stdout", "beforeafter");
}

#[test]
fn an_editor_that_removes_or_empties_the_settings_for_a_moment_lets_nothing_write() {
    require!("fuse");
    let sandbox =
        mounted(&[ASK, DATA, ("p.txt", REMOVER), ("a/p.txt", REMOVER), ("a/data.txt", DATA.1)]);
    sandbox.sh(&with_helpers(
        "mv esofs.yaml old.yaml; settle
        : > esofs.yaml; settle
        cat old.yaml > esofs.yaml; settle
        test -e data.txt -a -e a/data.txt",
    ));
}

#[test]
fn run_and_test_ignore_the_setting_and_a_wrong_value_is_an_error() {
    let settings = "ceiling: {writes: ask}\ntests: [{stdout: beforeafter}]";
    let sandbox = Sandbox::with(&[("esofs.yaml", settings), DATA, ("main.txt", REMOVER)]);
    sandbox.prints(
        "esofsd test . > /dev/null; esofsd run main.txt; test ! -e data.txt",
        "beforeafter",
    );
    let script = "echo 'writes: never' > esofs.yaml; esofsd check .";
    sandbox.fails(script, 2, &["esofs.yaml:1:9", "one of auto, ask"]);
}
