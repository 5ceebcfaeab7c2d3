//! `.words` files as programs in a mount.

use crate::{mounted, require};

#[test]
fn words_run_on_save_and_can_be_edited_by_line() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz.words", "print \"hi\"\n")]);
    sandbox.prints("cat out/stdout; field language", "hinaz.words\n");
    sandbox.prints("touch 'a.naz.words.d/0002•print \"!\"'; cat a.naz.words.d/out/stdout", "hi!");
    sandbox.prints("echo 'register += 999' >> a.naz.words; cat out/exit", "1\n");
    sandbox.prints("grep -o 'a.naz.words:3:1' out/stderr", "a.naz.words:3:1\n");
}

#[test]
fn main_may_be_in_words() {
    require!("fuse");
    let sandbox =
        mounted(&[("main.ftw.words", "print \"main\""), ("main.ftw", ""), ("z.naz", "1o")]);
    sandbox.prints("cat out/stdout", "main");
}

#[test]
fn a_breakpoint_stops_once_at_a_statement() {
    require!("fuse");
    let sandbox = mounted(&[("a.naz.words", "register = 5\nfive = register\nprint \"Hello\"\n")]);
    sandbox.sh("echo 'break 3' > out/ctl; echo run > out/ctl");
    sandbox.prints("grep -e ^line -e five: out/vars", "line: 3\n  five: 5\n");
    sandbox.prints("echo continue > out/ctl; cat out/stdout out/exit", "Hello0\n");
}

#[test]
fn words_run_again_when_a_file_that_they_read_changes() {
    require!("fuse");
    let words = "data = open \"n.dat\"\nn = a number from data\nprint decimal(n)";
    let sandbox = mounted(&[("a.yate.words", words), ("n.dat", "1")]);
    sandbox.prints("cat out/stdout; echo 2 > n.dat; cat out/stdout", "12");
}
