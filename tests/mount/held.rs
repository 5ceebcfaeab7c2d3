//! Runs that may not write.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_git, with_helpers};

const OVERWRITER: &str = "\"before\"\nrewrite story start \"gone\" end write\n\"after\"";
/// This program writes `answer.txt` only if that file is missing.
const RECREATOR: &str = "jex answer done\nrewrite answer start 42 end write\ndone:";

/// A mount at `view`, and a folder `gift` outside it whose program overwrites `story.txt`.
fn with_outside_folder() -> Sandbox {
    let sandbox = mounted_beside(&[]);
    sandbox.sh("mkdir gift");
    sandbox.sh(&format!("echo '{OVERWRITER}' > gift/p.txt"));
    sandbox.sh("echo 'a story of mine' > gift/story.txt");
    sandbox
}

/// Clones `gift` into `side`, on an empty branch. The branch `full` has its files.
fn clone_outside_folder(sandbox: &Sandbox, side: &str) {
    let branches = "
        cd gift
        git -c init.defaultBranch=main init -q
        git commit -qm none --allow-empty
        git checkout -qb full
        git add -A
        git commit -qm full";
    sandbox.sh(&with_git(branches));
    sandbox.sh(&format!("git clone -qb main gift {side}/gift"));
}

const PRINT_FINAL_STATE: &str = "
    await '[[ $(field state view/gift/p.txt.d/out 2> /dev/null) =~ held|ok ]]'
    field state view/gift/p.txt.d/out";

/// Asserts that the program in `view/gift` reaches `state` after `script`.
#[track_caller]
fn assert_state_after(sandbox: &Sandbox, script: &str, state: &str) {
    sandbox.prints(&format!("{script}\n{PRINT_FINAL_STATE}"), &format!("{state}\n"));
}

#[test]
fn a_held_run_changes_nothing_and_says_why() {
    require!("fuse");
    let sandbox = with_outside_folder();
    assert_state_after(&sandbox, "cp -r gift view/", "held");
    sandbox.sh("diff -r gift source/gift");
    let reason = "it would write `story.txt`, but it was started by a bulk copy";
    for command in
        ["cat view/gift/out/status", "esofsd status view", "cat $XDG_STATE_HOME/esofsd/log"]
    {
        let report = sandbox.sh(command);
        assert!(report.contains("held") && report.contains(reason), "{report}");
    }
    sandbox.prints("field exit view/gift/out", "null\n");
    // A `stat` of the output does not count as a request to run.
    sandbox.prints("stat -Lc %s view/gift/out/{stdout,exit}", "0\n0\n");
    sandbox.prints("field state view/gift/out", "held\n");
}

#[test]
fn reading_running_or_editing_a_held_program_lets_it_write() {
    require!("fuse");
    let ways = [
        "[ $(cat view/gift/out/stdout) = beforeafter ]",
        "echo run > view/gift/out/ctl",
        "touch view/gift/p.txt",
        "echo endl >> source/gift/p.txt",
        "touch view/gift/p.txt.d/4•endl",
        "echo 1 > view/gift/out/stdin",
    ];
    for way in ways {
        let sandbox = with_outside_folder();
        assert_state_after(&sandbox, "cp -r gift view/", "held");
        sandbox.sh(way);
        sandbox.sh("await 'grep -q gone source/gift/story.txt'");
    }
}

#[test]
fn changing_a_parent_folders_settings_does_not_let_a_held_program_write() {
    require!("fuse");
    let sandbox = with_outside_folder();
    assert_state_after(&sandbox, "cp -r gift view/", "held");
    assert_state_after(&sandbox, "echo 'ceiling: {cpu: 1s}' > view/esofs.yaml", "held");
    // Breaking the parent's settings and then fixing them does not allow the write either.
    sandbox.sh("echo 'links: tru' > view/esofs.yaml");
    sandbox.sh("await '[ $(field state view/gift/out) = error ]'");
    assert_state_after(&sandbox, "echo 'links: true' > view/esofs.yaml", "held");
    // Saving the settings in the program's own folder does allow it.
    assert_state_after(&sandbox, "echo 'stdin: 1' > view/gift/esofs.yaml", "ok");
    assert_state_after(&sandbox, "rm view/esofs.yaml", "ok");
}

