//! Each fault gives a clear message, and everything else keeps working.

use std::fs;

use rustix::process::{Pid, Signal, kill_process};

use crate::random::{Random, rounds};
use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_helpers};

#[test]
fn a_kill_leaves_every_file_wholly_old_or_wholly_new() {
    require!("fuse");
    let [xs, ys, zs] = ["x", "y", "z"].map(|letter| format!("{}\n", letter.repeat(99)).repeat(400));
    let rewriter = format!(
        "a:\n\
         rewrite data\n{xs}end write\n\
         rewrite data\n{ys}end write\n\
         write log\n{zs}end write\n\
         jmp a"
    );
    let filler = "# filler\n".repeat(5000);
    let [unedited, edited] = ["1a", "2a"].map(|line| format!("{line}\n{filler}"));
    let sandbox = Sandbox::with(&[
        ("progs/w/main.txt", &rewriter),
        ("progs/w/data.txt", &xs),
        ("progs/p.naz", &unedited),
    ]);
    let read = |path| fs::read_to_string(sandbox.work.join("progs").join(path)).unwrap();
    let kill_during_writes = "
        esofsd mount progs > /dev/null
        find progs -name '.esofs-*'
        daemon=$(pid progs)

        # A run and a loop of line edits both keep writing until the mount is dead.
        rm -f progs/w/log.txt
        echo run > progs/w/out/ctl
        while touch progs/p.naz.d/1•1a && touch progs/p.naz.d/1•2a; do :; done 2> /dev/null &
        await '[ -e progs/w/log.txt ]'

        sleep $delay
        kill -KILL $daemon
        wait
        await '! stat progs > /dev/null 2>&1'

        # The next mount removes the temporary files that the crash left behind.
        esofsd mount progs > /dev/null
        esofsd unmount progs
        find progs -name '.*'";
    let mut random = Random::new(1);
    for _ in 0..rounds(6) {
        let milliseconds = random.below(60);
        let script = format!("delay=0.{milliseconds:03}{kill_during_writes}");
        sandbox.prints(&with_helpers(&script), "");
        assert!([&xs, &ys].contains(&&read("w/data.txt")));
        assert_eq!(read("w/log.txt").len() % zs.len(), 0);
        assert!([&unedited, &edited].contains(&&read("p.naz")));
    }
}

#[test]
fn a_full_disk_fails_writes_and_leaves_files_intact() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::new();
    sandbox.sh("
        mkdir source
        mount -t tmpfs -o size=64k none source
        echo mine > source/data.txt
        echo 7a1o > source/p.naz
        echo 'rewrite data start new end write' > source/w.txt
        esofsd mount source view");
    sandbox.fails("head -c 1M /dev/zero > view/filler", 1, &["No space left"]);
    sandbox.fails("touch view/p.naz.d/2•1o", 1, &["No space left"]);
    let count_errors = "grep -c 'cannot write `data.txt`: No space left' view/w.txt.d/out/stderr";
    sandbox.prints(count_errors, "1\n");
    sandbox.prints("cat view/data.txt", "mine\n");
    sandbox.prints("cat view/p.naz.d/out/stdout", "7");

    sandbox.sh("rm view/filler; touch view/w.txt");
    sandbox.prints("cat view/out/exit view/data.txt", "0\nnew\n");
}

#[test]
fn a_read_only_folder_fails_writes_but_programs_still_run() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::with(&[("source/p.txt", "\"before\"\nwrite new start x end write")]);
    sandbox.sh("mount --bind -o ro source source; esofsd mount source view");
    sandbox.fails("touch view/p.txt.d/3•endl", 1, &["Read-only file system"]);
    sandbox.prints("cat view/out/stdout", "before");
    sandbox.prints("cat view/out/exit", "1\n");
    sandbox.prints("grep -c 'Read-only file system' view/out/stderr", "1\n");
}

