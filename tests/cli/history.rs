//! `esofsd history` and `esofsd restore`.

use crate::require;
use crate::support::Sandbox;

#[test]
fn overwritten_and_removed_files_can_be_restored_and_a_restore_undone() {
    let program = "rewrite a start 1 end write\nrewrite a start 2 end write\nremove sub/b";
    let sandbox =
        Sandbox::with(&[("p.txt", program), ("a.txt", "mine\r\n"), ("sub/b.txt", "also mine")]);
    sandbox.sh("chmod 600 sub/b.txt");
    sandbox.sh("esofsd run p.txt; rmdir sub");
    let version_size_author_and_file =
        r#"esofsd history . | tail -n +2 | sed "s|$PWD/||" | awk '{print $1, $3, $5, $NF}'"#;
    sandbox.prints(version_size_author_and_file, "1 6 person a.txt\n1 9 person sub/b.txt\n");

    sandbox.prints("esofsd restore sub/b.txt > /dev/null; cat sub/b.txt", "also mine");
    sandbox.prints("stat -c %a sub/b.txt", "600\n");

    sandbox.prints("esofsd restore a.txt > /dev/null; cat a.txt", "mine\r\n");
    sandbox.prints("esofsd restore a.txt > /dev/null; cat a.txt", "2\n");
    sandbox.prints("esofsd restore a.txt 1 > /dev/null; cat a.txt", "mine\r\n");
}

#[test]
fn the_history_marks_versions_written_by_a_run() {
    let sandbox = Sandbox::with(&[("p.txt", "write log start x end write"), ("log.txt", "mine\n")]);
    sandbox.prints("for round in 1 2 3; do esofsd run p.txt; done", "");
    let authors = "esofsd history log.txt | tail -n +2 | awk '{print $5}'";
    sandbox.prints(authors, "person\nrun\nrun\n");
}

#[test]
fn without_a_history_nothing_is_overwritten() {
    let sandbox = Sandbox::with(&[
        ("p.txt", "write new start x end write\nremove a"),
        ("a.txt", "mine"),
        ("file", ""),
    ]);
    sandbox.fails(
        "XDG_STATE_HOME=$PWD/file esofsd run p.txt",
        1,
        &["p.txt:2:1", "`a.txt` was not changed", "XDG_STATE_HOME"],
    );
    sandbox.prints("cat a.txt", "mine");
    sandbox.prints("cat new.txt", "x\n");
}

#[test]
fn a_missing_version_is_a_usage_error() {
    Sandbox::new().fails("esofsd restore a.txt 4", 2, &["no version 4 of a.txt", "esofsd history"]);
}

#[test]
fn versions_are_found_after_a_folder_was_replaced_by_a_symlink() {
    let sandbox = Sandbox::with(&[("old/p.txt", "remove n"), ("old/n.txt", "mine\n")]);
    sandbox.sh("esofsd run old/p.txt");
    sandbox.sh("mv old new; ln -s new old");
    for path in ["old/n.txt", "new/n.txt"] {
        sandbox.sh(&format!("esofsd restore {path}"));
        sandbox.prints("cat new/n.txt", "mine\n");
        sandbox.sh("rm new/n.txt");
    }
    sandbox.prints("esofsd undo new", "restored new/n.txt\n");
}

#[test]
fn a_restore_does_not_write_through_a_symlink_that_replaced_the_file() {
    let sandbox = Sandbox::with(&[("p.txt", "remove n"), ("n.txt", "mine"), ("other", "other")]);
    sandbox.sh("esofsd run p.txt; ln -s other n.txt");
    sandbox.fails("esofsd restore n.txt", 2, &["is a symlink now"]);
    sandbox.prints("cat other", "other");
}

#[test]
fn a_restore_refuses_a_file_that_is_open_for_writing() {
    let sandbox = Sandbox::with(&[("p.txt", "rewrite n start new end write"), ("n.txt", "mine")]);
    sandbox.sh("esofsd run p.txt");
    sandbox.fails("exec 3>> n.txt; esofsd restore n.txt 3>&-", 1, &["open for writing"]);
    sandbox.prints("cat n.txt", "new\n");
}

