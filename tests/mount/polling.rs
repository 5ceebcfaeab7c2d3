//! A source that raises no events for changes from elsewhere. bindfs shows `far` at `near`.

use crate::require;
use crate::support::Sandbox;

const COUNTER: &str = "write log start it has run end write";

fn over_bindfs(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::with(files);
    sandbox.sh(
        "mkdir -p far near; bindfs --no-allow-other -o attr_timeout=0,entry_timeout=0 far near",
    );
    sandbox
}

/// Returns once a round of polling has seen all changes so far, and their runs have had their chance.
const ROUND: &str = r#"round() {
    local probe=probe-$RANDOM; mkdir far/$probe; echo sleep 400 > far/$probe/p.txt
    await "[ \"\$(field state view/$probe/out)\" = ok ]"
}
"#;

#[test]
fn it_is_noticed_and_output_is_fresh_all_the_same() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[("far/p.naz", "7a1o")]);
    for command in ["esofsd mount near view", "esofsd status view"] {
        sandbox.fails(command, 0, &["near is on a FUSE file system", "add `--poll`"]);
    }
    sandbox.prints("cat view/out/stdout; echo 5a1o > far/p.naz; cat view/out/stdout", "75");
}

#[test]
fn each_kind_of_change_from_elsewhere_starts_a_run() {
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
        let script = format!("{ROUND}{change}; round; round; wc -l < far/{folder}/log.txt");
        sandbox.prints(&script, &format!("{runs}\n"));
    }
}

#[test]
fn watch_polls_too_and_the_interval_may_be_left_out() {
    require!("fuse");
    require!("bindfs");
    let sandbox = over_bindfs(&[]);
    let script = "esofsd watch --poll near > seen 2> said & trap \"kill $!; wait\" EXIT; await 'grep -q watching said'
        echo 7a1o > far/p.naz; await 'grep -qx 7 seen'; grep -c poll said || true";
    sandbox.prints(script, "0\n");
    sandbox.fails("esofsd watch near --poll 0", 2, &["the shortest is 10ms"]);
}
