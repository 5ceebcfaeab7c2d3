//! `mount`, `unmount` and `status`.

use serde_json::Value;

use crate::support::Sandbox;
use crate::{mounted, mounted_beside, require, with_helpers};

const IS_MOUNTED: &str = r#"grep -c " $PWD/progs " /proc/self/mounts || true"#;

#[test]
fn mounting_running_and_unmounting_leaves_only_the_users_files() {
    require!("fuse");
    // `$(...)` returns only if the daemon closes its standard output.
    let script = r#"
        said=$(esofsd mount progs)
        cd progs
        touch "0001•out•x"
        cat out/stdout
        mkdir hello; cd hello
        touch "0001•inv•x•Hello, World!" "0002•out•x"
        cat out/stdout
        esofsd unmount ..
        cd "$OLDPWD"
        find . | sort"#;
    let output = "\nHello, World!\n";
    let left = ".\n./0001•out•x\n./hello\n./hello/0001•inv•x•Hello, World!\n./hello/0002•out•x\n";
    Sandbox::new().prints(script, &format!("{output}{left}"));
}

#[test]
fn a_signal_unmounts_even_with_a_reader_waiting_inside() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("progs/p.txt", "\"z\"\nsleep 1000000")]);
    for signal in ["INT", "TERM"] {
        let script = format!(
            "rm -f read
            esofsd mount -f progs > /dev/null & daemon=$!
            await '[ -e progs/out ]'
            (cd progs; exec cat out/stdout) > read 2> /dev/null &
            await '[ -s read ]'
            kill -{signal} $daemon
            wait $daemon
            wait
            {IS_MOUNTED}"
        );
        sandbox.prints(&script, "0\n");
    }
}

#[test]
fn unmount_waits_for_the_daemon_and_takes_either_path() {
    require!("fuse");
    for path in ["view", "source/"] {
        let script = format!(
            "daemon=$(pid view)
            esofsd unmount {path}
            ls /proc/$daemon/fd 2> /dev/null || true
            ls -A view"
        );
        mounted_beside(&[("p.naz", "")]).prints(&with_helpers(&script), "");
    }
}

#[test]
fn an_external_umount_ends_the_daemon() {
    require!("fuse");
    require!("root");
    let script = "
        esofsd mount -f progs > /dev/null & daemon=$!
        await '[ -e progs/.esofs ]'
        await 'umount progs 2> /dev/null'
        wait $daemon
        echo $?";
    Sandbox::new().prints(script, "0\n");
}

#[test]
fn a_dead_mount_is_cleared_by_mount_and_by_unmount() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("progs/p.naz", "7a1o")]);
    let mount_and_kill = with_helpers(
        "esofsd mount progs > /dev/null
        kill -KILL $(pid progs)
        await '! stat progs > /dev/null 2>&1'",
    );

    sandbox.sh(&mount_and_kill);
    // The list includes other tests' mounts, so filter it.
    assert!(sandbox.sh("esofsd status | grep $PWD").contains("dead"));
    sandbox.prints("esofsd mount progs/ > /dev/null; cat progs/out/stdout", "7");
    sandbox.sh("esofsd unmount progs");

    sandbox.sh(&mount_and_kill);
    sandbox.prints(&format!("esofsd unmount ./progs; {IS_MOUNTED}"), "0\n");
}

#[test]
fn mounts_that_would_clash_are_refused() {
    require!("fuse");
    let sandbox = mounted_beside(&[("sub/p.naz", "7a1o")]);
    sandbox.fails("esofsd mount source view", 2, &["already mounted", "esofsd unmount"]);
    sandbox.fails("esofsd mount view/sub", 2, &["overlaps"]);
    sandbox.fails("esofsd mount .", 2, &["overlaps"]);
    sandbox.fails("esofsd mount source other", 2, &["another esofsd is serving it"]);
    sandbox.sh("mkdir a; ln -s a link");
    sandbox.fails("esofsd mount a link/inner", 2, &["one inside the other"]);
    sandbox.fails("touch file; esofsd mount file", 2, &["not a folder"]);
    sandbox.fails("esofsd unmount a", 2, &["not mounted"]);
    sandbox.fails("esofsd unmount view/sub", 2, &["inside a mount"]);

    sandbox.prints("esofsd mount a 'a b,c' > /dev/null; esofsd unmount 'a b,c'", "");
    sandbox.prints("ls a", "");
    sandbox.prints("cat view/sub/out/stdout", "7");
}

#[test]
fn a_folder_inside_or_around_a_served_one_is_refused() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("top/served/sub/p.naz", ""), ("top/beside/p.naz", "")]);
    sandbox.sh("ln -s top/served link; esofsd mount top/served view");
    for command in ["esofsd mount -f top/served/sub other", "esofsd mount -f link/sub other"] {
        sandbox.fails(command, 2, &["it lies in", "top/served, which another esofsd is serving"]);
    }
    for command in ["esofsd mount top other", "esofsd watch top"] {
        sandbox.fails(command, 2, &["it holds", "top/served, which another esofsd is serving"]);
    }
    sandbox.sh("esofsd mount top/beside other; esofsd unmount other");
    sandbox.sh("mv top/served away; esofsd mount top other");
}

