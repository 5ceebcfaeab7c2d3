//! Beginners' mistakes that only a mount can tell of.

use crate::{mounted, require, with_helpers};

#[test]
fn wrong_bullets_alone_get_an_out_that_says_so() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.prints("touch 1·inv·x·Hi 2·out·x; ls", "1·inv·x·Hi\n2·out·x\nout\n");
    sandbox.prints("grep -c 'write `•` in place of `·`' out/stderr", "2\n");
    let mended = "
        mv 1·inv·x·Hi 1•inv•x•Hi
        mv 2·out·x 2•out•x
        cat out/stdout out/stderr";
    sandbox.prints(mended, "Hi\n");
}

#[test]
fn so_do_hyphens_for_bullets_once_two_instructions_have_them() {
    require!("fuse");
    let sandbox = mounted(&[("1-inv-x-Hi", ""), ("2-inv-y-Ho", "")]);
    sandbox.prints("ls | grep -c out || true", "0\n");
    sandbox.prints("touch 3-out-x; grep -c 'in place of `-`' out/stderr", "3\n");
}

#[test]
fn they_start_a_run_as_lines_do() {
    require!("fuse");
    mounted(&[]).sh("touch 'out•x'; await '[ $(field state) = ok ]'");
}

#[test]
fn they_take_out_from_no_program_and_ordinary_names_get_none() {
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
fn a_line_folder_that_is_made_by_hand_tells_how_to_get_the_real_one() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.sh(
        "mkdir new.txt.d; touch new.txt.d/0001•endl; grep '`touch new.txt`' new.txt.d/out/stderr",
    );
    sandbox.prints("touch new.txt.d/0002•rip; cat new.txt.d/out/stderr", "");
}

#[test]
fn input_that_has_run_out_names_where_it_comes_from() {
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
