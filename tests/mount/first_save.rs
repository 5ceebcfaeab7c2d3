//! On a new mount, saving a file that a program reads starts the program, even though it has never
//! run.

use crate::support::Sandbox;
use crate::{mounted, require, with_helpers};

/// Asserts that `change` starts exactly one run. Reading `status` starts nothing, so the state `ok`
/// proves that the change started it.
#[track_caller]
fn assert_starts_run(sandbox: &Sandbox, change: &str, out: &str, expected: &str) {
    let script = format!(
        "{change}; await '[ $(field state {out}) = ok ]'; field runs {out}; cat {out}/stdout"
    );
    sandbox.prints(&script, &format!("1\n{expected}"));
}

#[test]
fn saving_a_directly_or_indirectly_opened_file_starts_the_program() {
    require!("fuse");
    let files =
        [("main.txt", "open part"), ("part.TXT", "open lib/deep"), ("lib/deep.txt", "\"old\"")];
    assert_starts_run(&mounted(&files), r#"echo '"new"' > part.TXT"#, "out", "new");
    assert_starts_run(&mounted(&files), r#"echo '"new"' > lib/deep.txt"#, "out", "new");
}

#[test]
fn saving_a_file_that_a_program_tests_for_or_reads_as_data_starts_it() {
    require!("fuse");
    let sandbox = mounted(&[
        ("a/main.txt", "jex flag end\n\"none\"\nend:"),
        ("b/p.yate", "ofan.dat- n a b"),
        ("b/n.dat", "1"),
    ]);
    assert_starts_run(&sandbox, "touch a/flag.txt", "a/out", "");
    assert_starts_run(&sandbox, "echo 42 > b/n.dat", "b/out", "");
}

#[test]
fn saving_the_target_of_a_symlinked_program_starts_it() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("versions/2.src", "1a1o")]);
    sandbox.sh("ln -s versions/2.src p.naz; esofsd mount .");
    assert_starts_run(&sandbox, "echo 2a1o > versions/2.src", "out", "2");
}

#[test]
fn saving_a_file_that_a_program_writes_or_does_not_name_starts_nothing() {
    require!("fuse");
    let sandbox = mounted(&[("main.txt", "rewrite part start endl end write\nopen part")]);
    let script =
        "echo mine > part.txt; echo endl > other.txt; settle_fully; field runs; cat part.txt";
    sandbox.prints(&with_helpers(script), "0\nmine\n");
}

#[test]
fn unpacking_a_file_that_a_program_opens_starts_a_held_run() {
    require!("fuse");
    let sandbox = mounted(&[
        ("main.txt", "open part\nremove data"),
        ("data.txt", "mine\n"),
        ("../gift/part.txt", "endl"),
    ]);
    let script = "tar -C ../gift -cf ../gift.tar --mtime=2001-01-01 part.txt; tar -xf ../gift.tar
        await '[ $(field state) = held ]'; cat data.txt";
    sandbox.prints(script, "mine\n");
}

#[test]
fn a_run_may_write_only_once_it_has_read_the_saved_file() {
    require!("fuse");
    let overwrites =
        "rewrite gen\nrewrite part start \"x\" end$ write\nend write\nopen gen\nopen part";
    let skips = "jmp end\nopen part\nend:\nremove data";
    let reads = "open part\nremove data";
    for (main, state, kept) in [(overwrites, "held", 2), (skips, "held", 2), (reads, "ok", 1)] {
        let sandbox = mounted(&[("main.txt", main), ("part.txt", ""), ("data.txt", "endl\n")]);
        let script = format!(
            "echo endl > part.txt; await '[ $(field state) = {state} ]'; grep -lx endl *.txt | wc -l"
        );
        sandbox.prints(&script, &format!("{kept}\n"));
    }
}

#[test]
fn a_saved_program_may_write_even_if_a_file_it_opens_is_saved_next() {
    require!("fuse");
    let sandbox = mounted(&[
        ("main.txt", "remove data\nopen part"),
        ("data.txt", ""),
        ("esofs.yaml", "debounce: 500ms"),
    ]);
    assert_starts_run(&sandbox, r#"echo >> main.txt; echo '"new"' > part.txt"#, "out", "new");
}

#[test]
fn a_symlinked_program_may_write_when_its_target_is_saved() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("versions/2.src", "endl"), ("data.txt", "")]);
    sandbox.sh("ln -s versions/2.src p.txt; esofsd mount .");
    assert_starts_run(&sandbox, "echo remove data > versions/2.src", "out", "");
}
