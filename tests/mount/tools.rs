//! Everyday tools exit 0 on a tree of programs, and leave the same files as in a plain folder.

use std::collections::BTreeSet;

use crate::support::Sandbox;
use crate::{mounted, require, with_git, with_helpers};

const TREE: [(&str, &str); 7] = [
    ("t/hello/1•inv•x•Hi", ""),
    ("t/hello/2•out•x", ""),
    ("t/golf/a.naz", "7a1o\n"),
    ("t/golf/notes.txt", "some prose\n"),
    ("t/golf/deep/sleeper.txt", "sleep 1000000\n"),
    ("t/real/out/kept", "mine\n"),
    ("t/real/p.yate", "wox-"),
];

/// Programs, with their data, that would change a file if they ran after a bulk copy or while their
/// folder was incomplete.
const WRITING_PROGRAMS: [(&str, &str); 8] = [
    ("t/wild/0-data.txt", "some words of mine\n"),
    ("t/wild/1-remover.txt", "remove 0-data\n"),
    (
        "t/wild/3-guard.txt",
        "jnex 0-data half\njex z-last whole\nhalf:\nwrite report start half end write\nwhole:\n",
    ),
    ("t/wild/5-self.txt", "rewrite 5-self start \"spent\" end write\n"),
    ("t/wild/7-writer.yate", "ofamade- wfahi-"),
    ("t/wild/z-last.txt", "more words of mine\n"),
    ("t/lone/main.txt", "write main start endl end write\n"),
    ("t/refiller.txt", "jex wild/z-last whole\nrewrite refilled start 1 end write\nwhole:\n"),
];

/// Lists each entry's path, kind, mode and link target, and each file's checksum.
const LIST: &str =
    "find . -name .git -prune -o -printf '%p %y %m %l\n' -type f -size +0 -exec cksum {} + | sort";

/// Runs `script` in a mount and in a plain folder, and compares what is stored afterwards.
#[track_caller]
fn assert_same_files(script: &str) {
    let [mounted, plain] = [true, false].map(|is_mounted| {
        let sandbox = Sandbox::with(&[TREE.as_slice(), &WRITING_PROGRAMS].concat());
        // Add filler files between the programs, so that a tool takes a while to get from one
        // program to the next.
        sandbox.sh("for place in 2 4 6 8; do touch t/wild/$place-{1..75}.dat; done");
        sandbox.sh("cp -a t ../original");
        if is_mounted {
            sandbox.sh("esofsd mount .");
            // Run these two programs so that the daemon knows what they read. They write nothing
            // while the tree is complete.
            sandbox.sh("cat t/{wild/3-guard,refiller}.txt.d/out/exit");
        }
        sandbox.sh(script);
        if is_mounted {
            sandbox.sh(&with_helpers("settle_fully; esofsd unmount ."));
        }
        sandbox.sh(LIST)
    });
    let [mounted, plain] = [&mounted, &plain].map(|listing| BTreeSet::from_iter(listing.lines()));
    let differences = Vec::from_iter(mounted.symmetric_difference(&plain));
    assert!(differences.is_empty(), "{script}\nonly one side has {differences:#?}");
}

