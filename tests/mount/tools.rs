//! Everyday tools exit 0 on a tree of programs, and leave what they would on a plain folder.

use crate::support::Sandbox;
use crate::{require, with_helpers};

const TREE: [(&str, &str); 7] = [
    ("t/hello/1•inv•x•Hi", ""),
    ("t/hello/2•out•x", ""),
    ("t/golf/a.naz", "7a1o\n"),
    ("t/golf/notes.txt", "some prose\n"),
    ("t/golf/deep/sleeper.txt", "sleep 1000000\n"),
    ("t/real/out/kept", "mine\n"),
    ("t/real/p.yate", "wox-"),
];

/// Runs `script` in a mount and in a plain folder, and compares what is stored afterwards.
#[track_caller]
fn leaves_the_same(script: &str) {
    let [mounted, plain] = [true, false].map(|is_mounted| {
        let sandbox = Sandbox::with(&TREE);
        sandbox.sh("cp -a t ../original");
        if is_mounted {
            sandbox.sh("esofsd mount .");
        }
        sandbox.sh(script);
        if is_mounted {
            sandbox.sh("esofsd unmount .");
        }
        sandbox.sh("find . -name .git -prune -o -printf '%p %y %m %l' \\( -type f -printf ' %s' -o -true \\) -printf '\n' | sort")
    });
    assert_eq!(mounted, plain, "{script}");
}

#[test]
fn coreutils() {
    require!("fuse");
    let scripts = [
        "cp -r t u; cp -a t v",
        "cp -r ../original u",
        "cp -a t/. t/../u; cp -a t/. u",
        "rm -r t",
        "rm -r t/golf/*; rmdir t/golf; find t/hello -delete",
        "mv t u; mkdir v; mv u/hello/* v/; rmdir u/hello",
        "mv t ../away; rm -r ../away",
        "chmod -R go-rwx t; chown -R $(id -u) t; touch t/golf/*",
        "sed -i s/7/8/ t/golf/a.naz; du -s t; diff -r --no-dereference t t",
    ];
    scripts.into_iter().for_each(leaves_the_same);
}

#[test]
fn a_copy_that_holds_the_links_can_be_copied_back() {
    require!("fuse");
    require!("root");
    leaves_the_same("cp -a t ../copy; cp -a ../copy back; cp -al back linked");
}

#[test]
fn tar() {
    require!("fuse");
    leaves_the_same(
        "tar cf ../t.tar t; mkdir u; tar xf ../t.tar -C u; tar xf ../t.tar; tar c --sort=name t | tar x -C u",
    );
}

#[test]
fn rsync() {
    require!("fuse");
    require!("rsync");
    leaves_the_same(
        "rsync -a --delete t/ u/; rm t/golf/a.naz; rsync -a --delete t/ u/; rsync -a --delete ../original/ t/; mkdir ../none; rsync -a --delete ../none/ u/golf/",
    );
}

#[test]
fn git() {
    require!("fuse");
    require!("git");
    let commit = "git -c user.name=test -c user.email=test@example.invalid commit -qm";
    let history = format!(
        "git init -qb one; git add -A; {commit} one; git checkout -qb two; git rm -qr t/hello; echo 1o > t/golf/b.naz; git add -A; {commit} two
        git checkout -q one; git gc -q; git fsck; mkdir new; touch new/1•rip; git clean -xfd"
    );
    leaves_the_same(&format!(
        "cp $REPO/contrib/.gitignore .; {history}; [ -z \"$(git status --short)\" ]; git ls-files | grep out/kept"
    ));
    leaves_the_same(&history);
    leaves_the_same("git init -q; git clean -xfd");
}

#[test]
fn searching_never_starts_a_program() {
    require!("fuse");
    let sandbox = Sandbox::with(&TREE);
    sandbox.sh("esofsd mount .");
    let script = "grep -rl 7a .; find . -name stdout; find . -type f | wc -l; settle; esofsd status . | grep -c idle";
    sandbox.prints(&with_helpers(script), "./t/golf/a.naz\n7\n4\n");
}

#[test]
fn tail_follows_from_run_to_run() {
    require!("fuse");
    let script = "tail -F -s 0.01 out/stdout > ../seen 2> /dev/null & trap \"kill $!\" EXIT; await 'grep -q one ../seen'
        for word in two six; do echo \"wo$word- uo ls-\" > p.yate; await \"grep -q $word ../seen\"; cat out/exit > /dev/null; done; settle; cat ../seen";
    crate::mounted(&[("p.yate", "woone- uo ls-")]).prints(&with_helpers(script), "one\ntwo\nsix\n");
}

#[test]
fn less_vim_and_tab_completion_read_the_view() {
    require!("fuse");
    require!("less");
    require!("vim");
    let script = "less out/stdout; touch p.yate; vim -Nu NONE -es -c %p -c q out/stdout; compgen -f out/stdo; compgen -d p.; compgen -f p.yate.d/0
        vim -Nu NONE -es -c 'normal ityped' -c wq out/stdin; cat out/stdin";
    crate::mounted(&[("p.yate", "woone- uo ls-")])
        .prints(script, "one\none\nout/stdout\np.yate.d\np.yate.d/0001•woone- uo ls-\ntyped\n");
}