#[test]
fn a_restore_succeeds_while_another_process_reopens_the_file_without_writing() {
    let sandbox = Sandbox::with(&[("p.txt", "rewrite n start new end write"), ("n.txt", "mine")]);
    sandbox.prints("esofsd run p.txt", "");
    let errors_of_restores = "
        while [ ! -e done ]; do
            : >> n.txt
            touch -ca n.txt
        done &
        for round in {1..100}; do
            esofsd restore n.txt 2>&1 > /dev/null | grep error || true
        done
        touch done; wait";
    sandbox.prints(errors_of_restores, "");
    // Each restore undoes the previous one, and the number of restores is even.
    sandbox.prints("cat n.txt", "new\n");
}

#[test]
fn a_restore_never_loses_a_concurrent_save() {
    let sandbox = Sandbox::with(&[("p.txt", "remove n"), ("n.txt", "restored\n")]);
    sandbox.sh("esofsd run p.txt");
    let script = r#"
        is_kept() { grep -qx "$1" n.txt || grep -rqx "$1" $XDG_STATE_HOME; }
        for round in {1..150}; do
            echo before > n.txt
            echo "save $round" > saved
            esofsd restore n.txt 1 > /dev/null 2>&1 &
            # Each round delays the save a little more, to race with a later stage of the restore.
            for (( spin = 0; spin < round * 4; spin++ )); do :; done
            mv saved n.txt
            wait $! || true
            is_kept "save $round" || echo "lost $round"
        done"#;
    sandbox.prints(script, "");
}

#[test]
fn a_version_is_shown_byte_for_byte_without_a_restore() {
    let sandbox = Sandbox::with(&[("p.txt", "remove n")]);
    sandbox.sh("
        head -c 600000 /dev/urandom | tee ../first > n.txt; esofsd run p.txt
        echo second > n.txt; esofsd run p.txt
        esofsd history --show n.txt 1 | cmp - ../first");
    sandbox.prints("esofsd history --show n.txt; ls", "second\np.txt\n");
    sandbox.fails("esofsd history --show n.txt 3", 2, &["no version 3 of n.txt"]);
}

#[test]
fn a_version_shown_at_a_terminal_has_its_control_characters_escaped() {
    require!("script");
    let sandbox = Sandbox::with(&[("p.txt", "remove n"), ("n.txt", "a\x1b[2J\tb\n")]);
    let shown = sandbox.sh("esofsd run p.txt; script -qec 'esofsd history --show n.txt' /dev/null");
    assert!(shown.ends_with("[2J\tb\r\n") && !shown.contains('\x1b'), "{shown:?}");
}

#[test]
fn forgetting_deletes_every_copy_of_a_file_or_folder_and_nothing_else() {
    let program = "remove sub/a\nremove sub/deep/b\nremove subway";
    let files = ["sub/a.txt", "sub/deep/b.txt"].map(|name| (name, "swordfish"));
    let sandbox =
        Sandbox::with(&[&files[..], &[("subway.txt", "kept"), ("p.txt", program)]].concat());
    sandbox.sh("esofsd run p.txt; echo swordfish too > sub/a.txt; esofsd run p.txt");
    sandbox.prints("esofsd history --forget sub/a.txt", "deleted 2 versions of sub/a.txt\n");
    // A save that was killed can leave a copy that the index does not know.
    sandbox.sh(
        "rm -r sub; cd $XDG_STATE_HOME/esofsd/history/versions; cp 2 5; cp 2 ../.esofs-tmp-0-0",
    );
    sandbox.prints("esofsd history --forget sub", "deleted 2 versions of sub\n");
    sandbox.fails("esofsd history --forget typo", 0, &["has nothing at or below typo"]);
    sandbox.prints("grep -rl swordfish $XDG_STATE_HOME || true", "");
    let undone = "\
left alone sub/a.txt: its earlier text is no longer in the history
left alone sub/deep/b.txt: its earlier text is no longer in the history
restored subway.txt
";
    sandbox.prints("esofsd undo --run 1", undone);
}

#[test]
fn the_flags_of_history_exclude_each_other() {
    let sandbox = Sandbox::with(&[("a.txt", "")]);
    for flags in
        ["--forget", "--show", "--forget a.txt 1", "--show --diff a.txt", "--runs . 1", "a.txt 1"]
    {
        sandbox.fails(&format!("esofsd history {flags}"), 2, &["Usage"]);
    }
    sandbox.fails("esofsd history --runs a.txt", 2, &["not a folder"]);
}