#[test]
fn enabling_autorun_in_a_parent_folder_does_not_let_a_copied_program_write() {
    require!("fuse");
    let sandbox = with_outside_folder();
    // `settle_fully` needs a folder in which programs still start automatically.
    sandbox.sh("mkdir view/own; echo 'autorun: true' > view/own/esofs.yaml");
    let script = "
        echo 'autorun: false' > view/esofs.yaml
        cp -r gift view/
        settle_fully view/own
        echo 'autorun: true' > view/esofs.yaml";
    assert_state_after(&sandbox, &with_helpers(script), "held");
}

#[test]
fn opening_the_output_before_the_first_write_lets_the_run_write() {
    require!("fuse");
    let script = r#"
        printf 'sleep 500\nremove story\n"done"' > gift/p.txt
        cp -r gift view/
        cd view/gift
        await '[ $(field state p.txt.d/out) != idle ]'
        cat p.txt.d/out/stdout
        test ! -e story.txt"#;
    with_outside_folder().prints(script, "done");
}

#[test]
fn a_bulk_copied_program_that_only_prints_runs_to_the_end() {
    require!("fuse");
    assert_state_after(
        &with_outside_folder(),
        "echo '\"hello\"' > gift/p.txt; cp -r gift view/",
        "ok",
    );
}

#[test]
fn bulk_copies_are_recognised_by_the_tool_or_by_its_operations() {
    require!("fuse");
    require!("python3");
    require!("rsync");
    let threads = "import os, shutil, concurrent.futures as pool
os.mkdir('view/gift')
for name in ['p.txt', 'story.txt']:
    pool.ThreadPoolExecutor().submit(shutil.copy, 'gift/' + name, 'view/gift').result()";
    let bulk_copies = [
        "rm gift/story.txt; cp -r gift view/",
        "mkdir view/gift; cp gift/* view/gift/",
        "mv gift view/",
        "mkdir view/gift; mv gift/* view/gift/",
        "mkdir view/gift; install gift/* view/gift/",
        "mkdir view/gift; tar cf gift.tar gift; python3 -m tarfile -e gift.tar view",
        "mkdir view/gift; rsync gift/p.txt view/gift/",
        "tar c gift | tar x -C view",
        "tar cf gift.tar gift
         cd view
         tar xf ../gift.tar > log
         cd ..",
        "mv gift parcel; cp -r parcel view/; mv view/parcel view/gift",
        "python3 -c 'import shutil; shutil.copytree(\"gift\", \"view/gift\")'",
        &format!("python3 -c \"{threads}\""),
    ];
    for bulk_copy in bulk_copies {
        assert_state_after(&with_outside_folder(), bulk_copy, "held");
    }
}

#[test]
fn a_copy_that_stalls_after_its_first_file_is_still_a_bulk_copy() {
    require!("fuse");
    let script = "
        mkdir view/gift
        mkfifo slow
        cp gift/p.txt slow view/gift/ &
        await '[ -e source/gift/p.txt ]'
        settle_fully view
        echo late > slow
        wait";
    assert_state_after(&with_outside_folder(), &with_helpers(script), "held");
}

