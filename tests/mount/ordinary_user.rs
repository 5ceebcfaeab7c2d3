//! Mounts through fusermount3, by a user with no privileges.

use crate::support::{PRELUDE, Sandbox, ScriptOutput};
use crate::{require, with_git};

/// Runs `script` as the user `nobody` (65534), with a private /dev/fuse (device 10, 229). That user
/// owns everything except the folder `../roots`.
fn as_nobody(files: &[(&str, &str)], script: &str) -> ScriptOutput {
    let script = format!("set -eu; cd mine\n{script}");
    let sandbox = Sandbox::with(&[("user.sh", &script)]);
    sandbox.add("mine", files);
    sandbox.try_sh(
        "mkdir -p dev mine
        cp $(command -v esofsd) $REPO/contrib/.gitignore .
        export PATH=$PWD:$PATH
        chown -R 65534 ~
        mkdir -m 755 roots
        unshare -m sh -ec '
            mount -t tmpfs none dev
            mknod -m 666 dev/fuse c 10 229
            mount --bind dev/fuse /dev/fuse
            setpriv --reuid 65534 --regid 65534 --clear-groups timeout 100 bash user.sh'",
    )
}

macro_rules! require_an_ordinary_user {
    () => {
        for need in ["fuse", "root", "fusermount3", "unshare", "setpriv"] {
            require!(need);
        }
    };
}

const MOUNT: &str = r#"
    esofsd mount progs > /dev/null
    trap "esofsd unmount $PWD/progs" EXIT
    cd progs"#;

#[track_caller]
fn prints(files: &[(&str, &str)], script: &str, expected: &str) {
    let result = as_nobody(files, &format!("{PRELUDE}{MOUNT}\n{script}"));
    assert_eq!((result.stdout.as_str(), result.code), (expected, 0), "{}", result.stderr);
}

#[test]
fn an_ordinary_user_can_mount_edit_run_and_undo() {
    require_an_ordinary_user!();
    let script = r#"
        grep -c "$PWD .*user_id=65534" /proc/self/mounts

        touch "0001•inv•x•Hi" "0002•out•x"
        cat out/stdout
        mv 0001•inv•x•{Hi,Ho}
        cat out/stdout out/exit

        mkdir t; cd t
        echo mine > d.txt
        echo 'rewrite d start some other words end write' > p.txt
        cat out/exit d.txt
        esofsd undo > /dev/null
        cat d.txt

        touch p.txt.d/0002•endl
        wc -l < p.txt"#;
    prints(&[], script, "1\nHi\nHo\n0\n0\nsome other words\nmine\n2\n");
}

#[test]
fn undo_and_restore_succeed_in_a_folder_that_cannot_be_listed() {
    require_an_ordinary_user!();
    let files = [
        ("progs/main.txt", "rewrite sub/d start some other words end write"),
        ("progs/sub/d.txt", "my own words\n"),
    ];
    let script = "
        chmod 311 sub
        cat out/exit
        esofsd undo 2> /dev/null
        cat sub/d.txt
        esofsd restore sub/d.txt > /dev/null
        cat sub/d.txt";
    prints(&files, script, "0\nrestored sub/d.txt\nmy own words\nsome other words\n");
}

#[test]
fn everyday_tools_work_for_an_ordinary_user() {
    require_an_ordinary_user!();
    for tool in ["git", "rsync", "zip", "unzip", "setfacl", "setfattr", "vim"] {
        require!(tool);
    }
    let tree = [
        ("progs/t/hello/1•inv•x•Hi", ""),
        ("progs/t/hello/2•out•x", ""),
        ("progs/t/golf/a.naz", "7a1o\n"),
        ("progs/t/golf/w.txt", "write made start some plain words end write\n"),
    ];
    let script = "
        cp -r t copied
        cp -a t archived
        mkdir untarred; tar c -C t . | tar x -C untarred
        rsync -a --delete t/ synced
        (cd t; zip -qry ../../t.zip .)
        unzip -q ../t.zip -d unzipped
        (
            cd t
            cp ../../../.gitignore .
            git init -q; git add -A; git commit -qm all
            git clean -qxfd
            cat hello/out/stdout
        )
        git clone -q t cloned
        mv cloned moved
        for copy in copied archived untarred synced unzipped moved; do
            cat $copy/golf/a.naz.d/out/stdout
        done

        sed -i s/7/8/ t/golf/a.naz
        cat t/golf/out/stdout
        vim -Nu NONE -es -c s/8/9/ -c wq t/golf/a.naz
        cat t/golf/out/stdout

        setfattr -n user.a -v b t/golf/a.naz
        setfacl -m u:7:r t/golf/a.naz
        mv t/golf/a.naz ..
        getfattr --only-values -n user.a ../a.naz
        getfacl -nc ../a.naz | grep -c user:7

        cd t/hello
        rm out; mkdir out
        cd ../..
        find . -name made.txt
        rm -rf *
        ls -A";
    let (copies, edits, attributes) = ("777777", "89", "b1\n");
    prints(&tree, &with_git(script), &format!("Hi\n{copies}{edits}{attributes}"));
}

#[test]
fn permissions_are_enforced_as_in_the_source_folder() {
    require_an_ordinary_user!();
    let script = "
        mkdir d; touch d/f
        chmod 444 d/f
        (echo > d/f) 2> /dev/null || echo kept

        chmod 400 d
        ls d
        cat d/f 2> /dev/null || echo closed

        chmod 0 d
        stat -c %a d
        chmod 700 d

        (umask 777; echo written > g)
        chmod 400 g
        cat g";
    prints(&[], script, "kept\nf\nclosed\n0\nwritten\n");
}

#[test]
fn an_open_file_stays_usable_when_a_parent_folder_becomes_inaccessible() {
    require_an_ordinary_user!();
    // The kernel caches a file's name only if the file is not brand new, so backdate it.
    let script = "
        mkdir -p a/b
        echo text > a/b/f; touch -d yesterday a/b/f
        for closed in a/b a; do
            exec 3< a/b/f
            chmod 0 $closed
            cat - /dev/fd/3 <&3
            stat -c %s - <&3
            stat a/b/f 3<&- 2> /dev/null || echo closed
            chmod 700 $closed
        done";
    prints(&[], script, &"text\ntext\n5\nclosed\n".repeat(2));
}

#[test]
fn a_hard_link_stays_usable_when_the_other_links_folder_becomes_inaccessible() {
    require_an_ordinary_user!();
    let script = "
        mkdir -p a/b
        echo text > a/b/f; touch -d yesterday a/b/f
        ln a/b/f g
        for closed in a/b a; do
            cat a/b/f
            chmod 0 $closed
            cat g
            chmod 700 $closed
        done";
    prints(&[], script, &"text\n".repeat(4));
}

#[test]
fn a_refused_mount_shows_the_error_from_fusermount3() {
    require_an_ordinary_user!();
    let result = as_nobody(&[], "esofsd mount progs ../roots");
    assert_eq!(result.code, 1);
    for words in ["fusermount3: user has no write access to mountpoint", "AppArmor"] {
        assert!(result.stderr.contains(words), "{}", result.stderr);
    }
    assert!(!result.stderr.contains("not available") && !result.stderr.contains("install"));
}

#[test]
fn inotify_events_are_raised_for_an_ordinary_user() {
    require_an_ordinary_user!();
    require!("inotifywait");
    let script = "
        touch ../said
        inotifywait -e close_write --format heard out/stdout 2> ../said &
        await 'grep -q established ../said'
        echo 7a1o > a.naz
        wait $!";
    prints(&[("progs/a.naz", "1o")], script, "heard\n");
}
