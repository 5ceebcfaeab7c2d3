//! Runs that may not write.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_git, with_helpers};

const VANDAL: &str = "\"before\"\nrewrite story start \"gone\" end write\n\"after\"";
/// It writes only if its input is missing.
const MAKER: &str = "jex answer done\nrewrite answer start 42 end write\ndone:";

/// A mount at `view`, with a folder `gift` beside it.
fn with_gift() -> Sandbox {
    let sandbox = mounted_beside(&[]);
    sandbox.sh("mkdir gift");
    sandbox.sh(&format!("echo '{VANDAL}' > gift/p.txt"));
    sandbox.sh("echo 'a story of mine' > gift/story.txt");
    sandbox
}

/// Clones `gift` into `side`, on an empty branch. The branch `full` has its files.
fn clone_gift(sandbox: &Sandbox, side: &str) {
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

const VERDICT: &str = "
    await '[[ $(field state view/gift/p.txt.d/out 2> /dev/null) =~ held|ok ]]'
    field state view/gift/p.txt.d/out";

/// After `script`, the program in `view/gift` must come to `state`.
#[track_caller]
fn ends_as(sandbox: &Sandbox, script: &str, state: &str) {
    sandbox.prints(&format!("{script}\n{VERDICT}"), &format!("{state}\n"));
}

#[test]
fn a_held_run_changes_nothing_and_says_why() {
    require!("fuse");
    let sandbox = with_gift();
    ends_as(&sandbox, "cp -r gift view/", "held");
    sandbox.sh("diff -r gift source/gift");
    let reason = "it would write `story.txt`, but it was started by a bulk copy";
    for telling in
        ["cat view/gift/out/status", "esofsd status view", "cat $XDG_STATE_HOME/esofsd/log"]
    {
        let told = sandbox.sh(telling);
        assert!(told.contains("held") && told.contains(reason), "{told}");
    }
    sandbox.prints("field exit view/gift/out", "null\n");
    // Asking for a size is no request to run.
    sandbox.prints("stat -Lc %s view/gift/out/{stdout,exit}", "0\n0\n");
    sandbox.prints("field state view/gift/out", "held\n");
}

#[test]
fn asking_or_editing_lets_it_run_in_full() {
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
        let sandbox = with_gift();
        ends_as(&sandbox, "cp -r gift view/", "held");
        sandbox.sh(way);
        sandbox.sh("await 'grep -q gone source/gift/story.txt'");
    }
}

#[test]
fn settings_above_do_not_let_it_loose() {
    require!("fuse");
    let sandbox = with_gift();
    ends_as(&sandbox, "cp -r gift view/", "held");
    ends_as(&sandbox, "echo 'ceiling: {cpu: 1s}' > view/esofs.yaml", "held");
    // Nor does mending them after a slip.
    sandbox.sh("echo 'links: tru' > view/esofs.yaml");
    sandbox.sh("await '[ $(field state view/gift/out) = error ]'");
    ends_as(&sandbox, "echo 'links: true' > view/esofs.yaml", "held");
    // Its own folder's settings do.
    ends_as(&sandbox, "echo 'stdin: 1' > view/gift/esofs.yaml", "ok");
    ends_as(&sandbox, "rm view/esofs.yaml", "ok");
}

#[test]
fn nor_one_that_has_not_run_since_it_arrived() {
    require!("fuse");
    let sandbox = with_gift();
    // Settling needs a folder in which programs still start.
    sandbox.sh("mkdir view/own; echo 'autorun: true' > view/own/esofs.yaml");
    let script = "
        echo 'autorun: false' > view/esofs.yaml
        cp -r gift view/
        settle_fully view/own
        echo 'autorun: true' > view/esofs.yaml";
    ends_as(&sandbox, &with_helpers(script), "held");
}

#[test]
fn a_reader_who_comes_before_the_first_write_gets_that_run() {
    require!("fuse");
    let script = r#"
        printf 'sleep 500\nremove story\n"done"' > gift/p.txt
        cp -r gift view/
        cd view/gift
        await '[ $(field state p.txt.d/out) != idle ]'
        cat p.txt.d/out/stdout
        test ! -e story.txt"#;
    with_gift().prints(script, "done");
}

#[test]
fn an_arrival_that_only_prints_runs() {
    require!("fuse");
    ends_as(&with_gift(), "echo '\"hello\"' > gift/p.txt; cp -r gift view/", "ok");
}

