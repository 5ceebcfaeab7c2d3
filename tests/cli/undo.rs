//! `esofsd undo` and `esofsd history --diff`.

use crate::require;
use crate::support::Sandbox;

const CHANGES_THREE_FILES: &str =
    "rewrite a start new end write\nremove sub/b\nrewrite c start made end write";

fn after_a_run() -> Sandbox {
    let sandbox = Sandbox::with(&[
        ("p.txt", CHANGES_THREE_FILES),
        ("a.txt", "old a\n"),
        ("sub/b.txt", "old b\n"),
    ]);
    sandbox.sh("esofsd run p.txt");
    sandbox
}

#[test]
fn undo_reverts_each_kind_of_change_and_can_itself_be_undone() {
    let sandbox = after_a_run();
    sandbox.sh("rmdir sub");
    sandbox.prints("esofsd undo", "restored a.txt\nremoved c.txt\nrestored sub/b.txt\n");
    sandbox.prints("cat a.txt sub/b.txt; ls", "old a\nold b\na.txt\np.txt\nsub\n");
    sandbox.prints("esofsd undo .", "restored a.txt\nrestored c.txt\nremoved sub/b.txt\n");
    sandbox.prints("cat a.txt c.txt; ls sub", "new\nmade\n");
}

#[test]
fn a_dry_run_lists_the_changes_without_making_them() {
    let sandbox = after_a_run();
    let listed = "would restore a.txt\nwould remove c.txt\nwould restore sub/b.txt\n";
    sandbox.prints("esofsd undo --dry-run", listed);
    sandbox.prints("esofsd undo --dry-run", listed);
    sandbox.prints("cat a.txt c.txt; ls sub", "new\nmade\n");
}

#[test]
fn undo_skips_files_that_the_user_changed_after_the_run() {
    let sandbox = after_a_run();
    sandbox.sh("echo mine >> c.txt; echo mine > sub/b.txt");
    let listed = "\
restored a.txt
left alone c.txt: it has been changed since
left alone sub/b.txt: it has been changed since
";
    sandbox.prints("esofsd undo", listed);
    sandbox.prints("cat c.txt sub/b.txt", "made\nmine\nmine\n");
}

