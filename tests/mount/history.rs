//! The history in a mount: undoing chains of runs, following moved folders, and which store is
//! used.

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_helpers};

const REMOVER: [(&str, &str); 2] =
    [("old/main.txt", "remove n"), ("old/n.txt", "precious words\n")];

#[test]
fn undo_reverts_a_whole_chain_without_starting_another() {
    require!("fuse");
    let sandbox = mounted(&[
        ("one.txt", "first words here\n"),
        ("two.txt", "second words here\n"),
        ("next.txt", "write two start old end write"),
    ]);
    sandbox.sh(r"printf 'remove one\nrewrite next start remove two end write' > go.txt");
    sandbox.sh(&with_helpers("await '[ ! -e two.txt ]'; settle"));
    sandbox.prints("esofsd undo", "restored next.txt\nrestored one.txt\nrestored two.txt\n");
    sandbox.sh("await '[ $(field state next.txt.d/out) = held ]'");
    sandbox.prints("cat one.txt two.txt", "first words here\nsecond words here\n");
    sandbox.prints("esofsd undo", "restored next.txt\nremoved one.txt\nremoved two.txt\n");
}

#[test]
fn a_file_removed_by_undo_is_not_recreated() {
    require!("fuse");
    let files =
        [("main.txt", "jex made done\nrewrite made start some words here end write\ndone:")];
    let script = "
        cat out/exit
        esofsd undo
        await '[ $(field state) = held ]'
        test ! -e made.txt";
    let expected = "0\nremoved made.txt\n";
    mounted(&files).prints(script, expected);
    mounted_beside(&files).prints(&format!("cd view; {script}"), expected);
}

#[test]
fn undo_stops_a_run_that_is_still_going() {
    require!("fuse");
    let sandbox = mounted(&[
        ("main.txt", "a:\nadd a 1\nrewrite data start count $a end write\njmp a"),
        ("data.txt", "my own words"),
    ]);
    sandbox.sh("echo run > out/ctl; await 'grep -q \"count ..\" data.txt'");
    sandbox.prints("esofsd undo; field state", "restored data.txt\nstopped\n");
    sandbox.prints("cat data.txt", "my own words");
}

fn while_daemon_is_stopped(sandbox: &Sandbox, script: &str) {
    let stop = r#"
        daemon=$(pid view)
        kill -STOP $daemon
        trap "kill -CONT $daemon" EXIT"#;
    sandbox.sh(&with_helpers(&format!("{stop}\ncd source; {script}")));
}

/// Waits until the history lists `path`. The history follows a move behind the mount only once the
/// daemon has listed the folder.
fn await_version_of(sandbox: &Sandbox, path: &str) {
    sandbox.sh(&format!("cd view; await 'esofsd history . | grep source/{path}'"));
}

#[test]
fn versions_follow_a_moved_folder_and_the_old_path_still_works() {
    require!("fuse");
    for side in ["view", "source"] {
        let sandbox = mounted_beside(&REMOVER);
        sandbox.sh("cat view/old/out/exit");
        sandbox.sh(&format!("mkdir {side}/deep; mv {side}/old {side}/deep/new"));
        await_version_of(&sandbox, "deep/new/n.txt");
        sandbox
            .prints("cd view; esofsd history . | grep -o 'source/.*'", "source/deep/new/n.txt\n");
        sandbox.prints("cd view; esofsd undo --dry-run", "would restore deep/new/n.txt\n");
        for path in ["deep/new/n.txt", "old/n.txt"] {
            let restore = format!("cd view; esofsd restore {path} > /dev/null; cat {path}");
            sandbox.prints(&restore, "precious words\n");
        }
    }
}

#[test]
fn versions_follow_moves_made_while_the_daemon_is_stopped() {
    require!("fuse");
    for (moves, destination) in [
        ("mkdir deep; mv old deep/new", "deep/new"),
        ("mv old between; mv between new", "new"),
        ("mv old new; mkdir other; mv other old", "new"),
        ("mv old ../outside; mkdir -p a/b; mv ../outside a/b/new", "a/b/new"),
    ] {
        let sandbox = mounted_beside(&REMOVER);
        sandbox.sh("cat view/old/out/exit");
        while_daemon_is_stopped(&sandbox, moves);
        await_version_of(&sandbox, &format!("{destination}/n.txt"));
        let restore = format!("cd view/{destination}; esofsd restore n.txt > /dev/null; cat n.txt");
        sandbox.prints(&restore, "precious words\n");
    }
}

