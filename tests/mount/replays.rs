//! Going back through `out/ctl`, and `out/vars@N` and `out/profile`.

use crate::{mounted, mounted_beside, require};

const COUNTDOWN: &str = "set a 3\nagain:\nsub a 1\nset b 6\ndiv b a\njmp again";
const WHERE: &str = "grep -e ^line -e ' a:' out/vars | xargs";

#[test]
fn ctl_goes_back_from_an_error_and_forward_again_within_the_same_run() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", COUNTDOWN)]);
    let after = |commands: &str| sandbox.sh(&format!("env printf '{commands}' > out/ctl; {WHERE}"));
    assert_eq!(after("back 3\n"), "line: 3 a: 1\n");
    assert_eq!(after("s\nn"), "line: 5 a: 0\n");
    assert_eq!(after("watch a\nreverse\nreverse\np a\nbt"), "line: 4 a: 1\n");
    let answers = "== a changed from 2 to 1\n== a: 1\n== #0 p.txt:4:1> set b 6\n";
    sandbox.prints("tail -n 3 out/log", answers);
    assert_eq!(after("delete a\nback 99\nback"), "line: 1 a: 0\n");
    sandbox.prints("tail -n 1 out/log", "== cannot go back: this is the start of the run\n");
    assert_eq!(after("c"), "line: 5 a: 0\n");
    after("step\n");
    sandbox.prints("tail -n 1 out/log", "== the program has ended; `run` starts it again\n");
    sandbox.prints("field runs; field state; cat out/exit", "1\nerror\n1\n");

    // `stop` and an edit both leave the replay.
    after("back 3");
    assert_eq!(after("stop"), "line: 5 a: 0\n");
    after("back 3");
    sandbox.prints(&format!("sed -i '/div\\|jmp/d' p.txt; {WHERE}"), "line: null a: 2\n");
}

#[test]
fn a_paused_or_waiting_run_goes_on_after_its_replay_has_caught_up() {
    require!("fuse");
    let sandbox = mounted(&[
        ("p.txt", "again:\ninput a\nprint a\nwrite log start $a end write\njmp again"),
        ("esofs.yaml", "interactive: true"),
    ]);
    let script = format!(
        "printf 1 >> out/stdin; cat out/stdout; echo 2 >> out/stdin; cat out/stdout; echo
        echo 'back 3' > out/ctl; {WHERE}
        echo back > out/ctl; {WHERE}
        echo 'break 4 if a == 3' > out/ctl; echo continue > out/ctl; {WHERE}
        echo 3 >> out/stdin; {WHERE}
        env printf 'clear\nback 2\nstep 3\n' > out/ctl; {WHERE}
        cat log.txt; field runs"
    );
    let expected =
        "12\nline: 3 a: 12\nline: 2 a: 0\nline: 2 a: 12\nline: 4 a: 3\nline: 5 a: 3\n12\n3\n1\n";
    sandbox.prints(&script, expected);
}

#[test]
fn the_lines_of_one_write_keep_their_order() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", "again:\nadd a 1\njmp again")]);
    let cases = [
        ("pause;break 3;c;p a;c;c;p a;delete 3;s 2;p a;stop", "1 3 4 stopped"),
        ("pause;s 3;p a;back 3;p a;break 3 if a == 9;run;p a", "2 0 9 paused"),
        ("p a;clear;c;pause", "9 paused"),
    ];
    for (lines, expected) in cases {
        let script = format!(
            "seen=$(grep -c '== a:' out/log || true)
            echo '{lines}' | tr ';' '\\n' | cat > out/ctl; cat out/vars > /dev/null
            answers() {{ sed -n 's/^== a: //p' out/log | tail -n +$((seen + 1)); field state; }}
            await '[ \"$(answers | xargs)\" = \"{expected}\" ]'"
        );
        sandbox.sh(&script);
    }
}

#[test]
fn a_read_that_waits_for_input_counts_as_one_step() {
    require!("fuse");
    let program = "endl\nendl\ninput a\nendl\nendl\nendl";
    let sandbox = mounted(&[("p.txt", program), ("esofs.yaml", "interactive: true")]);
    let script =
        "echo back 2 > out/ctl; echo step 4 > out/ctl; echo 1 >> out/stdin; grep ^steps out/vars";
    sandbox.prints(script, "steps: 4\n");
}

#[test]
fn only_a_whole_run_command_approves_a_write() {
    require!("fuse");
    let sandbox =
        mounted(&[("p.txt", "rewrite q start x end write"), ("esofs.yaml", "writes: ask")]);
    sandbox.sh("exec 3> out/ctl; printf r >&3; printf 'etract\\n' >&3; printf cont >&3; printf 'inue\\n' >&3");
    sandbox.prints("cat out/exit; grep -c refused out/log || true", "130\n0\n");
    sandbox.fails("echo 'run --dry-run' > out/ctl", 1, &["Invalid argument"]);
    sandbox.sh("cat out/exit; [ ! -e q.txt ]; printf r > out/ctl; await '[ -e q.txt ]'");
}

