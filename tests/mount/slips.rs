//! Beginners' mistakes that only a mount can report.

use crate::{mounted, require, with_helpers};

#[test]
fn a_folder_with_only_wrong_bullets_gets_an_out_that_reports_them() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.prints("touch 1·inv·x·Hi 2·out·x; ls", "1·inv·x·Hi\n2·out·x\nout\n");
    sandbox.prints("grep -c 'write `•` in place of `·`' out/stderr", "2\n");
    let fix = "
        mv 1·inv·x·Hi 1•inv•x•Hi
        mv 2·out·x 2•out•x
        cat out/stdout out/stderr";
    sandbox.prints(fix, "Hi\n");
}

#[test]
fn hyphens_for_bullets_are_reported_once_two_different_instructions_use_them() {
    require!("fuse");
    let sandbox = mounted(&[("1-inv-x-Hi", ""), ("2-inv-y-Ho", "")]);
    sandbox.prints("ls | grep -c out || true", "0\n");
    sandbox.prints("touch 3-out-x; grep -c 'in place of `-`' out/stderr", "3\n");
}

#[test]
fn a_mistyped_line_name_starts_a_run() {
    require!("fuse");
    mounted(&[]).sh("touch 'out•x'; await '[ $(field state) = ok ]'");
}

#[test]
fn mistyped_names_do_not_take_out_from_a_program_and_ordinary_names_get_no_out() {
    require!("fuse");
    let sandbox = mounted(&[("a/p.naz", "7a1o"), ("c/esofs.yaml", "ignore: ['*·*']")]);
    sandbox.prints("touch a/1·out·x; cat a/out/stdout", "7");
    let script = "
        mkdir b
        touch b/{1.out,01-set-up.md,2.out.md} c/1·out·x
        settle
        find b c -type l";
    sandbox.prints(&with_helpers(script), "");
}

#[test]
fn a_line_folder_made_with_mkdir_explains_how_to_get_a_generated_one() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.sh(
        "mkdir new.txt.d; touch new.txt.d/0001•endl; grep '`touch new.txt`' new.txt.d/out/stderr",
    );
    sandbox.prints("touch new.txt.d/0002•rip; cat new.txt.d/out/stderr", "");
}

#[test]
fn the_end_of_input_error_names_the_source_of_the_input() {
    require!("fuse");
    let sandbox = mounted(&[
        ("p.naz", "1r"),
        ("fed/p.naz", "1r"),
        ("fed/in", ""),
        ("fed/esofs.yaml", "stdin_from: in"),
    ]);
    sandbox.sh("grep 'write it to out/stdin' out/stderr");
    sandbox.sh("grep 'comes from the `stdin_from:`' fed/out/stderr");
    sandbox.fails("esofsd run p.naz", 1, &["`--input TEXT`"]);
    sandbox.sh("echo 'tests: [{program: p.naz, stdout: x}]' > esofs.yaml");
    sandbox.sh(r#"esofsd test . 2>&1 | grep "the test's .stdin:""#);
}
