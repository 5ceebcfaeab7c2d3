//! A source that raises no inotify events for remote changes. bindfs shows `far` at `near`, so a
//! change in `far` stands for a remote change.

use rustix::fs::{AtFlags, CWD, Mode, Timespec, Timestamps, UTIME_NOW, chmod, utimensat};

use crate::support::Sandbox;
use crate::{require, with_git};

const COUNTER: &str = "write log start it has run end write";

const BINDFS: &str =
    "mkdir -p far near; bindfs --no-allow-other -o attr_timeout=0,entry_timeout=0 far near";

fn over_bindfs(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with(files);
    sandbox.sh(BINDFS);
    sandbox
}

/// `round` returns once a round of polling has seen all earlier changes, and their runs have had
/// time to start.
const ROUND: &str = r#"round() {
    local probe=probe-$RANDOM
    mkdir far/$probe
    echo sleep 400 > far/$probe/p.txt
    await "[ \"\$(field state view/$probe/out)\" = ok ]"
}
"#;

#[test]
fn a_source_without_events_gets_a_warning_and_output_is_still_fresh() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[("far/p.naz", "7a1o")]);
    for command in ["esofsd mount near view", "esofsd status view"] {
        sandbox.fails(command, 0, &["near is on a FUSE file system", "add `--poll`"]);
    }
    sandbox.prints("cat view/out/stdout", "7");
    sandbox.prints("echo 5a1o > far/p.naz; cat view/out/stdout", "5");
}

#[test]
fn each_kind_of_remote_change_starts_a_run() {
    require!("fuse");
    require!("bindfs");
    let reader = ("far/r/main.txt", "jex part there\n\"none\"\nreturn\nthere:\nopen part");
    let sandbox = over_bindfs(&[
        ("far/p.naz", "1a1o"),
        ("far/l/1•inv•x•a", ""),
        ("far/l/2•out•x", ""),
        reader,
    ]);
    sandbox.prints("esofsd mount --poll 20ms near view 2>&1 > /dev/null", "");
    let changes = [
        ("echo 2a1o > far/p.naz", ".", "2"),
        ("echo 3a1o > new; mv new far/p.naz", ".", "3"),
        ("mv far/l/1•inv•x•{a,b}", "l", "b"),
        ("touch far/l/2•out•x; await '[ $(field runs view/l/out) = 2 ]'", "l", "b"),
        ("mkdir -p far/new/deep; echo 4a1o > far/new/deep/q.naz", "new/deep", "4"),
        ("echo 5a1o > far/new/deep/q.naz", "new/deep", "5"),
        ("mv far/new far/moved; round; echo 6a1o > far/moved/deep/q.naz", "moved/deep", "6"),
        ("touch far/r/main.txt", "r", "none"),
        ("echo '\"part\"' > far/r/part.txt", "r", "part"),
    ];
    for (change, folder, output) in changes {
        sandbox.sh(&format!("{ROUND}{change}; await 'grep -qsx {output} view/{folder}/out/log'"));
    }
    sandbox.sh("rm far/r/part.txt; await '[ $(grep -cx none view/r/out/log) = 2 ]'");
}

#[test]
fn a_change_runs_once_from_either_side_and_a_moved_folder_not_at_all() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[("far/d/p.txt", COUNTER)]);
    sandbox.sh("esofsd mount --poll=20 near view");
    let steps = [
        ("touch view/d/p.txt", "d", 1),
        ("touch far/d/p.txt", "d", 2),
        ("chmod 600 far/d/p.txt", "d", 2),
        ("mv far/d far/e", "e", 2),
    ];
    for (change, folder, runs) in steps {
        let script = format!(
            "{ROUND}{change}
            round; round
            wc -l < far/{folder}/log.txt"
        );
        sandbox.prints(&script, &format!("{runs}\n"));
    }
}