#[test]
fn a_refusal_is_explained_in_the_log_and_a_short_form_waits_for_its_end() {
    require!("fuse");
    let sandbox = mounted_beside(&[("p.txt", "a:\nadd a 1\njmp a")]);
    sandbox.fails("cd view; echo 'break 2 if a = 1' > out/ctl", 1, &["Invalid argument"]);
    sandbox.sh("grep 'refused a line: `a = 1` is not a condition' view/out/log");
    let script = "cd view
        echo \"b $PWD/p.txt:3\" > out/ctl; echo \"break ${PWD%view}source/p.txt:2\" > out/ctl
        cat out/ctl
        printf 'break 1\nbreak 15\ndelete 15\npause\nstop' | dd bs=1 of=out/ctl status=none
        cat out/exit; field steps; grep -c 'breakpoint 1 ' out/ctl";
    let expected = "\
breakpoint p.txt:2 is at p.txt:2:1> add a 1
breakpoint p.txt:3 is at p.txt:3:1> jmp a
130\n0\n1\n";
    sandbox.prints(script, expected);
}

#[test]
fn each_step_of_the_latest_run_is_a_fresh_file_that_is_not_listed() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "5a2x1v1a")]);
    let script = "for n in 0 1 2 3 4 -1 -2 -4; do grep -e ^steps -e v1 out/vars@$n | xargs; done";
    let expected = "steps: 0\nsteps: 1\nsteps: 1\nsteps: 3 v1: 5\nsteps: 4 v1: 5\nsteps: 3 v1: 5\nsteps: 1\nsteps: 0\n";
    sandbox.prints(script, expected);
    sandbox
        .sh("diff out/vars out/vars@4; [ ! -e out/vars@5 ]; ! ls -A out/ | grep -e @ -e profile");
    for name in ["vars@5", "vars@-5", "vars@x", "vars@", "vars@99999999999999999999"] {
        sandbox.fails(&format!("touch p.naz; cat out/{name}"), 1, &["No such file"]);
    }
    sandbox.prints("echo 1a1a1a1a1a7a > p.naz; grep register out/vars@6", "  register: 12\n");
    let many =
        "for n in $(seq 40); do grep ^steps out/vars@$((n % 2)) & done | sort | uniq -c | xargs";
    sandbox.prints(many, "20 steps: 0 20 steps: 1\n");
    sandbox.prints("cat out/profile", "6  p.naz:1  1a1a1a1a1a7a\n");
    sandbox.fails("echo 1 > out/vars@1", 1, &["Permission denied"]);
    sandbox.fails("echo '?' > p.naz; cat out/profile", 1, &["No such file"]);
    sandbox.sh("grep 'out/profile cannot be read: the program did not start' out/log");
}

#[test]
fn a_replay_sees_each_file_as_the_run_saw_it() {
    require!("fuse");
    let program = "top:\nadd b 1\nrewrite q start set a $b end write\nopen q\njl b 3 top\nremove q";
    let sandbox = mounted(&[("main.txt", program)]);
    let script = "for n in 3 8 13; do grep ^instruction out/vars@$n; done; ls q.txt || field runs";
    sandbox.prints(script, "instruction: set a 1\ninstruction: set a 2\ninstruction: set a 3\n1\n");
}

#[test]
fn a_passed_step_of_a_sleeping_run_is_ready_and_waiting_for_a_later_one_can_be_interrupted() {
    require!("fuse");
    let sandbox = mounted(&[("p.txt", "set a 1\nset a 2\nsleep 100000000\nendl")]);
    sandbox.prints("grep ' a:' out/vars@1", "  a: 1\n");
    let script = "
        for n in $(seq 40); do timeout 0.5 cat out/profile out/vars@-1 || echo $? & done > ../codes
        field state; wait; sort -u ../codes";
    sandbox.prints(script, "running\n124\n");
}

#[test]
fn a_slow_replay_ends_at_the_cpu_limit_and_a_dropped_recording_is_explained() {
    require!("fuse");
    let sandbox = mounted(&[
        ("a/p.txt", "a:\nadd a 1\njmp a"),
        ("a/esofs.yaml", "limits: {cpu: 200ms}"),
        ("b/p.yate", "r rrrrrs- i a k r-"),
        ("b/esofs.yaml", "stdin_from: big"),
    ]);
    sandbox.sh(
        "cd a; grep ^line out/vars@-1; tail -n 1 out/profile | grep 'only the first.*cpu limit'",
    );
    let script =
        "cd a; env printf 'break 2 if b == 1\nreverse\n' > out/ctl; cat out/vars > /dev/null
        tail -n 1 out/log";
    let refusal =
        "== cannot go back: the replay ended, because the cpu limit of 200ms was reached\n";
    sandbox.prints(script, refusal);
    sandbox.fails("cd b; head -c 40M /dev/zero > big; cat out/vars@-1", 1, &["No data available"]);
    sandbox.prints("cd b; cat out/exit; grep -c 'vars@-1.*32 MiB' out/log", "0\n1\n");
}
