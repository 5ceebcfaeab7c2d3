//! `esofsd watch` on a folder in a mount.

use serde_json::Value;

use crate::{mounted, mounted_beside, require, with_helpers};

/// Wraps `script` so that it runs while the process `$watch` is watching. That process's stdout
/// goes to `~/printed` and its stderr to `~/said`. The function `printed` shows the stdout without
/// the duration of each run.
fn with_watch(arguments: &str, script: &str) -> String {
    format!(
        "
        touch ~/said
        esofsd watch {arguments} > ~/printed 2> ~/said &
        watch=$!
        trap 'kill -KILL $watch 2> /dev/null || true' EXIT
        await 'grep -q watching ~/said'
        printed() {{ sed 's/, [0-9.]* ms//' ~/printed; }}
        {script}"
    )
}

#[test]
fn watch_in_a_mount_prints_one_folders_runs_like_a_standalone_watch() {
    require!("fuse");
    let sandbox = mounted(&[("sub/keep", "")]);
    let script = "
        echo 2a1o > b.naz
        cat out/exit > /dev/null
        echo 1a1o > sub/a.naz
        await 'grep -q exit ~/printed'
        kill -INT $watch; wait $watch
        printed";
    let expected = "== a.naz: change to a.naz\n1\n== a.naz: ok, exit 0\n";
    sandbox.prints(&with_watch("sub", script), expected);
    sandbox.prints("cat sub/out/stdout", "1");
    sandbox.prints("field runs sub/out", "1\n");
}

#[test]
fn watching_the_source_follows_its_mount_and_supports_json_and_out() {
    require!("fuse");
    let sandbox = mounted_beside(&[("keep", "")]);
    let script = r#"
        printf '"\033é"\ndiv a 0' > view/p.txt
        await 'grep -q exit ~/printed'
        cmp kept/out/stderr view/out/stderr
        printed"#;
    let line = sandbox.sh(&with_watch("source --json --out kept", script));
    let run: Value = serde_json::from_str(&line).unwrap();
    assert_eq!([&run["program"], &run["state"], &run["stdout"]], ["p.txt", "error", "\x1bé"]);
}

#[test]
fn watch_shows_a_run_in_progress_and_exits_on_unmount() {
    require!("fuse");
    let sandbox =
        mounted_beside(&[("esofs.yaml", "interactive: true"), ("p.txt", "\"name? \"\ninput a")]);
    sandbox.sh("cat view/out/stdout");
    let script = "
        await 'grep -q name ~/printed'
        printed
        esofsd unmount view
        wait $watch
        tail -n 1 ~/said";
    sandbox.prints(&with_watch("view", script), "== p.txt: read\nname? the mount has ended\n");
}

#[test]
fn a_stopped_watch_blocks_no_runs_and_reports_how_many_it_missed() {
    require!("fuse");
    let sandbox = mounted(&[("flood.txt", "again:\n\"0123456789abcde\"\nendl\njmp again")]);
    let script = r#"
        kill -STOP $watch
        for round in {1..30}; do
            echo run > out/ctl
            cat out/exit > /dev/null
        done
        kill -CONT $watch
        await 'grep -q missed ~/said'
        missed=$(sed -n 's/.*part of \([0-9]*\) runs/\1/p' ~/said)

        # Once a later run is printed, the watch has caught up.
        echo 7a1o > last.naz
        await 'grep -q "last.naz: ok" ~/printed'
        echo $((missed + $(grep -c 'exit 3' ~/printed)))"#;
    sandbox.prints(&with_watch(".", script), "30\n");
}

#[test]
fn a_watch_and_a_run_waiting_for_input_cause_no_wakeups() {
    require!("fuse");
    let sandbox = mounted(&[("esofs.yaml", "interactive: true"), ("p.txt", "input a")]);
    let script = r#"
        cat out/stdout
        daemon=$(pid .)
        herald=$(children $daemon)
        await_idle $daemon $herald $watch
        field state"#;
    sandbox.prints(&with_helpers(&with_watch(".", script)), "waiting\n");
}

#[test]
fn a_generated_folder_cannot_be_watched() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1o")]);
    for folder in ["out", "p.naz.d"] {
        sandbox.fails(&format!("esofsd watch {folder}"), 2, &["it is a generated folder"]);
    }
}

#[test]
fn watching_a_file_shows_only_that_program() {
    require!("fuse");
    let sandbox = crate::mounted(&[("a.naz", ""), ("b.naz", "")]);
    let script = "touch ../said; esofsd watch a.naz > ../printed 2> ../said & watcher=$!
        await 'grep -q watching ../said'
        echo 2a1o > b.naz; cat b.naz.d/out/stdout > /dev/null; echo 1a1o > a.naz
        await 'grep -q ok ../printed'; kill $watcher; wait $watcher; cut -d , -f 1 ../printed";
    sandbox.prints(script, "== a.naz: change to a.naz\n1\n== a.naz: ok\n");
}

#[test]
fn watch_warns_if_saving_the_file_would_not_start_it() {
    require!("fuse");
    let sandbox = crate::mounted(&[("a.naz", "1o"), ("main.naz", "1o")]);
    let warnings = |file| {
        format!(
            ": > ../said; esofsd watch {file} 2> ../said & await 'grep -q watching ../said'; kill $!; wait
            grep -c 'does not start it' ../said || true"
        )
    };
    sandbox.prints(&warnings("a.naz"), "1\n");
    sandbox.prints(&warnings("main.naz"), "0\n");
}

#[test]
fn watch_exits_when_the_source_of_its_mount_is_removed() {
    require!("fuse");
    let script = "touch said; esofsd watch view 2> said & watcher=$!
        await 'grep -q watching said'; rmdir source; wait $watcher || { cat said >&2; exit 7; }";
    let sandbox = crate::mounted_beside(&[]);
    sandbox.fails(script, 7, &["source has been removed"]);
}