#[test]
fn arrivals_are_known_by_the_tool_or_by_what_it_does() {
    require!("fuse");
    require!("python3");
    require!("rsync");
    let threads = "import os, shutil, concurrent.futures as pool
os.mkdir('view/gift')
for name in ['p.txt', 'story.txt']:
    pool.ThreadPoolExecutor().submit(shutil.copy, 'gift/' + name, 'view/gift').result()";
    let arrivals = [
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
    for arrival in arrivals {
        ends_as(&with_gift(), arrival, "held");
    }
}

#[test]
fn a_copier_that_stalls_after_its_first_file_is_waited_for() {
    require!("fuse");
    let script = "
        mkdir view/gift
        mkfifo slow
        cp gift/p.txt slow view/gift/ &
        await '[ -e source/gift/p.txt ]'
        settle_fully view
        echo late > slow
        wait";
    ends_as(&with_gift(), &with_helpers(script), "held");
}

#[test]
fn saves_are_no_arrivals() {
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
        ends_as(&with_gift(), save, "ok");
    }
}

#[test]
fn behind_the_mount_old_times_or_a_crowd_make_an_arrival() {
    require!("fuse");
    let arrivals = [
        "touch -d yesterday gift/*; mkdir source/gift; cp -p gift/p.txt source/gift/",
        "touch gift/third; cp -r gift source/",
    ];
    for arrival in arrivals {
        let sandbox = with_gift();
        ends_as(&sandbox, arrival, "held");
        sandbox.sh("sed -i s/gone/went/ source/gift/p.txt");
        sandbox.sh("await 'grep -qs went source/gift/story.txt'");
    }
}

#[test]
fn git_is_known_on_both_sides_and_a_forgotten_lock_is_not_git() {
    require!("fuse");
    require!("git");
    for side in ["view", "source"] {
        let sandbox = with_gift();
        clone_gift(&sandbox, side);
        ends_as(&sandbox, &format!("git -C {side}/gift checkout -q full"), "held");
        assert!(sandbox.sh("cat view/gift/out/status").contains("started by git"));

        let save = format!("touch {side}/gift/.git/index.lock; echo endl >> {side}/gift/p.txt");
        ends_as(&sandbox, &save, "ok");
    }
}

#[test]
fn so_is_a_program_that_has_git_built_in() {
    require!("fuse");
    require!("python3");
    let checkout = r#"
        mkdir -p view/gift/.git
        python3 -c 'import shutil
lock = open("view/gift/.git/index.lock", "x")
shutil.copy("gift/p.txt", "view/gift")'"#;
    ends_as(&with_gift(), checkout, "held");

    let save_beside_a_closed_lock = "
        mkdir -p view/gift/.git
        : > view/gift/.git/index.lock
        echo 'remove x' > view/gift/p.txt";
    ends_as(&with_gift(), save_beside_a_closed_lock, "ok");
}

#[test]
fn behind_the_mount_a_later_add_neither_hides_a_checkout_nor_holds_a_save() {
    require!("fuse");
    require!("git");
    let sandbox = with_gift();
    clone_gift(&sandbox, "source");
    // So that each add comes before the run.
    sandbox.sh("echo 'debounce: 1s' > source/esofs.yaml");
    let checkout_then_add = "
        git -C source/gift checkout -q full
        touch source/gift/new
        git -C source/gift add -A";
    ends_as(&sandbox, checkout_then_add, "held");
    ends_as(&sandbox, "echo endl >> source/gift/p.txt; git -C source/gift add -A", "ok");
}

#[test]
fn no_program_refills_a_folder_that_is_being_swept() {
    require!("fuse");
    // If the answer were made again, `proj` would not be empty, and removing it would fail.
    let at_once = "rm -r proj/answer.txt proj/.bulk proj/maker.txt proj";
    let with_a_pause = "
        rm -r proj/answer.txt proj/.bulk
        settle_fully ../view
        rm proj/maker.txt
        rmdir proj";
    for (side, sweep) in [("view", at_once), ("view", with_a_pause), ("source", at_once)] {
        let sandbox = mounted_beside(&[("proj/maker.txt", MAKER), ("proj/answer.txt", "42")]);
        sandbox.sh("mkdir source/proj/.bulk; touch source/proj/.bulk/{1..3000}");
        sandbox.sh("cat view/proj/maker.txt.d/out/exit");
        sandbox.sh(&with_helpers(&format!("cd {side}; {sweep}")));
    }
}

#[test]
fn nor_does_one_that_was_running_already() {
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
fn removing_a_file_or_two_is_still_a_change() {
    require!("fuse");
    for side in ["view", "source"] {
        let sandbox = mounted_beside(&[("maker.txt", MAKER), ("answer.txt", "1"), ("other", "")]);
        sandbox.sh("cat view/maker.txt.d/out/exit");
        sandbox.sh(&format!("rm {side}/answer.txt {side}/other"));
        sandbox.sh("await 'grep -qs 42 source/answer.txt'");
    }
}

#[test]
fn what_is_restored_stays_unless_a_program_was_only_a_victim() {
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
fn notes_that_pass_for_programs_act_on_nothing() {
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
fn a_conflict_copy_is_no_program() {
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