#[test]
fn an_unwritable_history_blocks_removals_and_is_reported() {
    require!("fuse");
    let sandbox = Sandbox::with(&[
        ("progs/p.txt", "\"before\"\nremove data"),
        ("progs/data.txt", "mine or yours"),
        ("file", ""),
    ]);
    sandbox.sh("XDG_STATE_HOME=$PWD/file esofsd mount progs");
    sandbox.fails("rm progs/p.txt.d/0002•*", 1, &["Input/output error"]);
    sandbox.prints("cat progs/out/stdout", "before");
    sandbox.prints("cat progs/data.txt", "mine or yours");
    sandbox.prints("grep -c 'history in .* cannot be used' progs/out/stderr", "1\n");
    sandbox.prints("cd progs; esofsd status . 2>&1 | grep -c '^warning.*history'", "1\n");
}

#[test]
fn a_history_inside_the_mounted_folder_works() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine or yours")]);
    let script = "
        export XDG_STATE_HOME=$PWD/.state
        esofsd mount . > /dev/null 2>&1
        cd .
        cat out/exit
        esofsd restore data.txt > /dev/null
        cat data.txt";
    sandbox.prints(script, "0\nmine or yours");
}

#[test]
fn changes_are_found_after_the_inotify_queue_overflows() {
    require!("fuse");
    let sandbox = mounted_beside(&[
        ("seen/p.naz", "1a1o"),
        ("unseen/p.naz", "1a1o"),
        ("still/p.naz", "1a1o"),
        ("noise/a", ""),
        ("noise/b", ""),
    ]);
    sandbox.sh(&with_helpers("settle view; cat view/{seen,still}/out/exit"));
    let daemon = sandbox.sh(&with_helpers("pid view"));
    let daemon = Pid::from_raw(daemon.parse().unwrap()).unwrap();
    let queue_length = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
    let queue_length: usize = queue_length.trim().parse().unwrap();
    // The kernel merges identical consecutive events, so the writes alternate between two files.
    let noise = ["source/noise/a", "source/noise/b"].map(|path| sandbox.work.join(path));
    let changes_during_overflow = "
        cd source
        echo 2a1o | tee seen/p.naz > unseen/p.naz
        mkdir new
        echo 3a1o > new/p.naz";

    // A panic between these two signals would leave the daemon stopped.
    kill_process(daemon, Signal::STOP).unwrap();
    let flooded = noise.iter().cycle().take(queue_length).try_for_each(|file| fs::write(file, "x"));
    let changed = sandbox.try_sh(changes_during_overflow);
    kill_process(daemon, Signal::CONT).unwrap();
    assert!(flooded.is_ok() && changed.code == 0);

    for (folder, output) in [("seen", "2"), ("unseen", "2"), ("new", "3")] {
        sandbox.sh(&format!("await '[ $(field state view/{folder}/out) = ok ]'"));
        sandbox.prints(&format!("cat view/{folder}/out/stdout"), output);
    }
    sandbox.prints(&with_helpers("settle view; field runs view/still/out"), "1\n");
    sandbox.sh("touch view/new/p.naz; await '[ $(field runs view/new/out) = 2 ]'");
    sandbox.sh("grep overflowed $XDG_STATE_HOME/esofsd/log");
}

#[test]
fn removing_the_source_folder_stops_runs_and_is_reported() {
    require!("fuse");
    let sandbox = mounted_beside(&[("sub/p.txt", "\"z\"\nsleep 1000000")]);
    let remove_under_a_reader = "
        exec 3< view/sub/out/exit
        rm -r source
        cat <&3";
    sandbox.prints(remove_under_a_reader, "130\n");
    sandbox.prints("esofsd status view 2>&1 | grep -c 'source folder has been removed'", "1\n");
    sandbox.fails("touch view/new", 1, &["No such file"]);
    sandbox.sh("grep 'has been removed' $XDG_STATE_HOME/esofsd/log");
    sandbox.prints("esofsd unmount view; ls view", "");
}

#[test]
fn a_program_that_is_an_escaping_symlink_or_a_fifo_fails() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.sh("
        echo 7a1o > ../secret.naz
        ln -s ../secret.naz link.naz
        ln -s $PWD/link.naz own.naz
        mkfifo pipe.naz
        mkdir sub
        mkfifo sub/esofs.yaml
        touch sub/p.naz");
    sandbox.prints("ls link.naz.d/", "out\n");
    sandbox.prints("cat {link,own,pipe}.naz.d/out/exit", "1\n1\n1\n");
    sandbox.prints("cat sub/out/exit", "2\n");
    sandbox.fails("touch link.naz.d/1•1o", 1, &["not permitted"]);
}