#[test]
fn a_change_that_a_reader_detected_before_the_poll_does_not_run_again() {
    require!("fuse");
    require!("bindfs");
    let program = format!("jex part there\nthere:\n{COUNTER}");
    let sandbox = over_bindfs(&[("far/d/p.txt", &program), ("far/d/part.txt", "some plain words")]);
    sandbox.sh("esofsd mount --poll=200 near view");
    let changes =
        ["echo >> far/d/p.txt", "rm far/d/part.txt", "echo 'stdin: a' > far/d/esofs.yaml"];
    for (runs, change) in (1..).zip(changes) {
        let script = format!(
            "{ROUND}{change}
            cat view/d/out/stdout
            round
            wc -l < far/d/log.txt"
        );
        sandbox.prints(&script, &format!("{runs}\n"));
    }
}

#[test]
fn a_new_inode_number_alone_is_not_a_change() {
    require!("fuse");
    require!("bindfs");
    let sandbox = Sandbox::with(&[("far/d/p.txt", COUNTER)]);
    sandbox.sh(&format!("{BINDFS} --ctime-from-mtime; esofsd mount --poll=20 near view"));
    let script = format!(
        "{ROUND}cp -p far/d/p.txt twin
        mv twin far/d/p.txt
        round; round
        ls far/d"
    );
    sandbox.prints(&script, "p.txt\n");
}

fn commit_the_tree(sandbox: &Sandbox) {
    sandbox.sh(&with_git("cd tree\ngit init -q; git add .; git commit -qm all"));
}

#[test]
fn a_program_copied_in_remotely_is_held_until_it_is_saved() {
    require!("fuse");
    require!("bindfs");
    require!("git");
    let sandbox = over_bindfs(&[("tree/d/p.txt", COUNTER), ("far/old/d/notes", "")]);
    commit_the_tree(&sandbox);
    sandbox.sh("esofsd mount --poll=20 near view");
    for (bulk_copy, top) in [
        ("git clone -q tree far/cloned", "cloned"),
        ("mkdir far/untarred; tar c -C tree d | tar x -C far/untarred", "untarred"),
        ("mkdir far/copied; cp -r tree/d far/copied", "copied"),
        ("cp -p tree/d/p.txt far/old/d", "old"),
    ] {
        sandbox.sh(&format!(
            "{ROUND}{bulk_copy}
            round
            await '[ \"$(field state view/{top}/d/out)\" = held ]'
            test ! -e far/{top}/d/log.txt"
        ));
    }
    sandbox.sh("touch far/copied/d/p.txt; await '[ -e far/copied/d/log.txt ]'");
}

#[test]
fn a_clone_is_held_on_a_disk_with_no_birth_times() {
    require!("fuse");
    require!("bindfs");
    require!("git");
    let sandbox = over_bindfs(&[("tree/p.txt", COUNTER)]);
    commit_the_tree(&sandbox);
    let script = r#"
        esofsd mount near view
        git clone -q tree near/cloned
        await '[ "$(field state view/cloned/out)" = held ]'
        test ! -e far/cloned/log.txt"#;
    sandbox.sh(script);
}

#[test]
fn watch_can_poll_and_the_interval_is_optional() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[]);
    let script = r#"
        esofsd watch --poll near > seen 2> said &
        trap "kill $!; wait" EXIT
        await 'grep -q watching said'
        echo 7a1o > far/p.naz
        await 'grep -qx 7 seen'
        grep -c poll said || true"#;
    sandbox.prints(script, "0\n");
    sandbox.fails("esofsd watch near --poll 0", 2, &["the shortest is 10ms"]);
}

#[test]
fn a_touch_through_the_mount_counts_though_the_share_has_two_clocks() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[("far/p.naz", "7a1o")]);
    sandbox.sh("esofsd mount near view");
    let [far, file, line] =
        ["far/p.naz", "view/p.naz", "view/p.naz.d/0001•7a1o"].map(|path| sandbox.work.join(path));
    let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
    let times = Timestamps { last_access: now, last_modification: now };
    for (runs, touched) in (1..=20).zip([file, line].iter().cycle()) {
        // bindfs takes the time of a touch from a coarse clock. The disk uses a fine-grained clock
        // if the file was changed and then queried within the same tick.
        touched.metadata().unwrap();
        chmod(&far, Mode::RUSR | Mode::WUSR).unwrap();
        far.metadata().unwrap();
        utimensat(CWD, touched, &times, AtFlags::empty()).unwrap();
        sandbox.sh(&format!("await '[ $(field runs view/out) -ge {runs} ]'"));
    }
}
