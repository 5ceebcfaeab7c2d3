//! Real entries behave in the mount as they do in the source folder.

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::os::unix::fs::MetadataExt;

use rustix::fs::{XattrFlags, getxattr, listxattr, removexattr, setxattr};

use crate::{mounted, mounted_beside, require, wait_until};

#[test]
fn modes_times_links_and_special_files_match_the_source() {
    require!("fuse");
    let script = r#"
        cd view
        (umask 0; touch open; mkdir wide)
        (umask 077; touch closed)
        mkfifo pipe
        ln open hard
        ln -s nowhere soft
        touch -d '1960-01-01 00:00:00.25 UTC' closed
        touch -h -d @5 soft
        chmod 4750 hard
        fallocate -l 5000 open
        sync open .

        printf '#!/bin/sh\necho ran' > tool; chmod +x tool
        ./tool
        echo through > pipe &
        cat pipe

        list() {
            stat -c '%n %F %a %h %s %i %y' "$@"
            stat -f -c '%S %b' .
        }
        diff <(list *) <(cd ../source; list *)
        stat -c %a open wide closed
        stat -c %.2Y closed"#;
    mounted_beside(&[]).prints(script, "ran\nthrough\n4750\n777\n600\n-315619199.75\n");
}

#[test]
fn a_file_that_is_unlinked_while_open_goes_on_working() {
    require!("fuse");
    let sandbox = mounted_beside(&[]);
    for side in ["view", "source"] {
        let mut file = File::options()
            .read(true)
            .write(true)
            .create_new(true)
            .open(sandbox.work.join("view/f"))
            .unwrap();
        fs::remove_file(sandbox.work.join(side).join("f")).unwrap();
        assert!(File::open(sandbox.work.join("view/f")).is_err());
        file.write_all(b"still here").unwrap();
        file.set_len(5).unwrap();
        file.rewind().unwrap();
        assert_eq!(file.metadata().unwrap().nlink(), 0);
        assert_eq!(std::io::read_to_string(file).unwrap(), "still");
        sandbox.prints("ls -A source", "");
    }
}

#[test]
fn appends_from_both_sides_interleave() {
    require!("fuse");
    let script = "
        exec 3>> view/f 4>> source/f
        for n in 1 2 3; do
            echo v$n >&3
            echo s$n >&4
        done
        cat view/f";
    mounted_beside(&[]).prints(script, "v1\ns1\nv2\ns2\nv3\ns3\n");
}

#[test]
fn an_open_file_eventually_shows_a_write_behind_the_mount() {
    require!("fuse");
    let sandbox = mounted_beside(&[("f", "old")]);
    let mut file = File::open(sandbox.work.join("view/f")).unwrap();
    let mut bytes = [0; 3];
    file.read_exact(&mut bytes).unwrap();
    let behind = sandbox.work.join("source/f");
    File::options().write(true).open(behind).unwrap().write_all(b"new").unwrap();
    wait_until!({
        file.rewind().and_then(|()| file.read_exact(&mut bytes)).is_ok() && bytes == *b"new"
    });
}

#[test]
fn a_shell_stays_in_its_folder_when_that_moves() {
    require!("fuse");
    let script = "
        top=$PWD
        cd view/a/b
        mv $top/view/a $top/view/c
        cat out/stdout
        mv $top/source/c $top/source/d
        await 'cat out/stdout 2> /dev/null'
        touch new
        ls $top/source/d/b";
    mounted_beside(&[("a/b/p.naz", "7a1o")]).prints(script, "77new\np.naz\n");
}

#[test]
fn a_folder_moved_to_another_parent_behind_the_mount_is_found_despite_signals() {
    require!("fuse");
    require!("python3");
    // Enough rounds for some lookups to coincide with the notifications about earlier moves.
    let script = r#"python3 -c '
import os, signal
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
for n in range(500):
    os.mkdir(f"source/{n}")
    inode = os.stat(f"view/{n}").st_ino
    os.rename(f"source/{n}", f"source/deep/{n}")
    assert os.stat(f"view/deep/{n}").st_ino == inode
signal.setitimer(signal.ITIMER_REAL, 0)'"#;
    mounted_beside(&[("deep/f", "")]).sh(script);
}

#[test]
fn a_listing_is_whole_while_its_folder_changes() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.sh("touch file-{1..2000}");
    let mut seen = 0;
    for entry in fs::read_dir(&sandbox.work).unwrap() {
        fs::remove_file(entry.unwrap().path()).unwrap();
        seen += 1;
    }
    assert_eq!((seen, fs::read_dir(&sandbox.work).unwrap().count()), (2000, 0));
}

#[test]
fn extended_attributes_behave_as_in_the_source_folder() {
    require!("fuse");
    let sandbox = mounted_beside(&[("f", "")]);
    let [view, source] = ["view/f", "source/f"].map(|path| {
        let path = sandbox.work.join(path);
        let (mut value, mut names) = ([0; 8], [0; 256]);
        let set = setxattr(&path, "user.note", b"hi", XattrFlags::CREATE);
        let got = getxattr(&path, "user.note", &mut value);
        let listed = listxattr(&path, &mut names);
        let removed = removexattr(&path, "user.note");
        let got_afterwards = getxattr(&path, "user.note", &mut [0; 8]);
        (set, got, value, listed, removed, got_afterwards)
    });
    assert_eq!(view, source);
}

#[test]
fn a_file_that_a_program_replaces_without_pause_can_always_be_read() {
    require!("fuse");
    let sandbox = mounted(&[
        ("main.txt", "a:\nadd a 1\nrewrite f start $a end write\njmp a"),
        ("esofs.yaml", "limits: {cpu: none}"),
    ]);
    sandbox.sh("echo run > out/ctl; await '[ -e f.txt ]'");
    let mut last = 0;
    for _ in 0..3000 {
        fs::metadata(sandbox.work.join("f.txt")).unwrap();
        let now = fs::read_to_string(sandbox.work.join("f.txt")).unwrap().trim().parse().unwrap();
        assert!(now >= last);
        last = now;
    }
}

#[test]
fn a_name_that_was_renamed_away_behind_the_mount_never_reaches_its_old_file() {
    require!("fuse");
    let sandbox = mounted_beside(&[("0", "mine")]);
    sandbox.sh("touch -d @0 source/0");
    let path = |side: &str, round: usize| sandbox.work.join(side).join(round.to_string());
    for round in 0..1000 {
        fs::rename(path("source", round), path("source", round + 1)).unwrap();
        // Use `stat` and not a read. After a read the file counts as open until its FUSE release
        // arrives, and docs/differences.md makes an exception for open files.
        assert_eq!(fs::metadata(path("view", round + 1)).unwrap().len(), 4);
        assert!(fs::metadata(path("view", round)).is_err());
        assert!(File::open(path("view", round)).is_err());
    }
}
