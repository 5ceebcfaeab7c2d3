//! `stdin_from`.

use crate::{mounted, mounted_beside, require, with_helpers};

/// This program reads a number and prints that number plus one.
const INCREMENT: &str = "input a\nadd a 1\nprint a\nendl";
const FROM_GEN: (&str, &str) = ("esofs.yaml", "stdin_from: gen/out/stdout");
const WRITER: &str = "rewrite made start some plain words end write\n\"1\"";

/// Settings for a pipeline from `gen` through `mid.txt` to the program `last`.
fn three_stages(last: &str) -> String {
    format!(
        "programs:
          mid.txt: {{stdin_from: gen/out/stdout}}
          {last}: {{stdin_from: mid.txt.d/out/stdout}}"
    )
}

#[test]
fn a_change_to_the_stdin_from_file_reruns_the_program() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "stdin_from: in/n"), ("main.txt", INCREMENT)]);
    sandbox.prints(
        "cat out/exit; head -n 1 out/stderr",
        "2\nerror: there is no file `in/n` to read\n",
    );
    sandbox.sh("mkdir in; echo 1 > in/n; await 'grep -qx 2 out/log'");
    sandbox.prints("echo 5 > in/n; cat out/stdout", "6\n");
}

#[test]
fn out_stdin_appends_to_or_replaces_the_stdin_from_input() {
    require!("fuse");
    let two = format!("{INCREMENT}\n{INCREMENT}");
    let settings = "{stdin_from: n, interactive: true}";
    let sandbox = mounted(&[("esofs.yaml", settings), ("n", "1\n"), ("main.txt", &two)]);
    sandbox.prints("cat out/stdout; echo 5 >> out/stdin; cat out/stdout", "2\n2\n6\n");
    sandbox.prints("echo 7 > out/stdin; cat out/stdout", "8\n");
    sandbox.prints(": > out/stdin; cat out/stdout", "2\n");
}

#[test]
fn the_last_output_is_fresh_at_once_and_each_stage_runs_once() {
    require!("fuse");
    let sandbox = mounted_beside(&[
        ("esofs.yaml", &three_stages("main.yate")),
        ("gen/1•inv•x•0", ""),
        ("gen/2•out•x", ""),
        ("mid.txt", INCREMENT),
        ("main.yate", "n i a aa s- zo va"),
    ]);
    let script = r#"
        number=0
        for round in {1..100}; do
            for side in view source; do
                number=$((number + 1))
                mv $side/gen/1•* $side/gen/1•inv•x•$number
                [ "$(< view/out/stdout)" = $((number + 2)) ]
            done
        done"#;
    sandbox.sh(script);
    sandbox.sh(&with_helpers("settle view"));
    for out in ["gen/out", "mid.txt.d/out", "out"] {
        sandbox.prints(&format!("field runs view/{out}"), "200\n");
    }
}

#[test]
fn a_change_upstream_that_raises_no_event_is_found_by_a_reader() {
    require!("fuse");
    let sandbox = mounted_beside(&[FROM_GEN, ("gen/g.naz", "1a1o"), ("main.txt", INCREMENT)]);
    sandbox.prints("ln source/gen/g.naz other; cat view/out/stdout", "2\n");
    sandbox.prints("echo 5a1o > other; cat view/out/stdout", "6\n");
}

