//! Runs that wait for input.

use crate::{mounted, require, with_helpers};

const INTERACTIVE: (&str, &str) = ("esofs.yaml", "interactive: true");
const SUM: &str = "again:\n\"?\"\ninput a\nadd b a\nprint b\njmp again";
const SECRET: &str =
    "rand c\nrand d\nprint c\nprint d\nendl\nagain:\ninput a\nprint a\nendl\njmp again";

#[test]
fn every_language_waits_for_input_and_resumes_the_same_run() {
    require!("fuse");
    let ftw = concat!(
        "0010 00 00000001 00111111 ", // Print `?`.
        "0001 10 0 00000001 ",        // Declare a number.
        "0011 00000001 ",             // Read it.
        "0010 01 00000001",           // Print it.
    );
    let sandbox = mounted(&[
        INTERACTIVE,
        ("1•inv•q•?", ""),
        ("2•out•q", ""),
        ("3•rad•a", ""),
        ("4•out•a", ""),
        ("p.txt", "\"?\"\ninput a\nprint a"),
        ("p.naz", "9a7m1o 2r1o 1r1o"),
        ("number.yate", "wo?- n i a zo va"),
        ("line.yate", "wo?- r zz- i la wola"),
        ("p.ftw", ftw),
    ]);
    let answers = [
        ("out", "?\n", "?\n42\n"),
        ("p.txt.d/out", "?", "?42"),
        ("p.naz.d/out", "?", "?24"),
        ("number.yate.d/out", "?", "?42"),
        ("line.yate.d/out", "?", "?42\n"),
        ("p.ftw.d/out", "?", "?42"),
    ];
    for (out, prompt, answer) in answers {
        let shown = format!("cat {out}/stdout; field state {out}");
        sandbox.prints(&shown, &format!("{prompt}waiting\n"));
        // A partly written value is neither read as a complete value nor lost.
        sandbox.prints(&format!("printf 4 >> {out}/stdin; {shown}"), &format!("{prompt}waiting\n"));
        sandbox.prints(&format!("echo 2 >> {out}/stdin; {shown}"), &format!("{answer}ok\n"));
        sandbox.prints(&format!("field runs {out}"), "1\n");
    }
}

#[test]
fn output_includes_the_response_as_soon_as_an_input_line_is_written() {
    require!("fuse");
    let sandbox = mounted(&[INTERACTIVE, ("sum.txt", SUM)]);
    let script = r#"
        for round in {1..300}; do
            echo 1 >> out/stdin
            output=$(< out/stdout)
            [[ $output == *"?$round?" ]]
        done
        field runs
        field steps"#;
    sandbox.prints(script, "1\n1501\n");
}

#[test]
fn eof_ends_the_input_and_overwriting_starts_afresh() {
    require!("fuse");
    let sandbox = mounted(&[INTERACTIVE, ("sum.txt", SUM)]);
    sandbox.prints("echo 5 >> out/stdin; cat out/stdout", "?5?");
    sandbox.prints("echo eof > out/ctl; cat out/exit; field runs", "1\n1\n");
    sandbox.prints("echo 2 >> out/stdin; cat out/stdout; field state", "?5?7?waiting\n");
    sandbox.prints("echo 1 > out/stdin; cat out/stdout; field state", "?1?waiting\n");
    sandbox.prints("echo stop > out/ctl; cat out/exit", "130\n");
    sandbox.prints("echo 1 >> out/stdin; cat out/stdout", "?1?2?");
}

#[test]
fn an_edit_replays_the_input_with_the_same_random_numbers() {
    require!("fuse");
    let sandbox = mounted(&[("g.txt", SECRET)]);
    sandbox.prints("cat out/exit; echo interactive > out/ctl; echo 4 >> out/stdin", "1\n");
    let secret = sandbox.sh("head -n 1 out/stdout");
    sandbox
        .prints("sed -i 's/^print a/mul a 2\\n&/' g.txt; cat out/stdout", &format!("{secret}8\n"));
    assert_ne!(sandbox.sh(": > out/stdin; cat out/stdout"), secret);
}

#[test]
fn a_non_interactive_run_gets_end_of_input_and_does_not_wait() {
    require!("fuse");
    let settings = "interactive: true\nprograms: {sum.txt: {interactive: false}}";
    let sandbox = mounted(&[("esofs.yaml", settings), ("sum.txt", SUM), ("sub/sum.txt", SUM)]);
    sandbox.prints("echo 5 >> out/stdin; cat out/{stdout,exit} sub/out/exit", "?5?1\n1\n");
}

#[test]
fn input_appended_after_a_run_has_finished_does_not_repeat_its_writes() {
    require!("fuse");
    let program = "input a\nwrite scores start it was $a end write";
    let sandbox = mounted(&[INTERACTIVE, ("main.txt", program)]);
    sandbox.prints("echo 1 >> out/stdin; cat out/exit", "0\n");
    sandbox.prints("echo 2 >> out/stdin; cat out/exit", "0\n");
    sandbox.prints("cat scores.txt", "it was 1\n");
}

#[test]
fn tools_that_read_everything_end_while_a_run_waits() {
    require!("fuse");
    require!("zip");
    let sandbox = mounted(&[("d/esofs.yaml", "interactive: true"), ("d/sum.txt", SUM)]);
    sandbox.sh("cat d/out/*");
    sandbox.sh("cp -rL d ../copy");
    sandbox.sh("grep -R waiting d");
    sandbox.sh("zip -qr ../d.zip d");
    sandbox.prints("cat ../copy/out/{stdout,exit}; unzip -p ../d.zip d/out/stdout", "??");
    sandbox.prints("grep instruction d/out/vars; field runs d/out", "instruction: input a\n1\n");
}

#[test]
fn waiting_for_input_uses_no_thread_and_is_exempt_from_the_wall_limit() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "interactive: true\nlimits: {wall: 300ms}")]);
    sandbox.sh("for number in {1..300}; do echo 'input a' > $number.txt; done");
    sandbox.sh("await '[ $(esofsd status . | grep -c waiting) = 300 ]'");
    sandbox.sh(&with_helpers("await '[ $(ls /proc/$(pid .)/task | wc -l) -lt 20 ]'"));
    sandbox.sh("await '[ $(field duration_ms | cut -d. -f1) -gt 400 ]'");
    sandbox.prints("echo 1 >> out/stdin; cat out/exit", "0\n");
}

#[test]
fn the_debugger_steps_over_a_read_that_has_to_wait() {
    require!("fuse");
    let sandbox = mounted(&[INTERACTIVE, ("sum.txt", SUM)]);
    let shown = "grep ^line out/vars; field state";
    sandbox.prints(&format!("echo 'break 3' > out/ctl; {shown}"), "line: 3\npaused\n");
    sandbox.prints(&format!("echo step > out/ctl; {shown}"), "line: 3\nwaiting\n");
    sandbox.prints(&format!("echo 5 >> out/stdin; {shown}"), "line: 4\npaused\n");
}