#[test]
fn undo_finds_each_folder_after_they_have_traded_names_behind_the_mount() {
    require!("fuse");
    for (moves, a, b) in [("mv b c; mv a b", "b", "c"), ("mv a t; mv b a; mv t b", "b", "a")] {
        let sandbox = mounted_beside(&[
            ("a/main.txt", "remove from-a"),
            ("a/from-a.txt", "the first text\n"),
            ("b/main.txt", "remove from-b"),
            ("b/from-b.txt", "the second text\n"),
        ]);
        sandbox.sh("cat view/a/out/exit view/b/out/exit");
        while_daemon_is_stopped(&sandbox, moves);
        await_version_of(&sandbox, &format!("{a}/from-a.txt"));
        await_version_of(&sandbox, &format!("{b}/from-b.txt"));
        sandbox
            .prints("cd view; esofsd undo --dry-run", &format!("would restore {b}/from-b.txt\n"));
    }
}

#[test]
fn versions_from_before_and_after_a_move_get_distinct_numbers() {
    require!("fuse");
    let sandbox = mounted(&REMOVER);
    sandbox.sh("
        cat old/out/exit
        mv old new
        echo 'later words here' > new/n.txt
        touch new/main.txt
        cat new/out/exit");
    sandbox.prints("esofsd history --diff new/n.txt 1 | tail -n 1", "+precious words\n");
    sandbox.prints("esofsd history --diff new/n.txt 2 | tail -n 1", "+later words here\n");
}

#[test]
fn versions_follow_a_move_above_the_mount() {
    require!("fuse");
    for (mount, view) in [("top/progs", "progs"), ("top/progs top/view", "view")] {
        let sandbox = Sandbox::with(&[
            ("top/progs/main.txt", "remove a"),
            ("top/progs/a.txt", "the first text\n"),
            ("top/progs/b.txt", "the second text\n"),
        ]);
        sandbox.sh(&format!("esofsd mount {mount}"));
        sandbox.sh(&format!("cat top/{view}/out/exit"));
        sandbox.sh("mv top moved");
        let script = format!(
            "cd moved/{view}
            echo 'remove b' > main.txt
            cat out/exit
            esofsd restore a.txt > /dev/null
            esofsd restore b.txt > /dev/null
            cat a.txt b.txt"
        );
        sandbox.prints(&script, "0\nthe first text\nthe second text\n");
        sandbox.prints("ls", "moved\n");
    }
}

#[test]
fn undo_finds_every_write_of_a_run_whose_folder_keeps_moving() {
    require!("fuse");
    for run in ["cat out/exit", "esofsd run main.txt"] {
        let sandbox = Sandbox::with(&[("source/0/main.txt", "")]);
        let script = format!(
            r#"for i in $(seq 20); do
                echo 'my own words' | tee source/0/old$i.txt > source/0/gone$i.txt
                printf '%s\n' "rewrite old$i" x 'end write' "remove gone$i" "rewrite new$i" x 'end write'
            done > source/0/main.txt
            cp -r source/0 before; mkdir view; esofsd mount source view > /dev/null
            (cd view/0; {run} > /dev/null) &
            for n in $(seq 20); do await "[ -e source/*/new$n.txt ]"; mv view/$((n - 1)) view/$n; done
            wait $!; esofsd undo view/20 | grep -c '^re'; diff -r before source/20; ls source"#
        );
        sandbox.prints(&script, "60\n20\n");
    }
}

#[test]
fn a_write_follows_a_subfolder_that_moves_while_it_waits_for_the_history() {
    require!("fuse");
    for (run, writer, new) in [
        ("cat out/exit", "$(pid view)", "new"),
        ("esofsd run main.txt", "$!", "new"),
        ("cat out/exit", "$(pid view)", "Old"),
        ("esofsd run main.txt", "$!", "Old"),
    ] {
        let sandbox = mounted_beside(&[("main.txt", "remove old/n"), REMOVER[1]]);
        let script = format!(
            r#"exec 5< $XDG_STATE_HOME/esofsd/history/lock; flock 5
            (cd view; exec {run} > /dev/null 5<&-) &
            await "ls -l /proc/{writer}/fd | grep -q '/old$'"
            mv view/old view/{new}; flock -u 5; wait $!
            cd view; esofsd undo"#
        );
        sandbox.prints(&with_helpers(&script), &format!("restored {new}/n.txt\n"));
    }
}

#[test]
fn commands_in_a_dead_separate_mount_do_not_claim_that_nothing_was_saved() {
    require!("fuse");
    let script = "
        cat view/old/out/exit
        ln -s view/old/n.txt link; ln -s view/old folder
        kill -KILL $(pid view)
        await '! stat view > /dev/null 2>&1'
        # Until the kernel's cached names expire, a link into the mount still resolves.
        await '! realpath -e folder > /dev/null 2>&1'
        for command in 'undo view' 'history '{view,folder/,folder/n.txt} 'history --runs view/old' \
            'restore '{view/old/n.txt,link}; do
            esofsd $command 2>&1 | grep -c 'the daemon of .*/view does not answer'
        done
        esofsd undo source";
    mounted_beside(&REMOVER).prints(
        &with_helpers(script),
        &format!("0\n{}restored source/old/n.txt\n", "1\n".repeat(7)),
    );
}

#[test]
fn a_state_folder_below_a_separate_mountpoint_is_the_one_that_commands_find() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("source/p.txt", "remove n"), ("source/n.txt", "my own words")]);
    let script = "
        export XDG_STATE_HOME=$PWD/view/.state; mkdir view
        esofsd mount source view 2>&1 | grep -c 'history is kept in .*/source/.state/esofsd'
        cd view; cat out/exit; esofsd undo";
    sandbox.prints(script, "1\n0\nrestored n.txt\n");
}

