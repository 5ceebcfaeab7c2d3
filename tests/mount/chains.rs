//! Programs that rewrite each other.

use std::fs;
use std::path::Path;

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, wait_until, with_helpers};

#[test]
fn a_write_starts_each_affected_program_once() {
    require!("fuse");
    let writer = "rewrite part start \"1\" end write\nsleep 40\nrewrite part start \"2\" end write";
    let sandbox =
        mounted(&[("writer.txt", writer), ("reader.txt", "open part"), ("part.txt", "\"0\"")]);
    let script = "
        cat reader.txt.d/out/stdout writer.txt.d/out/exit
        settle
        for name in reader part; do
            field runs $name.txt.d/out
            field trigger $name.txt.d/out
        done";
    let expected = "00\n2\nwriter.txt wrote part.txt\n1\nwriter.txt wrote part.txt\n";
    sandbox.prints(&with_helpers(script), expected);

    // A run that leaves the file with the same final contents does not count as a change.
    let again = "
        touch writer.txt
        cat out/exit
        settle
        cat reader.txt.d/out/stdout
        field runs reader.txt.d/out";
    sandbox.prints(&with_helpers(again), "0\n22\n");
}

#[test]
fn a_cycle_ends_at_the_chain_limit_and_the_daemon_goes_idle() {
    require!("fuse");
    let sandbox = mounted(&[
        ("a.txt", "write b start add a 1 end write\n"),
        ("b.txt", "write a start add a 1 end write\n"),
    ]);
    let cycle = "
        is_at_limit() { [ $(field state $1.d/out) = limit ]; }
        touch a.txt
        await 'is_at_limit a.txt && is_at_limit b.txt'
        cat {a,b}.txt.d/out/exit
        grep -o 'b.txt -> a.txt -> b.txt' out/stderr";
    sandbox.prints(cycle, "3\n3\nb.txt -> a.txt -> b.txt\n");
    // The files start with two lines. The first run adds one, and so does each of the 32 chain
    // links.
    sandbox.prints(&with_helpers("settle; cat a.txt b.txt | wc -l"), "35\n");

    sandbox.sh(&with_helpers("daemon=$(pid .); await_idle $daemon"));

    sandbox.sh("echo 'limits: {chain: 2}' > esofs.yaml");
    sandbox.sh(r#"await 'grep -q "limit of 2 links" a.txt.d/out/stderr'"#);
}

#[test]
fn a_file_that_a_run_wrote_and_executed_is_not_run_again() {
    require!("fuse");
    let program = "rewrite q\nwrite log start it happened here end$ write\nend write\nopen q\n";
    let sandbox = mounted(&[("p.txt", program), ("q.txt", "\"old\"")]);
    sandbox.prints("cat q.txt.d/out/stdout", "old");
    sandbox.prints("touch p.txt; cat out/exit", "0\n");
    sandbox.prints(&with_helpers("settle; wc -l < log.txt"), "1\n");
    sandbox.prints("cat q.txt.d/out/stdout", "");
}

#[test]
fn an_endless_runs_writes_show_at_once_and_a_users_save_wins() {
    require!("fuse");
    let sandbox =
        mounted(&[("p.txt", "a:\nadd a 1\nrewrite p start set a $a end write\nsleep 1\njmp a")]);
    let script = r#"
        echo run > out/ctl
        await 'grep -q "^set a .." p.txt'
        echo '"mine"' > new; mv new p.txt
        cat out/stdout
        settle
        cat p.txt"#;
    sandbox.prints(&with_helpers(script), "mine\"mine\"\n");
}

#[test]
fn the_rally_example_stops_by_itself() {
    require!("fuse");
    let script = r#"
        esofsd mount --examples . > /dev/null
        cd "$PWD/examples/opentxt/rally"
        cat out/stdout
        await '[ $(field runs ping.txt.d/out) = 4 ]'
        cat {ping,pong}.txt.d/out/stdout
        settle
        field runs pong.txt.d/out"#;
    Sandbox::new().prints(&with_helpers(script), "served\nping 0\npong 1\n3\n");
}

#[test]
fn a_removed_file_is_logged_and_can_be_restored_after_a_remount() {
    require!("fuse");
    let sandbox = Sandbox::new();
    sandbox.sh("esofsd mount source view");
    sandbox.sh(r"printf 'pr\351cieux\r\n\0' | tee original > view/notes.txt");

    sandbox.prints("echo 'remove notes' > view/p.txt; cat view/out/exit", "0\n");
    sandbox.prints("ls source", "p.txt\n");
    sandbox.prints("grep -c 'p.txt removed .*/source/notes.txt' $XDG_STATE_HOME/esofsd/log", "1\n");

    sandbox.prints("esofsd unmount view", "");
    sandbox.sh("esofsd mount source view");
    sandbox.sh("esofsd restore view/notes.txt");
    sandbox.sh("cmp original view/notes.txt");
}

#[test]
fn a_save_is_never_lost_to_a_run_that_rewrites_the_file_without_pause() {
    require!("fuse");
    let sandbox = mounted(&[]);
    save_while_rewritten(&sandbox.work, &sandbox.work);
}

#[test]
fn a_save_behind_the_mount_is_never_lost_to_a_run_that_rewrites_the_file() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    save_while_rewritten(&sandbox.work.join("source"), &sandbox.work.join("view"));
}

fn save_while_rewritten(edited: &Path, shown: &Path) {
    let (program, saved) = (edited.join("p.txt"), edited.join("saved"));
    for round in 0..100 {
        fs::write(&program, "a:\nadd a 1\nrewrite p start set a $a end write\njmp a").unwrap();
        fs::write(shown.join("out/ctl"), "run").unwrap();
        wait_until!(fs::read(&program).unwrap().starts_with(b"set"));
        fs::write(&saved, format!("\"{round}\"")).unwrap();
        fs::rename(&saved, &program).unwrap();
        assert_eq!(fs::read_to_string(shown.join("out/stdout")).unwrap(), round.to_string());
    }
}
