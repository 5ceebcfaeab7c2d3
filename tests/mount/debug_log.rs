//! `ESOFSD_LOG=debug`

use crate::require;
use crate::support::Sandbox;

const SAVE: &str = r#"esofsd mount source view > /dev/null; log=$XDG_STATE_HOME/esofsd/log
    echo 7a1o > view/p.naz; await 'grep -qs "state: ok" view/out/status'; esofsd unmount view"#;

#[test]
fn the_log_follows_a_save_to_the_end_of_its_run() {
    require!("fuse");
    let log = Sandbox::new().sh(&format!("export ESOFSD_LOG=debug; {SAVE}; cat $log"));
    let mut rest = &log[..];
    for line in [
        "file event path=\"p.naz\" kind=Created source=Inotify\n",
        "program changed program=p.naz trigger=change to p.naz\n",
        "debounce ended program=p.naz decision=start a run\n",
        "run started program=p.naz run=1 trigger=change to p.naz priority=Background",
        "run ended program=p.naz run=1 state=ok exit=0 steps=2\n",
    ] {
        rest = rest.split_once(line).unwrap_or_else(|| panic!("no {line:?} in\n{log}")).1;
    }
}

#[test]
fn the_debug_log_is_off_by_default_and_an_unknown_level_is_a_warning() {
    require!("fuse");
    let script = format!("{SAVE}; ! grep DEBUG $log");
    Sandbox::new().sh(&format!("unset ESOFSD_LOG; {script}"));
    for level in ["loud", "1", "info"] {
        let warning = format!("ESOFSD_LOG={level} is ignored; set it to `debug`");
        Sandbox::new().fails(&format!("export ESOFSD_LOG={level}; {script}"), 0, &[&warning]);
    }
}

#[test]
fn the_log_says_why_a_program_does_not_run_or_does_not_finish() {
    require!("fuse");
    let sandbox = Sandbox::with(&[("source/esofs.yaml", "interactive: true")]);
    let script = r#"ESOFSD_LOG=debug esofsd mount source view; log=$XDG_STATE_HOME/esofsd/log
        echo 'buy milk' > view/notes.txt; echo 'input a' > view/p.txt; mkdir view/sub
        await 'grep -q "notes.txt decision=no run, because the file looks like data" $log'
        await 'grep -q "run waits for input program=p.txt run=1" $log'
        await 'grep -q "kind=FolderCreated source" $log'"#;
    sandbox.sh(script);
}

#[test]
fn watch_in_a_mount_warns_that_it_cannot_turn_the_debug_log_on() {
    require!("fuse");
    let script = r#"esofsd mount source view
        ESOFSD_LOG=debug esofsd watch view > said 2>&1 &
        await 'grep -qs "ESOFSD_LOG. does nothing in a mount" said'; kill $!"#;
    Sandbox::new().sh(script);
}

#[test]
fn a_log_inside_the_source_does_not_log_its_own_writes() {
    require!("fuse");
    let linked = "mkdir -p state source/logs; ln -s ../source/logs state/esofsd";
    for (setup, state) in [(":", "source/state"), (linked, "state")] {
        Sandbox::new().sh(&format!(
            r#"{setup}; export ESOFSD_LOG=debug XDG_STATE_HOME=$PWD/{state}; {SAVE}
            grep -q 'run ended' $log; ! grep '/log"' $log"#
        ));
    }
}

#[test]
fn a_file_name_cannot_add_a_line_or_an_escape_sequence() {
    require!("fuse");
    let script = r#"ESOFSD_LOG=debug esofsd mount source view > /dev/null; log=$XDG_STATE_HOME/esofsd/log
        echo 1o > view/$'a\nb\e[31m.naz'; await 'grep -q "run ended" $log'
        ! grep -aE $'^[^0-9]|\e' $log"#;
    Sandbox::new().sh(script);
}
