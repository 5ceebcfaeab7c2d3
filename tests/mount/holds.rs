//! What a hold survives, and what ends it.

use crate::support::Sandbox;
use crate::{mounted_beside, require, with_git, with_helpers};

/// A mount at `view` into which `gift` has been unpacked. Its held program overwrites `story.txt`.
fn with_held_gift() -> Sandbox {
    let sandbox = mounted_beside(&[("story.txt", "a story of mine\n")]);
    sandbox.sh(r"
        mkdir gift
        printf 'jex data next\nnext:\nrewrite story start gone end write' > gift/p.txt
        echo some words > gift/data.txt
        cp -r gift view/
        await '[ $(field state view/gift/p.txt.d/out) = held ]'");
    sandbox
}

/// Waits until the program has run since `script`, and asserts that no story was overwritten.
#[track_caller]
fn assert_held_after(sandbox: &Sandbox, script: &str, program: &str) {
    sandbox.sh(&with_helpers(&format!(
        "{script}
        settle_fully view
        await '[[ $(field state view/{program}.d/out) =~ held|ok ]]'
        if grep -rx gone source; then false; fi"
    )));
    sandbox.prints(&format!("field state view/{program}.d/out"), "held\n");
}

const REMOUNT: &str = "esofsd unmount view; esofsd mount source view";
const EDIT_ROOT_SETTINGS: &str = "echo 'limits: {cpu: 5s}' > view/esofs.yaml";

#[test]
fn a_hold_survives_a_rename_or_a_move_on_either_side() {
    require!("fuse");
    let moves = [
        ("mv view/gift/*.txt view/", "p.txt"),
        (
            "mv source/gift/p.txt source/; await '[ $(field state view/out) = held ]'; mv source/gift/data.txt source/",
            "p.txt",
        ),
        ("mv view/gift/p.txt view/gift/q.txt", "gift/q.txt"),
        ("mv source/gift/p.txt source/gift/q.txt", "gift/q.txt"),
        ("mv view/gift/p.txt elsewhere; mv elsewhere view/p.txt", "p.txt"),
        ("ln view/gift/p.txt view/q.txt", "q.txt"),
        (": >> view/gift/p.txt; mv view/gift/p.txt view/q.txt", "q.txt"),
        ("ln source/gift/p.txt source/q.txt", "q.txt"),
        ("mv view/gift/data.txt view/gift/other.txt", "gift/p.txt"),
    ];
    for (script, program) in moves {
        assert_held_after(&with_held_gift(), script, program);
    }
}

#[test]
fn a_hold_survives_a_remount_and_a_change_to_outer_settings() {
    require!("fuse");
    let sandbox = with_held_gift();
    assert_held_after(&sandbox, &format!("{REMOUNT}; {EDIT_ROOT_SETTINGS}"), "gift/p.txt");
    let move_while_unmounted = "esofsd unmount view; mv source/gift source/moved; esofsd mount source view; rm view/esofs.yaml";
    assert_held_after(&sandbox, move_while_unmounted, "moved/p.txt");
}

#[test]
fn a_program_that_was_copied_in_without_running_is_held_after_a_remount() {
    require!("fuse");
    let sandbox = mounted_beside(&[("lib/esofs.yaml", "autorun: false")]);
    let script = format!(
        "mkdir gift; echo 'rewrite story start gone end write' > gift/p.txt
        cp -r gift view/lib/; settle_fully view
        {REMOUNT}; echo 'autorun: true' > view/lib/esofs.yaml"
    );
    assert_held_after(&sandbox, &script, "lib/gift/p.txt");
}

#[test]
fn a_hold_that_has_ended_stays_ended_after_a_remount() {
    require!("fuse");
    let ways = [
        "cat view/gift/out/exit",
        "echo other words > view/gift/data.txt",
        "touch view/gift/p.txt",
    ];
    let has_written = "await 'grep -qs gone source/gift/story.txt'";
    for way in ways {
        with_held_gift().sh(&format!(
            "{way}; {has_written}; rm source/gift/story.txt
            {REMOUNT}; {EDIT_ROOT_SETTINGS}; {has_written}"
        ));
    }
    let touch_while_unmounted =
        "esofsd unmount view; touch source/gift/p.txt; sleep 0.02; esofsd mount source view";
    with_held_gift().sh(&format!("{touch_while_unmounted}; {EDIT_ROOT_SETTINGS}; {has_written}"));
}

#[test]
fn allowing_one_copy_of_a_program_leaves_the_other_held() {
    require!("fuse");
    let sandbox = with_held_gift();
    sandbox.sh("cp -a source/gift view/twin; await '[ $(field state view/twin/out) = held ]'");
    sandbox.sh(&format!(
        "cat view/twin/out/exit; {REMOUNT}; {EDIT_ROOT_SETTINGS}
        await '[ $(field state view/twin/out) = ok -a $(field state view/gift/out) = held ]'"
    ));
}

#[test]
fn a_renamed_program_may_not_write_but_a_renamed_input_still_counts() {
    require!("fuse");
    let program = "jex data next\nnext:\nrewrite story start gone end write";
    for side in ["view", "source"] {
        let sandbox = mounted_beside(&[("backup.txt", program), ("next.dat", "other words")]);
        assert_held_after(&sandbox, &format!("mv {side}/backup.txt {side}/p.txt"), "p.txt");
        sandbox.prints(
            "field writes view/out",
            "\"denied: it was only renamed or moved, not edited\"\n",
        );
        sandbox.sh(&format!(
            "sed -i s/gone/went/ {side}/p.txt
            await 'grep -qs went source/story.txt'
            rm source/story.txt
            mv {side}/next.dat {side}/data.txt
            await '[ -e source/story.txt ]'"
        ));
    }
}

#[test]
fn a_run_stops_writing_when_its_folder_leaves_the_tree() {
    require!("fuse");
    let counter = "a:\nadd n 1\nrewrite count start $n end write\nsleep 5\njmp a";
    for destination in ["view/.trash", "outside"] {
        let sandbox = mounted_beside(&[("proj/p.txt", counter), ("other/p.txt", "sleep 1")]);
        let from = if destination == "outside" { "source" } else { "view" };
        sandbox.sh(&with_helpers(&format!(
            "touch view/proj/p.txt; await '[ -e source/proj/count.txt ]'
            mv {from}/proj {destination}
            settle view; count=$(cat {destination}/count.txt)
            settle_fully view; [ $count = $(cat {destination}/count.txt) ]"
        )));
    }
}

#[test]
fn undo_holds_programs_whatever_the_binary_is_called() {
    require!("fuse");
    for make in ["ln -s", "cp"] {
        let sandbox = mounted_beside(&[("n.txt", "precious words here\n")]);
        let script = format!(
            r"{make} $(command -v esofsd) eso; cd view
            printf 'jnex n end\nremove n\nend:' > go.txt
            await '[ ! -e n.txt ]'; settle
            ../eso undo > /dev/null
            await '[ $(field state) = held ]'
            cat n.txt"
        );
        sandbox.prints(&with_helpers(&script), "precious words here\n");
    }
}

#[test]
fn the_copies_of_git_mergetool_are_not_programs() {
    require!("fuse");
    require!("git");
    let script = r#"
        version() { printf '%s\n' 'rewrite story' "$1" 'end write' > p.txt; git add p.txt; git commit -qm $1; }
        mkdir source; cd source; git init -qb main
        version base; git checkout -qb side; version side; git checkout -q main; version main
        git merge side > /dev/null || true
        cd ..; esofsd mount source view > /dev/null; cd view
        look="until grep -q 'state: held' out/status; do sleep 0.02; done; ls -d *.d > ../seen"
        git -c mergetool.look.cmd="$look" -c mergetool.look.trustExitCode=true mergetool -y -t look > /dev/null
        test ! -e story.txt; cat ../seen"#;
    Sandbox::new().prints(&with_git(script), "p.txt.d\n");
}

#[test]
fn the_status_and_watch_say_why_a_run_may_or_may_not_write() {
    require!("fuse");
    let sandbox = with_held_gift();
    let reason = "\"denied: it was started by a bulk copy or an unpacked archive\"\n";
    sandbox.prints("field writes view/gift/out", reason);
    assert!(sandbox.sh("cat view/gift/out/log").contains("To allow that, save the program"));
    let script = r#"
        timeout 20 esofsd watch --json view/gift > events &
        trap "kill $!" EXIT
        await 'touch view/gift/p.txt; sleep 0.1; grep -q "allowed: saved through the mount by touch" events'"#;
    sandbox.sh(script);
    sandbox.sh("echo 7a1o > view/p.naz; cat view/p.naz.d/out/exit");
    sandbox
        .prints("field writes view/p.naz.d/out", "\"never: naz programs cannot change files\"\n");
}
