//! `out/ctl` and `out/vars`.

use crate::{mounted, require};

#[test]
fn ctl_starts_and_stops_a_run_and_rejects_invalid_commands() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", "\"z\"\na:\njmp a")]);
    sandbox.prints("echo run > out/ctl; head -c 1 out/stdout", "z");
    sandbox.sh("echo stop > out/ctl");
    sandbox.prints("cat out/exit", "130\n");
    sandbox.prints("cat out/stdout", "z");
    sandbox.prints("field state", "stopped\n");

    sandbox.sh("echo run > out/ctl");
    sandbox.prints("field runs; field trigger", "2\nctl\n");

    // Use `env printf`, because the shell's builtin would write each line separately.
    for line in ["jump", "break", "break x", "run\\nnonsense"] {
        sandbox.fails(&format!("env printf '{line}' > out/ctl"), 1, &["Invalid argument"]);
    }
    sandbox.prints("field runs", "2\n");
}

#[test]
fn ctl_steps_and_stops_at_breakpoints() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", "set a 5\nloop:\nadd a 1\njl a 8 loop\nprint a")]);
    let after = |command: &str| {
        sandbox.sh(&format!("echo '{command}' > out/ctl"));
        let line_and_a = sandbox.sh("grep -E '^line|  a:' out/vars").replace('\n', "");
        let state = sandbox.sh("field state");
        format!("{line_and_a} {state}")
    };
    assert_eq!(after("pause"), "line: 1  a: 0 paused\n");
    assert_eq!(after("step"), "line: 3  a: 5 paused\n");
    assert_eq!(after("break 4"), "line: 3  a: 5 paused\n");
    assert_eq!(after("continue"), "line: 4  a: 6 paused\n");
    assert_eq!(after("continue"), "line: 4  a: 7 paused\n");
    sandbox.prints("sed -i s/5/1/ p.txt; grep '  a:' out/vars", "  a: 2\n");
    assert_eq!(after("clear\ncontinue"), "line: null  a: 8 ok\n");
    assert_eq!(after("run"), "line: null  a: 8 ok\n");
}

#[test]
fn a_sleeping_program_can_be_paused() {
    require!("fuse");
    let sandbox = mounted(&[
        ("10•inv•no•yes", ""),
        ("20•out•no", ""),
        ("30•fee•1000000", ""),
        ("40•rip", ""),
    ]);
    let script = "
        head -n 1 out/stdout
        echo pause > out/ctl
        sed -n '1p; /^variables/,$p' out/vars
        echo continue > out/ctl
        cat out/exit";
    let expected = "\
yes
line: 40
variables:
  \"no\": \"yes\"
flags:
  A: false
  B: false
0
";
    sandbox.prints(script, expected);
}

#[test]
fn breakpoints_are_logged_and_ctl_lists_their_current_locations() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1x1f1a1a1o\n1f")]);
    let resolved_breakpoints = "\
breakpoint 1:7 is at p.naz:1:7> 1a
breakpoint 3 is kept for later: no instruction is there or after it
";
    sandbox.prints("cat out/ctl", "");
    sandbox.sh(r"printf 'break 1:7\nbreak 3\n' > out/ctl");
    sandbox.prints("cat out/ctl", resolved_breakpoints);
    sandbox.prints("sed 's/^== //' out/log", resolved_breakpoints);
    sandbox.prints("field runs", "0\n");

    let at_column =
        "column: 7\ncalls:\n  - {line: 2, column: 1, file: p.naz, instruction: \"1f\"}\n";
    sandbox.prints("echo run > out/ctl; grep -e ^column -e ^calls -e '^  -' out/vars", at_column);
    sandbox.sh(r"printf '\n1o' >> p.naz");
    sandbox.prints("tail -n 1 out/ctl", "breakpoint 3 is at p.naz:3:1> 1o\n");
    sandbox.prints("echo clear > out/ctl; cat out/ctl", "");
}

#[test]
fn a_breakpoint_stops_the_run_in_an_opened_file() {
    require!("fuse");
    let sandbox = mounted(&[("main.txt", "open part"), ("part.txt", "set a 4\nprint a")]);
    sandbox.sh("echo 'break part.txt:2' > out/ctl");
    sandbox.sh("echo run > out/ctl");
    sandbox.prints("grep -e ^file -e '  a:' out/vars", "file: part.txt\n  a: 4\n");
}

#[test]
fn a_command_may_be_split_across_writes() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", &"add a 1\n".repeat(30))]);
    let steps = "grep ^steps out/vars";
    let bytewise = |text| format!("printf '{text}' | dd bs=1 of=out/ctl status=none");
    sandbox.prints(&format!("{}; {steps}", bytewise("pause\\nstep 12\\n")), "steps: 12\n");
    sandbox
        .prints(&format!("(printf st; sleep 0; printf 'ep\\n') > out/ctl; {steps}"), "steps: 13\n");

    // The breakpoint on line 2 was set earlier and stays. `break 1` is only a prefix of `break 15`,
    // so line 1 gets none.
    let script = "echo break 2 > out/ctl; exec 3> out/ctl
        printf 'break 1' >&3; printf '5\\nbreak 2' >&3; printf 7 >&3; grep -o '^breakpoint [0-9]*' out/ctl";
    sandbox.prints(script, "breakpoint 2\nbreakpoint 15\nbreakpoint 27\n");
}

#[test]
fn commands_on_one_descriptor_need_no_line_ends() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", &"add a 1\n".repeat(30))]);
    let script = "exec 3> out/ctl; for command in pause step step 'break 9' continue; do
            printf \"$command\" >&3; grep ^line out/vars
        done";
    sandbox.prints(script, "line: 1\nline: 2\nline: 3\nline: 3\nline: 9\n");
}

#[test]
fn a_command_may_be_split_across_writes_from_several_processes() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", &"add a 1\n".repeat(30))]);
    let script =
        "{ env echo -n 'break ' && env echo 9; } > out/ctl; grep -o '^breakpoint [0-9]*' out/ctl";
    sandbox.prints(script, "breakpoint 9\n");
    sandbox.fails("env echo -n 'break ' > out/ctl", 1, &["Invalid argument"]);
}
