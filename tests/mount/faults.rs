//! Each fault gives a clear message, and the rest keeps working.

use std::fs;

use crate::random::{Random, rounds};
use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_helpers};

#[test]
fn a_kill_leaves_every_file_wholly_old_or_wholly_new() {
    require!("fuse");
    let block = |letter: &str| format!("{}\n", letter.repeat(99)).repeat(400);
    let rewriter = format!(
        "a:\nrewrite data\n{}end write\nrewrite data\n{}end write\nwrite log\n{}end write\njmp a",
        block("x"),
        block("y"),
        block("z")
    );
    let filler = "# filler\n".repeat(5000);
    let sandbox = Sandbox::with(&[
        ("progs/w/main.txt", &rewriter),
        ("progs/w/data.txt", &block("x")),
        ("progs/p.naz", &format!("1a\n{filler}")),
    ]);
    let mut random = Random::new(1);
    for _ in 0..rounds(6) {
        let script = format!(
            "esofsd mount progs > /dev/null; find progs -name '.esofs-*'; daemon=$(pid progs); rm -f progs/w/log.txt; echo run > progs/w/out/ctl
            while touch progs/p.naz.d/1•1a && touch progs/p.naz.d/1•2a; do :; done 2> /dev/null &
            await '[ -e progs/w/log.txt ]'; sleep 0.0{:02}; kill -KILL $daemon; wait; await '! stat progs > /dev/null 2>&1'
            esofsd mount progs > /dev/null; esofsd unmount progs; find progs -name '.*'",
            random.below(60)
        );
        sandbox.prints(&with_helpers(&script), "");
        let read = |path| fs::read_to_string(sandbox.work.join("progs").join(path)).unwrap();
        assert!([block("x"), block("y")].contains(&read("w/data.txt")));
        assert_eq!(read("w/log.txt").len() % block("z").len(), 0);
        assert!([format!("1a\n{filler}"), format!("2a\n{filler}")].contains(&read("p.naz")));
    }
}

#[test]
fn a_full_disk() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::new();
    sandbox.sh(r#"mkdir source; mount -t tmpfs -o size=64k none source; cd source; echo mine > data.txt; echo 7a1o > p.naz
        echo 'rewrite data start new end write' > w.txt; cd ..; esofsd mount source view"#);
    sandbox.fails("head -c 1M /dev/zero > view/filler", 1, &["No space left"]);
    sandbox.fails("touch view/p.naz.d/2•1o", 1, &["No space left"]);
    sandbox.prints("cd view; grep -c 'cannot write `data.txt`: No space left' w.txt.d/out/stderr; cat data.txt p.naz.d/out/stdout", "1\nmine\n7");
    sandbox.prints("cd view; rm filler; touch w.txt; cat out/exit data.txt", "0\nnew\n");
}

#[test]
fn a_read_only_folder() {
    require!("fuse");
    require!("root");
    let sandbox = Sandbox::with(&[("source/p.txt", "\"before\"\nwrite new start x end write")]);
    sandbox.sh("mount --bind -o ro source source; esofsd mount source view");
    sandbox.fails("touch view/p.txt.d/3•endl", 1, &["Read-only file system"]);
    sandbox.prints(
        "cd view; cat out/stdout out/exit; grep -c 'Read-only file system' out/stderr",
        "before1\n1\n",
    );
}

#[test]
fn an_unwritable_history() {
    require!("fuse");
    let sandbox = Sandbox::with(&[
        ("progs/p.txt", "\"before\"\nremove data"),
        ("progs/data.txt", "mine or yours"),
        ("file", ""),
    ]);
    sandbox.sh("XDG_STATE_HOME=$PWD/file esofsd mount progs");
    sandbox.fails("rm progs/p.txt.d/0002•*", 1, &["Input/output error"]);
    sandbox.prints("cd progs; cat out/stdout data.txt; grep -c 'history in .* cannot be used' out/stderr; esofsd status . 2>&1 | grep -c '^warning.*history'", "beforemine or yours1\n1\n");
}

#[test]
fn a_history_that_the_mount_covers() {
    require!("fuse");
    let script = "export XDG_STATE_HOME=$PWD/.state; esofsd mount . > /dev/null 2>&1; cd .; cat out/exit; esofsd restore data.txt > /dev/null; cat data.txt";
    Sandbox::with(&[("p.txt", "remove data"), ("data.txt", "mine or yours")])
        .prints(script, "0\nmine or yours");
}

#[test]
fn an_overflow_of_the_event_queue() {
    require!("fuse");
    let sandbox = mounted_beside(&[
        ("seen/p.naz", "1a1o"),
        ("unseen/p.naz", "1a1o"),
        ("still/p.naz", "1a1o"),
        ("noise/a", ""),
        ("noise/b", ""),
    ]);
    let daemon = sandbox
        .sh(&with_helpers("settle view; cat view/{seen,still}/out/exit > /dev/null; pid view"));
    let signal = |signal| {
        rustix::process::kill_process(
            rustix::process::Pid::from_raw(daemon.parse().unwrap()).unwrap(),
            signal,
        )
        .unwrap()
    };
    signal(rustix::process::Signal::STOP);
    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    let flooded = (0..queue).try_for_each(|round| {
        fs::write(sandbox.work.join("source/noise").join(["a", "b"][round % 2]), "x")
    });
    let changed = sandbox.try_sh(
        "cd source; echo 2a1o | tee seen/p.naz > unseen/p.naz; mkdir new; echo 3a1o > new/p.naz",
    );
    signal(rustix::process::Signal::CONT);
    assert!(flooded.is_ok() && changed.code == 0);
    let script = "cd view; for name in seen unseen new; do await \"[ \\$(field state $name/out) = ok ]\"; cat $name/out/stdout; done
        settle; field runs still/out; touch new/p.naz; await '[ $(field runs new/out) = 2 ]'; grep -m 1 -c overflowed $XDG_STATE_HOME/esofsd/log";
    sandbox.prints(&with_helpers(script), "2231\n1\n");
}

#[test]
fn the_source_folder_removed() {
    require!("fuse");
    let sandbox = mounted_beside(&[("sub/p.txt", "\"z\"\nsleep 1000000")]);
    sandbox.prints("exec 3< view/sub/out/exit; rm -r source; cat <&3; esofsd status view 2>&1 | grep -c 'source folder has been removed'", "130\n1\n");
    sandbox.fails("touch view/new", 1, &["No such file"]);
    sandbox.prints("grep -m 1 -c 'has been removed' $XDG_STATE_HOME/esofsd/log", "1\n");
    sandbox.prints("esofsd unmount view; ls view", "");
}

#[test]
fn a_program_that_is_a_way_out_or_no_file_says_so() {
    require!("fuse");
    let sandbox = mounted(&[]);
    let script = "echo 7a1o > ../secret.naz; ln -s ../secret.naz link.naz; ln -s $PWD/link.naz own.naz; mkfifo pipe.naz; mkdir sub; mkfifo sub/esofs.yaml; touch sub/p.naz
        ls link.naz.d/; cat {link,own,pipe}.naz.d/out/exit sub/out/exit";
    sandbox.prints(script, "out\n1\n1\n1\n2\n");
    sandbox.fails("touch link.naz.d/1•1o", 1, &["not permitted"]);
}