#[test]
fn a_served_folder_that_is_moved_into_another_keeps_its_one_daemon() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("outer/keep", ""), ("inner/keep", "")]);
    sandbox.sh("esofsd mount outer outer-view; esofsd mount inner inner-view");
    sandbox.sh("mv inner outer/");
    sandbox.sh(r#"await 'esofsd status outer-view 2>&1 | grep -q "another esofsd is serving"'"#);
    let script = "
        echo 'write log start it has run end write' > inner-view/p.txt
        await '[ -e inner-view/log.txt ]'
        settle outer-view
        wc -l < inner-view/log.txt";
    sandbox.prints(&with_helpers(script), "1\n");

    sandbox.sh("esofsd unmount inner-view; touch outer/inner");
    sandbox.sh("cat outer-view/inner/out/status");
    sandbox.prints("esofsd status outer-view 2>&1 > /dev/null", "");
    sandbox.sh("touch outer/inner/p.txt; await '[ $(wc -l < outer/inner/log.txt) = 2 ]'");
}

#[test]
fn without_fuse_the_error_says_what_to_install() {
    require!("root");
    require!("unshare");
    let script = "unshare --mount bash -c 'mount -t tmpfs none /dev; esofsd mount -f progs'";
    Sandbox::new().fails(script, 1, &["/dev/fuse", "fuse3", "esofsd watch"]);
}

#[test]
fn a_shell_in_the_covered_folder_is_told_to_run_cd() {
    require!("fuse");
    let script = "
        esofsd mount . > /dev/null
        esofsd status . > /dev/null
        cd .
        cat out/stdout";
    let result = Sandbox::with(&[("p.naz", "7a1o")]).fails(script, 0, &[]);
    assert_eq!(result.stdout, "7");
    assert_eq!(result.stderr.matches("`cd .`").count(), 2);
}

#[test]
fn the_examples_are_built_in_and_overwrite_nothing() {
    require!("fuse");
    let sandbox = Sandbox::new();
    sandbox.prints(
        "esofsd mount --examples progs > /dev/null; cat progs/examples/*/hello/out/stdout",
        &"Hello, World!\n".repeat(5),
    );
    sandbox.prints("esofsd unmount progs; diff -r progs/examples $REPO/examples", "");
    sandbox.sh("cd progs/examples
        mv rtzbf/hello/0020•inv•who•{World,me}
        echo 7a1o > naz/hello/hello.naz
        rm -r ftw");
    let script = "
        esofsd mount --examples progs > /dev/null
        cat progs/examples/{rtzbf,naz,ftw}/hello/out/stdout";
    sandbox.prints(script, "Hello, me!\n7Hello, World!\n");
}

#[test]
fn status_lists_mounts_and_programs_and_starts_nothing() {
    require!("fuse");
    let sandbox = mounted(&[("a/bad.naz", "1q"), ("b/1•rip", ""), ("notes.txt", "some prose")]);
    let table = |command| serde_json::from_str::<Vec<Value>>(&sandbox.sh(command)).unwrap();
    sandbox.sh("cat a/out/exit");

    let mounts = table("esofsd status --json");
    let source = sandbox.work.to_str().unwrap();
    assert!(mounts.iter().any(|mount| mount["source"] == source && mount["state"] == "live"));

    let programs = table("esofsd status . --json");
    let rows: Vec<_> = programs
        .iter()
        .map(|row| format!("{} {} {} {}", row["program"], row["state"], row["runs"], row["error"]))
        .collect();
    assert_eq!(
        rows,
        [r#""a/bad.naz" "error" 1 "bad.naz:1:2: unexpected `q`""#, r#""b" "idle" 0 null"#]
    );
    sandbox.prints(
        "esofsd status b",
        "PROGRAM  LANGUAGE  STATE  RUNS  TIME  ERROR\nb        rtzbf     idle   0\n",
    );
}

#[test]
fn root_needs_no_fusermount3() {
    require!("fuse");
    require!("root");
    require!("unshare");
    let script = "unshare -m bash -euc '
        for helper in $(type -P fusermount3 fusermount); do mount --bind /dev/null $helper; done
        esofsd mount progs > /dev/null
        trap \"esofsd unmount progs\" EXIT
        timeout 60 cat progs/out/stdout'";
    Sandbox::with(&[("progs/p.naz", "7a1o")]).prints(script, "7");
}

#[test]
fn a_missing_system_call_is_named_with_the_kernel_that_has_it() {
    require!("fuse");
    require!("strace");
    let sandbox = Sandbox::with(&[("progs/p.naz", "7a1o")]);
    let esofsd_without =
        |call| format!("strace -fo /dev/null -e trace={call} -e inject={call}:error=ENOSYS esofsd");

    let esofsd = esofsd_without("statx");
    for command in ["run progs", "mount progs"] {
        sandbox.fails(&format!("{esofsd} {command}"), 1, &["statx", "Linux 4.11"]);
    }

    let esofsd = esofsd_without("openat2");
    let script = format!(
        "{esofsd} mount -f progs > ready &
        await '[ -s ready ]'
        cat progs/out/stdout
        esofsd unmount progs
        wait"
    );
    assert_eq!(sandbox.fails(&script, 0, &["openat2", "Linux 5.6"]).stdout, "7");
}