#[test]
fn saves_are_not_mistaken_for_bulk_copies() {
    require!("fuse");
    require!("python3");
    require!("vim");
    let saves = [
        r#"mkdir view/gift
           cat gift/story.txt > view/gift/story.txt
           echo "$(cat gift/p.txt)" > view/gift/p.txt"#,
        r#"mkdir source/gift
           echo mine > source/gift/story.txt
           echo "$(cat gift/p.txt)" > source/gift/p.txt"#,
        "mkdir view/gift; cp -a gift/p.txt view/gift/",
        "mkdir view/gift; mv gift/p.txt view/gift/",
        r#"vim -Nu NONE -es gift/p.txt \
               -c 'call mkdir("view/gift")' \
               -c 'w view/gift/p.txt' \
               -c 'e view/gift/p.txt' \
               -c wq"#,
        r#"python3 -c 'import os, shutil
os.makedirs("view/gift")
shutil.copy("gift/p.txt", "view/gift")'"#,
    ];
    for save in saves {
        assert_state_after(&with_outside_folder(), save, "ok");
    }
}

#[test]
fn behind_the_mount_old_mtimes_or_several_new_files_count_as_a_bulk_copy() {
    require!("fuse");
    let bulk_copies = [
        "touch -d yesterday gift/*; mkdir source/gift; cp -p gift/p.txt source/gift/",
        "touch gift/third; cp -r gift source/",
    ];
    for bulk_copy in bulk_copies {
        let sandbox = with_outside_folder();
        assert_state_after(&sandbox, bulk_copy, "held");
        sandbox.sh("sed -i s/gone/went/ source/gift/p.txt");
        sandbox.sh("await 'grep -qs went source/gift/story.txt'");
    }
}

#[test]
fn a_git_checkout_is_held_on_both_sides_but_a_save_beside_a_stale_lock_is_not() {
    require!("fuse");
    require!("git");
    for side in ["view", "source"] {
        let sandbox = with_outside_folder();
        clone_outside_folder(&sandbox, side);
        assert_state_after(&sandbox, &format!("git -C {side}/gift checkout -q full"), "held");
        assert!(sandbox.sh("cat view/gift/out/status").contains("started by git"));

        let save = format!("touch {side}/gift/.git/index.lock; echo endl >> {side}/gift/p.txt");
        assert_state_after(&sandbox, &save, "ok");
    }
}

#[test]
fn a_process_that_has_the_git_index_lock_open_counts_as_git() {
    require!("fuse");
    require!("python3");
    let checkout = r#"
        mkdir -p view/gift/.git
        python3 -c 'import shutil
lock = open("view/gift/.git/index.lock", "x")
shutil.copy("gift/p.txt", "view/gift")'"#;
    assert_state_after(&with_outside_folder(), checkout, "held");

    let save_beside_a_closed_lock = "
        mkdir -p view/gift/.git
        : > view/gift/.git/index.lock
        echo 'remove x' > view/gift/p.txt";
    assert_state_after(&with_outside_folder(), save_beside_a_closed_lock, "ok");
}

#[test]
fn behind_the_mount_a_later_add_neither_hides_a_checkout_nor_holds_a_save() {
    require!("fuse");
    require!("git");
    let sandbox = with_outside_folder();
    clone_outside_folder(&sandbox, "source");
    // A long debounce makes each `git add` happen before the run starts.
    sandbox.sh("echo 'debounce: 1s' > source/esofs.yaml");
    let checkout_then_add = "
        git -C source/gift checkout -q full
        touch source/gift/new
        git -C source/gift add -A";
    assert_state_after(&sandbox, checkout_then_add, "held");
    assert_state_after(&sandbox, "echo endl >> source/gift/p.txt; git -C source/gift add -A", "ok");
}

#[test]
fn a_program_does_not_recreate_files_during_a_bulk_delete() {
    require!("fuse");
    // If the program recreated `answer.txt`, `proj` would not be empty and removing it would fail.
    let at_once = "rm -r proj/answer.txt proj/.bulk proj/maker.txt proj";
    let with_a_pause = "
        rm -r proj/answer.txt proj/.bulk
        settle_fully ../view
        rm proj/maker.txt
        rmdir proj";
    for (side, bulk_delete) in [("view", at_once), ("view", with_a_pause), ("source", at_once)] {
        let sandbox = mounted_beside(&[("proj/maker.txt", RECREATOR), ("proj/answer.txt", "42")]);
        sandbox.sh("mkdir source/proj/.bulk; touch source/proj/.bulk/{1..3000}");
        sandbox.sh("cat view/proj/maker.txt.d/out/exit");
        sandbox.sh(&with_helpers(&format!("cd {side}; {bulk_delete}")));
    }
}

