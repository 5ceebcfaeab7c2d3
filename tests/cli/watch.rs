//! `esofsd watch` on a folder that is not mounted.

use serde_json::Value;

use crate::support::Sandbox;

/// Runs `script` while the process `$daemon` watches `progs`, and returns the script's output. The
/// daemon's stdout goes to `printed` and its stderr to `said`. `without_times` strips the duration
/// of each run.
fn watching(flags: &str, script: &str) -> String {
    Sandbox::with(&[("progs/old.naz", "1o")]).sh(&format!(
        "
        touch said
        esofsd watch progs {flags} > printed 2> said &
        daemon=$!
        trap 'kill $daemon 2> /dev/null || true' EXIT
        await 'grep -q watching said'
        without_times() {{ sed 's/, [0-9.]* ms//'; }}
        {script}"
    ))
}

#[test]
fn watch_prints_runs_as_they_happen_and_exits_cleanly_on_a_signal() {
    let script = r#"
        printf '"early"\nsleep 1000000' > progs/p.txt
        await 'grep -q early printed'
        kill -INT $daemon; wait $daemon
        without_times < printed"#;
    let printed = watching("", script);
    assert_eq!(printed, "== p.txt: change to p.txt\nearly\n== p.txt: stopped, exit 130\n");
}

#[test]
fn json_has_one_line_for_each_run() {
    let script = r#"
        printf '"\033é"\ndiv a 0' > progs/p.txt
        await 'grep -q exit printed'
        cat printed"#;
    let run: Value = serde_json::from_str(&watching("--json", script)).unwrap();
    assert_eq!([&run["program"], &run["state"], &run["stdout"]], ["p.txt", "error", "\x1bé"]);
    assert!(run["stderr"].as_str().unwrap().contains("division by zero"));
}

#[test]
fn the_out_flag_writes_real_files_in_the_layout_of_a_mount() {
    let script = "
        mkdir progs/sub
        echo 7a1o > progs/sub/p.naz
        await '[ -e kept/sub/out/exit ]'
        cd kept/sub
        cat out/stdout p.naz.d/out/{stdout,exit}
        field state";
    assert_eq!(watching("--out kept", script), "770\nok\n");
}

#[test]
fn a_second_daemon_on_the_same_folder_is_refused() {
    let refusal = watching("", "esofsd watch progs 2>&1 || true");
    assert!(refusal.contains("another esofsd is serving it"), "{refusal}");
}

#[test]
fn the_out_flag_does_not_write_through_a_symlink_in_the_tree() {
    let script = r#"
        mkdir victim progs/gift
        echo mine > victim/status
        ln -s ../../victim progs/gift/out
        echo 1o > progs/gift/main.naz
        await 'grep -q "symlink is in the way" said'
        await 'grep -q exit printed'
        ls victim
        cat victim/status"#;
    assert_eq!(watching("--out progs", script), "status\nmine\n");
}

#[test]
fn a_held_run_reports_the_blocked_write_and_the_reason() {
    let script = "
        mkdir gift
        echo 'remove data' > gift/p.txt
        touch -d yesterday gift/p.txt
        cp -a gift progs/
        await 'grep -q held printed'
        tail -n 1 printed";
    let expected = "== gift/p.txt: held: it would remove `data.txt`, \
                    but it was started by a bulk copy or an unpacked archive. \
                    To allow that, save the program, or open `p.txt.d/out/stdout` in a mount\n";
    assert_eq!(watching("", script), expected);
}

#[test]
fn clear_empties_the_screen_before_each_run() {
    let script = "
        echo 7a1o > progs/p.naz
        await 'grep -q exit printed'
        head -n 2 printed";
    assert_eq!(watching("--clear", script), "\x1b[H\x1b[2J== p.naz: change to p.naz\n7\n");
}

#[test]
fn the_stages_of_a_pipeline_run_in_order() {
    let script = r"
        settings='{entry: next.txt, programs: {next.txt: {stdin_from: old.naz.d/out/stdout}}}'
        echo $settings > progs/esofs.yaml
        printf 'input a\nadd a 1\nprint a' > progs/next.txt
        await 'grep -qx 1 printed'

        echo 7a1o > progs/old.naz
        await 'tail -n 2 printed | grep -qx 8'
        await 'tail -n 1 printed | grep -q exit'
        tail -n 6 printed | without_times";
    let expected = "\
== old.naz: change to old.naz
7
== old.naz: ok, exit 0
== next.txt: change to old.naz
8
== next.txt: ok, exit 0
";
    assert_eq!(watching("", script), expected);
}

#[test]
fn watch_exits_with_an_error_when_its_folder_is_removed() {
    let stderr = watching("", "rm -r progs; mkdir progs; wait $daemon || echo $?; cat said");
    assert!(stderr.starts_with("1\n") && stderr.contains("progs has been removed"), "{stderr}");
}

#[test]
fn watch_warns_when_its_folder_is_replaced_and_follows_the_old_one() {
    let script = "mv progs old; mkdir progs; await 'grep -q \"no longer at .*progs.*/old$\" said'
        echo 7a1o > old/p.naz; await 'grep -q ok printed'
        rm -r old; wait $daemon || echo $?";
    assert_eq!(watching("", script), "1\n");
}

#[test]
fn watch_warns_when_a_parent_folder_moves_or_a_symlink_is_retargeted() {
    for (path, change) in [("a/progs", "mv a b"), ("link/progs", "ln -sfn a/progs link")] {
        let script = format!(
            "mkdir -p a/progs; ln -s a link; touch said; esofsd watch {path} 2> said & daemon=$!
            trap 'kill $daemon' EXIT
            await 'grep -q watching said'; {change}; await 'grep -q \"no longer\" said'"
        );
        Sandbox::new().sh(&script);
    }
}

#[test]
fn watching_a_file_runs_only_that_program_even_beside_a_main() {
    let sandbox = Sandbox::with(&[("main.txt", ""), ("a.txt", ""), ("notes.md", "")]);
    let script = r#"touch ../said; esofsd watch a.txt > ../printed 2> ../said & daemon=$!
        await 'grep -q "watching ./a.txt" ../said'
        echo 'rewrite made start x end write' > main.txt; printf 'sleep 300\n"mine"' > a.txt
        await 'grep -q ok ../printed'; kill $daemon; wait $daemon
        cut -d , -f 1 ../printed; [ ! -e made.txt ]"#;
    sandbox.prints(script, "== a.txt: change to a.txt\nmine\n== a.txt: ok\n");
    sandbox.fails("esofsd watch notes.md", 2, &["notes.md: it is not a program"]);
}

#[test]
fn watch_refuses_a_file_that_could_never_run() {
    let sandbox = Sandbox::with(&[("a/p.txt", ""), ("b/keep", "")]);
    sandbox.fails("ln -s ../a/p.txt b/up.txt; esofsd watch b/up.txt", 2, &["lies outside"]);
    sandbox.fails("esofsd watch a/new.naz", 2, &["a/new.naz: there is no such file"]);
    sandbox.prints("ls a", "p.txt\n");
}

#[test]
fn watch_fails_when_its_output_cannot_be_written() {
    let script = "touch said; esofsd watch progs > /dev/full 2> said & daemon=$!
        await 'grep -q watching said'; echo 1o > progs/p.naz; wait $daemon || echo $?";
    Sandbox::new().prints(script, "1\n");
}