#[test]
fn a_broken_symlink_from_the_state_folder_into_the_mount_is_reported_and_blocks_nothing() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("source/p.naz", "7a1o")]);
    let script = "
        mkdir view; ln -s view/state link; export XDG_STATE_HOME=$PWD/link
        esofsd mount source view 2>&1 | grep -c 'symlink that is broken.*lead to a folder'
        for i in $(seq 16); do
            cp source/p.naz view/$i.naz
            for line in $(seq 10 29); do touch view/$i.naz.d/00$line•1o || :; done 2> /dev/null &
        done
        wait; cat view/1.naz";
    sandbox.prints(script, "1\n7a1o");
}

#[test]
fn commands_in_a_mount_use_the_daemons_store() {
    require!("fuse");
    let sandbox = mounted_beside(&REMOVER);
    let script = "
        export XDG_STATE_HOME=$PWD/other
        cd view/old
        esofsd run main.txt
        esofsd history | grep -c n.txt
        esofsd undo
        cat out/exit
        esofsd restore n.txt > /dev/null
        cat n.txt
        test ! -e $XDG_STATE_HOME";
    sandbox.prints(script, "1\nrestored n.txt\n0\nprecious words\n");
}

#[test]
fn a_line_edit_and_a_restore_through_the_mount_keep_the_acl() {
    require!("fuse");
    require!("setfacl");
    require!("setfattr");
    let sandbox = Sandbox::with(&[("p.naz", "1a\n")]);
    sandbox.sh("
        chmod 600 p.naz
        setfacl -m u:daemon:rw p.naz
        setfattr -n user.note -v hello p.naz");
    let show_attributes = "getfacl -cp p.naz; getfattr -d p.naz";
    let before = sandbox.sh(show_attributes);
    sandbox.sh("esofsd mount .");
    sandbox.sh("touch p.naz.d/2•1o");
    sandbox.sh("esofsd restore p.naz");
    sandbox.sh("esofsd unmount .");
    sandbox.prints(show_attributes, &before);
}

#[test]
fn saving_a_huge_file_to_the_history_can_be_stopped() {
    require!("fuse");
    let sandbox = Sandbox::with(&[
        ("main.txt", "\"begun\"\nremove big"),
        ("esofs.yaml", "limits: {disk: none}"),
    ]);
    sandbox.sh("head -c 500M < <(yes) > big.txt; esofsd mount .");
    let stop_once_begun = "
        exec 3< out/stdout 4> out/ctl
        read -n 5 <&3
        echo stop >&4
        cat out/exit";
    sandbox.prints(stop_once_begun, "130\n");
    sandbox.prints("wc -c < big.txt", &format!("{}\n", 500 * 1024 * 1024));
}

#[test]
fn a_run_that_is_still_going_does_not_write_over_a_restore() {
    require!("fuse");
    let program = "a:\nadd a 1\nrewrite data start count $a end write\nsleep 100\njmp a";
    for command in ["restore source/data.txt 1", "undo source"] {
        let sandbox = mounted_beside(&[("main.txt", program), ("data.txt", "my own words")]);
        sandbox.sh("echo run > view/out/ctl; await 'grep -q count source/data.txt'");
        sandbox.sh(&format!("await 'esofsd {command}'"));
        sandbox.sh("await '[ $(field state view/out) = error ]'");
        sandbox.prints("field error view/out | grep -c 'was restored while'", "1\n");
        sandbox.prints("cat source/data.txt", "my own words");
    }
}

#[test]
fn undo_in_a_new_folder_ignores_the_moved_folder_that_had_its_path() {
    require!("fuse");
    let sandbox = mounted(&REMOVER);
    sandbox.prints("cat old/out/exit", "0\n");
    sandbox.sh("mv old aside");
    sandbox.prints("esofsd undo --dry-run old | grep -c aside/n.txt", "1\n");
    sandbox.fails("mkdir old; esofsd undo old", 2, &["no run at or below old"]);
    sandbox.prints("esofsd history . | grep -o '[a-z]*/n.txt'", "aside/n.txt\n");
}

#[test]
fn a_run_during_a_full_disk_warns_and_is_recorded_as_soon_as_there_is_room() {
    require!("fuse");
    require!("root");
    for side in ["view", "source"] {
        let sandbox = Sandbox::with(&[("source/old/one.txt", "first draft words\n")]);
        sandbox.sh("
            mkdir view $XDG_STATE_HOME; mount -t tmpfs -o size=4m none $XDG_STATE_HOME
            esofsd mount source view
            echo 'rewrite one start wanted end write' > view/old/a.txt; cat view/old/a.txt.d/out/exit
            # Without its journal, the index needs new space for any change.
            rm $XDG_STATE_HOME/esofsd/history/index.db-journal
            cat /dev/zero > $XDG_STATE_HOME/fill || true
            echo 'rewrite junk start junk end write' > view/old/b.txt");
        let warnings = "grep -c 'undo` will not know.*No space' view/old/b.txt.d/out/stderr";
        sandbox.prints(&format!("{warnings}; mv view/old view/new"), "1\n");
        sandbox.fails(&format!("esofsd undo {side}"), 1, &["the newest change is unknown"]);
        let undo = format!("rm $XDG_STATE_HOME/fill; cd {side}; esofsd undo; cat new/one.txt");
        sandbox.prints(&undo, "removed new/junk.txt\nwanted\n");
    }
}

#[test]
fn a_daemon_uses_its_state_folder_again_after_it_was_removed() {
    require!("fuse");
    for state in ["state", "progs/.state"] {
        let sandbox = Sandbox::with(&[("progs/n.txt", "precious words\n")]);
        let script = format!(
            "export XDG_STATE_HOME=$PWD/{state}; esofsd mount progs > /dev/null; cd progs
            rm -r $XDG_STATE_HOME; echo 'remove n' > p.txt; cat out/exit
            esofsd undo; grep -c 'p.txt removed' $XDG_STATE_HOME/esofsd/log"
        );
        sandbox.prints(&script, "0\nrestored n.txt\n1\n");
    }
}

#[test]
fn the_state_folder_is_complete_when_the_mount_first_answers() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("progs/hello.txt", "")]);
    let script = "mkdir view; esofsd mount -f progs view > /dev/null &
        until [ -e view/hello.txt ]; do :; done
        cd $XDG_STATE_HOME/esofsd; echo history/f* history/*.db; grep -c mounted log";
    sandbox.prints(script, "history/format history/index.db\n1\n");
}

#[test]
fn a_reader_gets_a_new_run_once_the_state_folder_is_writable_again() {
    require!("fuse");
    require!("root");
    for order in ["read_only; mount_it", "mount_it; read_only"] {
        let sandbox = Sandbox::with(&[("p/main.txt", "remove n"), ("p/n.txt", "precious words")]);
        let script = format!(
            "mkdir $XDG_STATE_HOME; mount -t tmpfs none $XDG_STATE_HOME
            read_only() {{ await 'mount -o remount,ro $XDG_STATE_HOME'; }}
            mount_it() {{ esofsd mount p > /dev/null; }}
            {order}; cat p/out/exit
            mount -o remount,rw $XDG_STATE_HOME; cat p/out/exit"
        );
        sandbox.prints(&script, "1\n0\n");
    }
}

#[test]
fn a_history_inside_the_mount_is_locked_against_commands_that_go_through_the_mount() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("source/p.txt", "remove n"), ("source/n.txt", "mine or yours")]);
    let script = "
        export XDG_STATE_HOME=$PWD/view/.state; mkdir view; esofsd mount source view &> /dev/null
        esofsd run source/p.txt
        flock source/.state/esofsd/history/lock timeout 0.5 esofsd history || echo $?
        ls source/.state/esofsd/history/versions";
    sandbox.prints(script, "124\n1\n");
}

#[test]
fn a_run_that_waits_for_the_history_can_be_stopped_and_renames_do_not_wait() {
    require!("fuse");
    let sandbox = mounted(&REMOVER);
    let script = r#"
        cat old/out/exit
        printf '"begun"\nremove b' > p.txt.new; echo 'more of my words' > b.txt
        exec 5< $XDG_STATE_HOME/esofsd/history/lock; flock 5
        mv old new; mv p.txt.new p.txt
        exec 3< out/stdout; read -n 5 <&3; echo stop > out/ctl; cat out/exit b.txt
        flock -u 5; esofsd history . | grep -o '[a-z]*/n.txt'"#;
    sandbox.prints(script, "0\n130\nmore of my words\nnew/n.txt\n");
}