#[test]
fn coreutils_leave_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    let scripts = [
        "cp -r t u; cp -a t v",
        "cp -r ../original u",
        "cp -a t/. t/../u; cp -a t/. u",
        "cp -r ../original/. t",
        "rm -r t",
        "rm -r t/wild",
        "rm t/wild/*.dat t/wild/[0z]-*",
        "rm -r t/golf/*; rmdir t/golf; find t/hello -delete",
        "mv t u
        mkdir v; mv u/hello/* v/
        rmdir u/hello",
        "mv t ../away; rm -r ../away",
        "chmod -R go-rwx t; chown -R $(id -u) t; touch t/golf/*",
        "sed -i s/7/8/ t/golf/a.naz; du -s t; diff -r --no-dereference t t",
    ];
    scripts.into_iter().for_each(assert_same_files);
}

#[test]
fn a_copy_that_holds_the_links_can_be_copied_back() {
    require!("fuse");
    require!("root");
    assert_same_files("cp -a t ../copy; cp -a ../copy back; cp -al back linked");
}

#[test]
fn tar_leaves_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    assert_same_files(
        "set -o pipefail
        tar cf ../t.tar t
        mkdir u
        tar xf ../t.tar -C u
        tar xf ../t.tar
        tar c --sort=name t | tar x -C u",
    );
}

#[test]
fn unzip_leaves_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    require!("zip");
    require!("unzip");
    assert_same_files(
        "(cd ../original; zip -qr ../t.zip .)
        unzip -q ../t.zip -d u
        unzip -qo ../t.zip -d t",
    );
}

#[test]
fn rsync_leaves_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    require!("rsync");
    assert_same_files(
        "rsync -a --delete t/ u/
        rm t/golf/a.naz
        rsync -a --delete t/ u/
        rsync -a --delete ../original/ t/
        mkdir ../none
        rsync -a --delete ../none/ u/golf/",
    );
}

#[test]
fn git_leaves_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    require!("git");
    let history = with_git(
        "git init -qb one
        git add -A; git commit -qm one
        git checkout -qb two
        git rm -qr t/hello
        echo 1o > t/golf/b.naz
        git add -A; git commit -qm two
        git checkout -q one
        git gc -q
        git fsck
        mkdir new; touch new/1•rip
        git clean -xfd",
    );
    assert_same_files(&format!(
        r#"cp $REPO/contrib/.gitignore .
        {history}
        changes=$(git status --short)
        [ -z "$changes" ]
        git ls-files | grep out/kept"#
    ));
    assert_same_files(&history);
    assert_same_files("git init -q; git clean -xfd");
}

#[test]
fn git_clone_checkout_stash_and_rebase_leave_the_same_files_as_in_a_plain_folder() {
    require!("fuse");
    require!("git");
    let origin = with_git(
        "(
            cd ../original
            git init -qb empty
            git commit -qm none --allow-empty
            git checkout -qb full
            git add -A; git commit -qm all
        )",
    );
    let clone = "git clone -q ../original u";
    let checkout = "
        git clone -qb empty ../original u; cd u
        git checkout -q full
        git checkout -q empty
        git checkout -q full";
    let stash = "
        git init -q
        cp $REPO/contrib/.gitignore .
        git commit -qm none --allow-empty
        git add t/wild t/lone
        git stash -q
        git stash pop -q";
    let rebase = "
        git clone -q ../original u; cd u
        git checkout -q empty
        touch note; git add note; git commit -qm note
        git rebase -q empty full";
    for script in [clone, checkout, stash, rebase] {
        assert_same_files(&format!("{origin}\n{script}"));
    }
}

#[test]
fn searching_never_starts_a_program() {
    require!("fuse");
    let sandbox = mounted(&TREE);
    sandbox.prints("grep -rl 7a .", "./t/golf/a.naz\n");
    sandbox.prints("find . -name stdout", "");
    sandbox.prints("find . -type f | wc -l", "7\n");
    sandbox.prints(&with_helpers("settle; esofsd status . | grep -c idle"), "4\n");
}

#[test]
fn tail_follows_from_run_to_run() {
    require!("fuse");
    let script = r#"
        tail -F -s 0.01 out/stdout > ../seen 2> /dev/null &
        trap "kill $!" EXIT
        await 'grep -q one ../seen'
        for word in two six; do
            echo "wo$word- uo ls-" > p.yate
            await "grep -q $word ../seen"
            cat out/exit > /dev/null
        done
        settle
        cat ../seen"#;
    mounted(&[("p.yate", "woone- uo ls-")]).prints(&with_helpers(script), "one\ntwo\nsix\n");
}

#[test]
fn less_vim_and_tab_completion_read_the_view() {
    require!("fuse");
    require!("less");
    require!("vim");
    let sandbox = mounted(&[("p.yate", "woone- uo ls-")]);
    sandbox.prints("less out/stdout", "one\n");
    sandbox.prints("touch p.yate; vim -Nu NONE -es -c %p -c q out/stdout", "one\n");
    sandbox.prints("compgen -f out/stdo", "out/stdout\n");
    sandbox.prints("compgen -d p.", "p.yate.d\n");
    sandbox.prints("compgen -f p.yate.d/0", "p.yate.d/0001•woone- uo ls-\n");
    sandbox.prints("vim -Nu NONE -es -c 'normal ityped' -c wq out/stdin; cat out/stdin", "typed\n");
}