#[test]
fn a_change_upstream_runs_what_is_downstream_with_no_reader() {
    require!("fuse");
    let settings = "programs: {main.txt: {stdin_from: part.txt.d/out/stdout}}";
    let sandbox =
        mounted(&[("esofs.yaml", settings), ("part.txt", "\"1\""), ("main.txt", INCREMENT)]);
    sandbox.prints("cat out/stdout", "2\n");
    sandbox.sh(r#"echo '"5"' > part.txt; await 'grep -qx 6 out/log'"#);
    // Beside a main.txt, only the pipeline starts part.txt. It may write because the user saved it.
    sandbox.sh(&format!("echo '{WRITER}' > part.txt; await '[ -e made.txt ]'"));
}

#[test]
fn stdin_from_follows_a_folders_current_program() {
    require!("fuse");
    let sandbox = mounted(&[FROM_GEN, ("main.txt", INCREMENT)]);
    sandbox.prints("cat out/exit", "2\n");
    sandbox.sh("mkdir gen; echo 1a1o > gen/a.naz; await 'grep -qx 2 out/log'");
    sandbox.sh("echo 5a1o > gen/b.naz; await 'grep -qx 6 out/log'");
    sandbox.prints("rm gen/b.naz; cat out/stdout", "2\n");
    sandbox.sh("mkdir new; echo 7a1o > new/c.naz");
    sandbox.prints("mv gen old; mv new gen; cat out/stdout", "8\n");
}

#[test]
fn a_failure_upstream_is_named_and_nothing_runs_on_half_an_input() {
    require!("fuse");
    let sandbox = mounted(&[FROM_GEN, ("gen/g.txt", "\"1\"\ndiv a 0"), ("main.txt", WRITER)]);
    let expected =
        "1\nerror: the input comes from gen/g.txt, which failed: g.txt:2:1: division by zero\n";
    sandbox.prints("cat out/{stdout,exit}; head -n 1 out/stderr", expected);
    sandbox.sh("test ! -e made.txt");
}

#[test]
fn cycles_and_paths_outside_the_folder_are_settings_errors() {
    require!("fuse");
    let sandbox = mounted(&[
        ("secret", "41"),
        ("d/main.txt", INCREMENT),
        ("d/b.txt", INCREMENT),
        ("g/g.naz", "1a1o"),
    ]);
    sandbox.sh("ln -s ../secret d/link; ln -s ../g d/folder; ln -s . d/here");
    let cases = [
        ("stdin_from: ../secret", "at or below this folder"),
        ("stdin_from: /etc/passwd", "at or below this folder"),
        ("stdin_from: link", "outside the program's folder"),
        ("stdin_from: folder/out/stdout", "outside the program's folder"),
        ("stdin_from: out/stdout", "cycle: main.txt reads main.txt"),
        ("stdin_from: here/out/stdout", "cycle: main.txt reads main.txt"),
        (
            "programs:
              main.txt: {stdin_from: b.txt.d/out/stdout}
              b.txt: {stdin_from: out/stdout}",
            "cycle: main.txt reads b.txt reads main.txt",
        ),
        ("{stdin: 1, stdin_from: b.txt}", "both `stdin` and `stdin_from`"),
    ];
    for (settings, words) in cases {
        let output =
            sandbox.sh(&format!("echo '{settings}' > d/esofs.yaml; cat d/out/{{exit,stderr}}"));
        assert!(output.starts_with("2\n") && output.contains(words), "{settings}: {output}");
    }
}

#[test]
fn saving_one_program_does_not_let_its_upstream_write() {
    require!("fuse");
    let sandbox = mounted(&[FROM_GEN, ("gen/g.txt", WRITER), ("main.txt", INCREMENT)]);
    sandbox.sh("touch main.txt; await '[ $(field state) = held ]'; test ! -e gen/made.txt");
    assert!(sandbox.sh("field error").contains("its input comes from gen/g.txt, which is held"));
    sandbox.prints("cat out/stdout gen/made.txt", "2\nsome plain words\n");
}

#[test]
fn git_upstream_does_not_let_a_program_downstream_write() {
    require!("fuse");
    require!("git");
    let sandbox = mounted(&[
        FROM_GEN,
        ("gen/g.naz", "1a1o"),
        ("main.txt", "input a\nrewrite made start it is $a end write"),
    ]);
    sandbox.sh("git init -q; git add gen/g.naz");
    sandbox.sh("echo 2a1o > gen/g.naz; cat out/exit");
    sandbox.sh("git checkout -q gen/g.naz; await '[ $(field state) = held ]'");
    sandbox.prints("cat made.txt", "it is 2\n");
}

#[test]
fn what_is_typed_upstream_shows_downstream() {
    require!("fuse");
    let echo = "again:\ninput a\nprint a\njmp again";
    let sandbox = mounted(&[
        FROM_GEN,
        ("gen/esofs.yaml", "interactive: true"),
        ("gen/g.txt", echo),
        ("main.txt", INCREMENT),
    ]);
    sandbox.prints("echo 1 >> gen/out/stdin; cat out/stdout", "2\n");
    sandbox.prints("echo 5 >> gen/out/stdin; cat out/stdout; field runs gen/out", "16\n1\n");
}

#[test]
fn a_program_that_rewrites_its_upstream_does_not_start_itself() {
    require!("fuse");
    let rewriter = "input a\nadd a 1\nrewrite gen/g start \"$a\" end write\nprint a";
    let sandbox = mounted(&[FROM_GEN, ("gen/g.txt", "\"1\""), ("main.txt", rewriter)]);
    let script = "
        cat out/stdout
        settle
        cat out/stdout gen/out/stdout
        field runs";
    sandbox.prints(&with_helpers(script), "2221\n");
}

#[test]
fn a_change_reaches_a_program_downstream_that_has_never_run() {
    require!("fuse");
    let chain: &str = &three_stages("main.txt");
    let cases = [
        (chain, "echo 4a1o > gen/g.naz"),
        (chain, "echo '\"5\"' > mid.txt"),
        ("stdin_from: in/n", "echo 5 > in/n"),
    ];
    for (settings, change) in cases {
        let sandbox = mounted(&[
            ("gen/g.naz", "1a1o"),
            ("in/n", "1"),
            ("mid.txt", INCREMENT),
            ("main.txt", INCREMENT),
            ("esofs.yaml", settings),
        ]);
        sandbox.prints("field runs", "0\n");
        sandbox.sh(&format!("{change}; await 'grep -qx 6 out/log'"));
    }
}

#[test]
fn a_pipeline_does_not_start_a_program_that_has_autorun_off() {
    require!("fuse");
    let ceiling = ("gen/esofs.yaml", "ceiling: {autorun: false}");
    for saved in ["gen/g.txt", "main.txt"] {
        let sandbox = mounted(&[FROM_GEN, ceiling, ("gen/g.txt", WRITER), ("main.txt", INCREMENT)]);
        sandbox.sh(&format!("touch {saved}; await '[ $(field state) = held ]'"));
        assert!(sandbox.sh("field error").contains("which has `autorun: false`"));
        sandbox.prints("field runs gen/out; cat out/stdout", "0\n2\n");
    }
}

#[test]
fn stopping_a_waiting_program_stops_those_downstream() {
    require!("fuse");
    let sandbox = mounted(&[
        FROM_GEN,
        ("gen/esofs.yaml", "interactive: true"),
        ("gen/g.txt", "\"1\"\ninput a"),
        ("main.txt", INCREMENT),
    ]);
    sandbox.prints("cat out/exit", "0\n");
    sandbox.prints("echo stop > gen/out/ctl; cat out/exit", "130\n");
}
