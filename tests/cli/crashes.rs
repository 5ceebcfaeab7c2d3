//! Kills a command before each of its system calls that write, and checks that nothing is lost.

use crate::released::{INSTALL_SECOND_RELEASE_STORE, in_private_srv};
use crate::require;
use crate::support::Sandbox;

/// A `?` tells strace to ignore a call that this architecture lacks.
const WRITING_CALLS: &str = "write pwrite64 ftruncate fsync fdatasync ?renameat renameat2 linkat \
    ?unlink unlinkat ?mkdir mkdirat ?rmdir utimensat fchmod fchown";
const KILLED: i32 = 128 + 9;

const CHANGES_THREE_FILES: &str =
    "rewrite a start new end write\nremove b\nrewrite c start made end write";
/// Prints the name and contents of each data file.
const FILES: &str = "grep -H '' [a-c].txt";
const BEFORE: &str = "a.txt:old a\nb.txt:old b\n";
const AFTER: &str = "a.txt:new\nc.txt:made\n";

/// Runs `command` once for each of its writing calls, each time from the sandbox's present state.
/// It is killed just before that call, and then `check` must print `expected`.
#[track_caller]
fn kill_at_every_write(sandbox: &Sandbox, command: &str, check: &str, expected: &str) {
    sandbox.sh("mkdir -p $XDG_STATE_HOME; cp -a . ../work.0; cp -a $XDG_STATE_HOME ../state.0");
    let reset = "find . $XDG_STATE_HOME -mindepth 1 -delete
        cp -a ../work.0/. .; cp -a ../state.0/. $XDG_STATE_HOME";
    let mut kills = 0;
    for call in WRITING_CALLS.split_whitespace() {
        for nth in 1.. {
            let kill = format!("-e trace={call} -e inject={call}:signal=KILL:when={nth}");
            let result =
                sandbox.try_sh(&format!("{reset}\nstrace -fo /dev/null {kill} {command}; :"));
            if result.code != KILLED {
                assert_eq!(result.code, 0, "{result:?}");
                break;
            }
            kills += 1;
            sandbox.prints(&format!("# after a kill at {call} number {nth}\n{check}"), expected);
        }
    }
    assert!(kills > 50, "only {kills} kills");
}

fn with_program() -> Sandbox {
    Sandbox::with(&[("p.txt", CHANGES_THREE_FILES), ("a.txt", "old a\n"), ("b.txt", "old b\n")])
}

#[test]
fn undo_reverts_a_run_that_was_killed_at_any_point() {
    require!("strace");
    // Exit code 2 means that no run is on record, which is right only if no file has changed.
    let check = format!("esofsd undo > /dev/null || [ $? = 2 ]; {FILES}");
    kill_at_every_write(&with_program(), "esofsd run p.txt", &check, BEFORE);
}

#[test]
fn undo_finishes_an_undo_that_was_killed_at_any_point_and_can_then_revert_it() {
    require!("strace");
    let sandbox = with_program();
    sandbox.sh("esofsd run p.txt");
    let check = format!(
        "esofsd history --runs . | grep -q 'Z  undo of' || esofsd undo > /dev/null; {FILES}
        esofsd undo > /dev/null; {FILES}"
    );
    kill_at_every_write(&sandbox, "esofsd undo", &check, &format!("{BEFORE}{AFTER}"));
}

#[test]
fn a_prune_that_is_killed_at_any_point_loses_only_versions_by_runs() {
    require!("strace");
    require!("root");
    let program = format!("rand a\nrewrite a start $a\n{}end write\n", "y\n".repeat(50_000));
    let sandbox = Sandbox::with(&[("a.txt", "mine\n"), ("p.txt", &program)]);
    // The runs fill the history's disk, so that the next save has to prune.
    sandbox.sh("
        mkdir $XDG_STATE_HOME; mount -t tmpfs -o size=600k none $XDG_STATE_HOME
        for seed in {1..8}; do esofsd run --seed $seed p.txt; done");
    let numbers = "$(esofsd history a.txt | awk 'NR > 1 { print $1 }')";
    let oldest_by_run = format!("set -- {numbers}; echo $2");
    let before = sandbox.sh(&oldest_by_run);
    let check = format!(
        "for number in {numbers}; do esofsd history --show a.txt $number > /dev/null; done
        cmp -s a.txt ../work.0/a.txt || esofsd undo > /dev/null
        cmp a.txt ../work.0/a.txt
        esofsd restore a.txt 1 > /dev/null; cat a.txt"
    );
    kill_at_every_write(&sandbox, "esofsd run --seed 9 p.txt", &check, "mine\n");
    assert_ne!(sandbox.sh(&oldest_by_run), before, "the last run must have pruned");
}

#[test]
fn a_migration_that_is_killed_at_any_point_is_repeated_and_loses_nothing() {
    require!("strace");
    require!("root");
    require!("unshare");
    let sandbox = Sandbox::new();
    let check = in_private_srv(
        "esofsd history --runs; esofsd history; ls $XDG_STATE_HOME/esofsd/history
        for run in 1 2 3 4; do esofsd undo --run $run; done
        for number in 1 2; do esofsd restore /srv/progs/new/notes.txt $number; grep -r . /srv | sort; done",
    );
    let expected = sandbox.sh(&format!("{INSTALL_SECOND_RELEASE_STORE}\n{check}"));
    assert!(expected.contains("secret words") && expected.contains("first notes"), "{expected}");
    sandbox.sh(&format!("rm -r $XDG_STATE_HOME\n{INSTALL_SECOND_RELEASE_STORE}"));
    kill_at_every_write(&sandbox, "esofsd history", &check, &expected);
}