#[test]
fn a_running_program_does_not_recreate_a_removed_file() {
    require!("fuse");
    mounted(&[]).sh(r"
        for round in {1..10}; do
            mkdir -p proj/bulk; touch proj/bulk/{1..200}
            printf 'a:\nadd a 1\nrewrite log start $a end write\njmp a' > proj/main.txt
            await '[ -e proj/log.txt ]'
            rm -r proj/log.txt proj/bulk proj/main.txt
            rmdir proj
        done");
}

#[test]
fn removing_two_files_is_not_a_bulk_delete() {
    require!("fuse");
    for side in ["view", "source"] {
        let sandbox =
            mounted_beside(&[("maker.txt", RECREATOR), ("answer.txt", "1"), ("other", "")]);
        sandbox.sh("cat view/maker.txt.d/out/exit");
        sandbox.sh(&format!("rm {side}/answer.txt {side}/other"));
        sandbox.sh("await 'grep -qs 42 source/answer.txt'");
    }
}

#[test]
fn a_restore_starts_held_runs_except_for_a_program_that_another_removed() {
    require!("fuse");
    let files = [
        ("reader.txt", "open log\nwrite log start more end write"),
        ("log.txt", "my own words\n"),
        ("self.txt", "rewrite self start \"gone\" end write"),
        ("vandal.txt", "remove victim"),
        ("victim.txt", "write proof start it ran in full end write"),
    ];
    let script = "
        cat {reader,self,vandal}.txt.d/out/exit > /dev/null
        for name in log self victim; do esofsd restore $name.txt 1 > /dev/null; done
        await '[ $(field state reader.txt.d/out) = held ]'
        await '[ $(field state self.txt.d/out) = held ]'
        await '[ -e proof.txt ]'
        cat log.txt self.txt";
    let restored = "my own words\nrewrite self start \"gone\" end write";
    mounted(&files).prints(script, restored);
    mounted_beside(&files).prints(&format!("cd view; {script}"), restored);
}

#[test]
fn notes_that_parse_as_programs_do_not_change_files() {
    require!("fuse");
    let sandbox = mounted(&[("essay.txt", "a long text of mine")]);
    sandbox.sh(r"printf 'Monday:\nremove essay\nTuesday:\ncall mum' > week.txt");
    sandbox.sh("await '[ $(field state week.txt.d/out) = held ]'");
    sandbox.prints("ls", "essay.txt\nweek.txt\nweek.txt.d\n");

    // Newer notes do not take out/ from a real program.
    sandbox.sh("echo 7a1o > p.naz; touch week.txt");
    sandbox.prints("cat out/stdout", "7");

    sandbox.sh(r"printf 'sleep 8\nremove essay from the pile' > todo.txt");
    sandbox.sh("await '[ $(field state) = held ]'");
    sandbox.prints("grep -c 'may be notes' out/status", "1\n");
    sandbox.prints("cat essay.txt", "a long text of mine");
}

#[test]
fn a_sync_conflict_copy_is_not_a_program() {
    require!("fuse");
    let sandbox = mounted(&[]);
    let script = r#"
        echo '"new"' > app.txt
        echo 'remove app' > app.sync-conflict-20260101-120000-AAAAAAA.txt
        echo 'remove app' > 'app (my conflicted copy).txt'
        settle"#;
    sandbox.sh(&with_helpers(script));
    sandbox.prints("cat out/stdout", "new");
    sandbox.prints("echo *.d", "app.txt.d\n");
}
