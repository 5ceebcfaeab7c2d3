//! Trees so large that the daemon serves them before it has scanned them.

use crate::support::Sandbox;
use crate::{require, with_git, with_helpers};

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
        ("z6/sub/p.naz", "1a1o"),
    ]);
    // Nothing here enters z2, z3 or z6 through the mount before the end, as that would scan it.
    let script = format!(
        r#"
        ESOFSD_LOG=debug esofsd mount source view > /dev/null
        echo '{writer}' > view/z1/p.txt
        echo '{writer}' > source/z2/deep/p.txt
        rm source/z3/1•inv•x•a; touch source/z3/notes.md
        echo 'stdin: a' > source/z6/esofs.yaml
        touch view/z4/go.txt
        await '[ -e source/z1/done.txt -a -e source/z4/done.txt ]'
        for folder in z2 z3 z6; do await 'grep -q "started.*$folder" $XDG_STATE_HOME/esofsd/log'; done
        settle_fully view
        ls source/z5
        esofsd status view | awk '$4 == 1 {{ print $1 }} END {{ print NR }}'"#
    );
    let started = "z1/p.txt\nz2/deep/p.txt\nz3\nz4/go.txt\nz4/p.txt\nz6/sub/p.naz";
    let expected = format!("untouched.txt\n{started}\n{}\n", FOLDERS + 8);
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

/// Each result is the same whether or not the scan has reached the folder before the change.
#[test]
fn nothing_writes_by_surprise_during_the_scan() {
    require!("fuse");
    require!("git");
    let reader = "open g/in\nrewrite done start yes end write";
    let sandbox = large_tree(&[("z/ask/esofs.yaml", "ceiling: {writes: ask}")]);
    for folder in ["ask/x", "chmod", "link", "inside", "git"] {
        sandbox.add(
            &format!("source/z/{folder}"),
            &[("p.txt", reader), ("g/in.txt", "endl"), ("esofs.yaml", "")],
        );
    }
    let script = r#"
        (cd source/z/git; git init -q; git add .; git commit -qm all; echo endl > p.txt)
        esofsd mount source view > /dev/null
        (cd source/z; chmod g+w chmod/esofs.yaml chmod/g/in.txt; echo hi > inside/g/notes.md; git -C git checkout -q -- .)
        ln view/z/link/p.txt view/z/link/.backup
        echo endl >> view/z/ask/x/p.txt
        await '[ "$(field state view/z/ask/x/p.txt.d/out)" = held ]'
        rm view/z/ask/esofs.yaml
        esofsd status view > /dev/null
        await '[ "$(field state view/z/git/p.txt.d/out)" = held ]'
        settle_fully view
        find source/z -name done.txt"#;
    sandbox.prints(&with_git(&with_helpers(script)), "");
}
