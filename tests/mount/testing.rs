//! `out/tests`, and `esofsd test` in a mount.

use crate::{mounted, require};

#[test]
fn out_tests_reports_the_programs_tests_as_they_stand_and_writes_nothing() {
    require!("fuse");
    let sandbox = mounted(&[
        (
            "esofs.yaml",
            "writes: ask\ntests: [{name: outer, program: p/a.txt, files: {p/made.txt: \"1\\n\"}}]",
        ),
        ("p/esofs.yaml", "tests: [{program: a.txt, stdout_from: a.out}, {program: b.naz}]"),
        ("p/a.txt", "rewrite made start 1 end write\n\"hi\""),
        ("p/a.out", "hi"),
        ("p/b.naz", "1a"),
        ("p/c.naz", "1a"),
    ]);
    let report = "ok   p/a.txt (outer)\nok   p/a.txt (test 1)\n2 passed, 0 failed\n";
    sandbox.prints("cat p/a.txt.d/out/tests", report);
    sandbox.prints("cd p; echo ho > a.out; tail -n 1 a.txt.d/out/tests", "1 passed, 1 failed\n");
    let update =
        "cd p; esofsd test --update a.txt | grep -c 'updated .*a.out'; tail -n 1 a.txt.d/out/tests";
    sandbox.prints(update, "1\n2 passed, 0 failed\n");
    sandbox.prints("cd p; esofsd undo; cat a.out", "restored a.out\nho\n");
    sandbox.sh("cd p; grep 'nothing was tested' c.naz.d/out/tests; [ ! -e made.txt ]; ! ls out/ | grep tests");
    sandbox.sh("cd p; echo 'tests: 1' > esofs.yaml; grep '^FAIL p/esofs.yaml' b.naz.d/out/tests");
}

#[test]
fn waiting_for_out_tests_can_be_interrupted_and_leaves_no_copy() {
    require!("fuse");
    let sandbox = crate::Sandbox::with(&[
        ("main.txt", "sleep 1000000"),
        ("esofs.yaml", "tests: [{}, {}, {}]"),
    ]);
    let script = "
        mkdir ../tmp; TMPDIR=$PWD/../tmp esofsd mount . > /dev/null; cd \"$PWD\"
        cat out/tests &
        await 'ls ../tmp | grep -q .'
        kill $!; wait $! || echo $?
        await '! ls ../tmp | grep -q .'";
    sandbox.prints(script, "143\n");
}