#[test]
fn undo_restores_a_save_made_in_the_middle_of_the_run() {
    let program = "rewrite a start 1 end write\ninput b\nrewrite a start 2 end write";
    let sandbox = Sandbox::with(&[("p.txt", program), ("a.txt", "first\n")]);
    sandbox.sh("
        save_and_answer() {
            await 'grep -q 1 a.txt'
            echo second > a.txt
            echo 0
        }
        save_and_answer | esofsd run p.txt");
    sandbox.prints("esofsd undo; cat a.txt", "restored a.txt\nsecond\n");
}

#[test]
fn undo_reverts_a_run_that_was_killed() {
    let program =
        "rewrite a start 1 end write\nrewrite c start 2 end write\n\"done\"\nsleep 1000000";
    let sandbox = Sandbox::with(&[("p.txt", program), ("a.txt", "mine\n")]);
    sandbox.sh("
        esofsd run p.txt > ../said &
        await 'grep -qs done ../said'
        kill -KILL $!");
    sandbox.prints("esofsd undo; cat a.txt", "restored a.txt\nremoved c.txt\nmine\n");
}

#[test]
fn undo_considers_only_runs_below_the_folder_that_changed_a_file() {
    let sandbox = Sandbox::with(&[
        ("one/p.txt", "rewrite made start 1 end write"),
        ("one/vain.txt", "rewrite brief start 1 end write\nremove brief"),
        ("two/p.txt", "rewrite made start 2 end write"),
        ("three/keep", ""),
    ]);
    sandbox.sh("esofsd run one/p.txt; esofsd run one/vain.txt; esofsd run two/p.txt");
    sandbox.prints("esofsd undo one; cat two/made.txt", "removed one/made.txt\n2\n");
    sandbox.fails("esofsd undo three", 2, &["no run at or below three"]);
    sandbox.fails("esofsd undo two/made.txt", 2, &["not a folder", "esofsd restore"]);
}

#[test]
fn undo_does_not_follow_a_symlink_that_replaced_a_folder() {
    let sandbox = after_a_run();
    sandbox.sh("mkdir ../victim; rmdir sub; ln -s ../victim sub");
    let listed = sandbox.sh("esofsd undo");
    assert!(listed.contains("left alone sub/b.txt: something else has taken"), "{listed}");
    sandbox.prints("ls ../victim", "");
    sandbox.prints("cat a.txt", "old a\n");
}

#[test]
fn a_diff_shows_what_a_restore_would_change() {
    let sandbox = after_a_run();
    sandbox.prints(
        "esofsd history --diff a.txt",
        "--- a.txt\tnow\n+++ a.txt\tversion 1\n@@ -1 +1 @@\n-new\n+old a\n",
    );
    sandbox.prints("esofsd history --diff sub/b.txt 1 | tail -n 1", "+old b\n");
    sandbox.fails("esofsd history --diff a.txt 2", 2, &["no version 2 of a.txt"]);

    sandbox.sh(r"printf '\0' > a.txt");
    let sizes = "a.txt has 1 bytes and version 1 has 6\n";
    sandbox.prints("esofsd history --diff a.txt | cut -d ';' -f 1", sizes);

    sandbox.sh("esofsd restore a.txt");
    sandbox.prints("esofsd history --diff a.txt 1 2>&1", "a.txt is the same as version 1\n");
}

#[test]
fn removing_a_symlink_keeps_its_target_and_can_be_undone() {
    let program = "remove latest\nremove sub/dangling";
    let sandbox = Sandbox::with(&[("p.txt", program), ("notes.txt", "mine\n"), ("sub/x", "")]);
    sandbox.sh("ln -s notes.txt latest.txt; ln -s ../nothing.txt sub/dangling.txt");
    let links = "find . -type l -printf '%p %l\\n' | sort; cat notes.txt";
    let before = sandbox.sh(links);
    sandbox.prints(&format!("esofsd run p.txt; {links}"), "mine\n");
    sandbox.prints("esofsd undo", "restored latest.txt\nrestored sub/dangling.txt\n");
    sandbox.prints(links, &before);
    sandbox.prints(&format!("esofsd undo > /dev/null; {links}"), "mine\n");

    sandbox
        .sh("echo other > latest.txt; esofsd restore latest.txt; esofsd restore sub/dangling.txt");
    sandbox.prints(links, &before);
    sandbox.prints("esofsd history latest.txt | grep -o '[a-z]*.txt$' | uniq", "latest.txt\n");
    sandbox
        .prints("esofsd restore latest.txt > /dev/null; cat latest.txt notes.txt", "other\nmine\n");
}

#[test]
fn undoing_again_finishes_an_undo_that_was_partly_refused() {
    let sandbox = after_a_run();
    let refused = "exec 3>> a.txt; esofsd undo 3>&-";
    for _ in 0..3 {
        sandbox.fails(refused, 1, &["a.txt was not changed", "try again", "incomplete"]);
        sandbox.prints("cat a.txt sub/b.txt; ls", "new\nold b\na.txt\np.txt\nsub\n");
    }
    sandbox.prints("esofsd history --runs . | grep -c 'incomplete undo of p.txt'", "2\n");
    sandbox.prints("esofsd undo --dry-run", "would restore a.txt\n");
    sandbox.prints("esofsd undo; cat a.txt", "restored a.txt\nold a\n");
    sandbox.prints("esofsd undo", "restored a.txt\nrestored c.txt\nremoved sub/b.txt\n");
    sandbox.prints("esofsd history --runs . | grep -c 'redo of p.txt'", "1\n");
}

/// Prints each row of `history --runs` without its time.
const RUNS: &str = "esofsd history --runs . | tail -n +2 | tr -s ' ' | cut -d ' ' -f 1,3-";

#[test]
fn an_older_run_can_be_listed_and_undone_by_its_id() {
    let sandbox = after_a_run();
    sandbox.sh("echo 'rewrite c start later end write' > q.txt; esofsd run q.txt");
    sandbox.prints(RUNS, "2 q.txt c.txt\n1 p.txt a.txt, c.txt, sub/b.txt\n");
    let undone =
        "restored a.txt\nleft alone c.txt: it has been changed since\nrestored sub/b.txt\n";
    sandbox.prints("esofsd undo --run 1", undone);
    sandbox.prints(
        &format!("cat c.txt; {RUNS} | head -n 1"),
        "later\n3 undo of p.txt a.txt, sub/b.txt\n",
    );
    sandbox.fails("esofsd undo --run 9", 2, &["no run 9", "esofsd history --runs"]);
    sandbox.prints("esofsd history --runs sub", "");
}

#[test]
fn a_refused_undo_of_an_older_run_is_what_the_next_undo_finishes() {
    let sandbox = Sandbox::with(&[
        ("p.txt", "rewrite a start new end write"),
        ("q.txt", "rewrite b start wanted end write"),
        ("a.txt", "old a\n"),
    ]);
    sandbox.sh("esofsd run p.txt; esofsd run q.txt");
    sandbox.fails("exec 3>> a.txt; esofsd undo --run 1 3>&-", 1, &["try again"]);
    sandbox.prints("esofsd undo; cat a.txt b.txt", "restored a.txt\nold a\nwanted\n");
}

#[test]
fn undoing_a_killed_run_leaves_what_a_later_run_wrote() {
    let sandbox = Sandbox::with(&[
        ("p.txt", "rewrite a start 1 end write\n\"done\"\nsleep 1000000"),
        ("q.txt", "rewrite a start 2 end write"),
    ]);
    sandbox.sh("esofsd run p.txt > ../said & await 'grep -qs done ../said'; kill -KILL $!");
    let undone = "left alone a.txt: it has been changed since\n2\n";
    sandbox.prints("esofsd run q.txt; esofsd undo --run 1; cat a.txt", undone);
}

#[test]
fn a_write_that_failed_is_not_recorded_as_a_run() {
    let sandbox = after_a_run();
    sandbox.sh("echo 'rewrite missing/x start 1 end write' > q.txt; esofsd run q.txt || true");
    sandbox.prints(RUNS, "1 p.txt a.txt, c.txt, sub/b.txt\n");
}

#[test]
fn an_undo_that_cannot_read_a_file_is_incomplete() {
    require!("strace");
    let sandbox = after_a_run();
    let failing = "strace -fo /dev/null -P $PWD/a.txt -e inject=pread64:error=EIO esofsd undo";
    sandbox.fails(failing, 1, &["cannot read a.txt", "incomplete"]);
    sandbox.prints("esofsd undo; cat a.txt sub/b.txt", "restored a.txt\nold a\nold b\n");
}

#[test]
fn undos_that_start_together_count_as_one() {
    let program: String = (1..=40).map(|n| format!("rewrite {n} start new end write\n")).collect();
    let sandbox = Sandbox::with(&[("p", &program)]);
    // Each undo fails on the open file, so neither can be complete before the other has started.
    let script = "
        for n in {1..40}; do echo old > $n.txt; done; esofsd run --lang opentxt p
        exec 3>> 9.txt; esofsd undo 3>&- & esofsd undo 3>&- || true; wait; exec 3>&-
        esofsd undo";
    sandbox.sh(script);
    sandbox.prints("sort -u *.txt; esofsd undo > /dev/null; sort -u *.txt", "old\nnew\n");
}

#[test]
fn a_run_does_not_write_over_a_restore_after_waiting_for_the_history() {
    let sandbox = after_a_run();
    let script = r#"
        printf '"waiting"\ninput a\nrewrite a start again end write' > q.txt
        restore_and_lock() {
            await '[ -s ../said ]'; esofsd restore a.txt > /dev/null
            # Hold the lock for longer than any wait that may be skipped.
            flock $XDG_STATE_HOME/esofsd/history/lock sh -c 'echo 0; sleep 3'
        }
        restore_and_lock | esofsd run q.txt > ../said"#;
    sandbox.fails(script, 1, &["was restored while"]);
    sandbox.prints("cat a.txt", "old a\n");
}
