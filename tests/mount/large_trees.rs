//! Trees so large that the daemon serves them before it has scanned them.

use crate::support::Sandbox;
use crate::{require, with_helpers};

const FOLDERS: usize = 4000;

/// The folders named `z…` are scanned last.
fn large_tree(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    (0..FOLDERS).for_each(|number| sandbox.add(&format!("source/{number}"), &[("p.naz", "1a1o")]));
    sandbox.add("source", files);
    sandbox
}

#[test]
fn an_edit_during_the_scan_starts_its_run_and_no_other() {
    require!("fuse");
    let writer = "rewrite done start yes end write";
    let sandbox = large_tree(&[
        ("z1/p.txt", "endl"),
        ("z2/deep/p.txt", "endl"),
        ("z3/1•inv•x•a", ""),
        ("z3/2•out•x", ""),
        ("z4/p.txt", "jnex go stop\nrewrite done start yes end write\nstop:"),
        ("z5/untouched.txt", writer),
    ]);
    // Nothing here looks into `out/` before the end, as that would scan the folder at once.
    let script = format!(
        r#"
        ESOFSD_LOG=debug esofsd mount source view > /dev/null
        echo '{writer}' > view/z1/p.txt
        echo '{writer}' > source/z2/deep/p.txt
        rm source/z3/1•inv•x•a
        touch view/z4/go.txt
        await '[ -e source/z1/done.txt -a -e source/z2/deep/done.txt -a -e source/z4/done.txt ]'
        await 'grep -q "start.*z3" $XDG_STATE_HOME/esofsd/log'
        settle_fully view
        ls source/z5
        esofsd status view | awk '$4 == 1 {{ print $1 }} END {{ print NR }}'"#
    );
    let started = "z1/p.txt\nz2/deep/p.txt\nz3\nz4/go.txt\nz4/p.txt";
    let expected = format!("untouched.txt\n{started}\n{}\n", FOLDERS + 7);
    sandbox.prints(&with_helpers(&script), &expected);
}

#[test]
fn output_is_fresh_and_a_bulk_copy_is_held_during_the_scan() {
    require!("fuse");
    let sandbox = large_tree(&[("z/p.naz", "1a1o")]);
    sandbox.add("stranger", &[("p.txt", "rewrite done start yes end write"), ("a", ""), ("b", "")]);
    let script = r#"
        esofsd mount source view > /dev/null
        cp -r stranger source/z/behind
        cp -r stranger view/z/through
        cat view/z/out/stdout
        echo 2a1o > source/z/p.naz
        cat view/z/out/stdout
        for copy in behind through; do await "[ \"\$(field state view/z/$copy/out)\" = held ]"; done
        find source/z -name done.txt"#;
    sandbox.prints(script, "12");
}
