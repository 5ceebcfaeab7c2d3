//! `esofsd watch` on a folder that is not mounted.

use serde_json::Value;

use crate::support::Sandbox;

/// The output of `script`, which runs beside the process `$daemon`, a watch of `progs`. Its streams
/// go to `printed` and `said`. `without_times` drops how long each run took.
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
fn runs_are_printed_as_they_happen_and_a_signal_ends_it_cleanly() {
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
fn out_keeps_real_files_where_a_mount_would_show_them() {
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
fn one_folder_takes_one_daemon() {
    let refusal = watching("", "esofsd watch progs 2>&1 || true");
    assert!(refusal.contains("another esofsd is serving it"), "{refusal}");
}

#[test]
fn out_follows_no_symlink_that_has_come_with_a_folder() {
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
fn a_held_run_says_what_it_wanted_and_why() {
    let script = "
        mkdir gift
        echo 'remove data' > gift/p.txt
        touch -d yesterday gift/p.txt
        cp -a gift progs/
        await 'grep -q held printed'
        tail -n 1 printed";
    let expected = "== gift/p.txt: held: it would remove `data.txt`, \
                    but it was started by a bulk copy or an unpacked archive. \
                    To allow that, save the program or open its `out/stdout`\n";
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
fn a_pipeline_runs_in_its_order() {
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
fn it_ends_with_an_error_when_its_folder_is_removed() {
    let said = watching("", "rm -r progs; mkdir progs; wait $daemon || echo $?; cat said");
    assert!(said.starts_with("1\n") && said.contains("progs has been removed"), "{said}");
}

#[test]
fn it_says_when_its_folder_is_swapped_and_follows_the_old_one() {
    let script = "mv progs old; mkdir progs; await 'grep -q \"no longer at .*progs.*/old$\" said'
        echo 7a1o > old/p.naz; await 'grep -q ok printed'
        rm -r old; wait $daemon || echo $?";
    assert_eq!(watching("", script), "1\n");
}

#[test]
fn it_says_when_a_folder_above_moves_or_a_symlink_leads_elsewhere() {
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
fn a_file_means_that_program_alone_even_beside_a_main() {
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
fn a_file_that_could_never_run_is_refused() {
    let sandbox = Sandbox::with(&[("a/p.txt", ""), ("b/keep", "")]);
    sandbox.fails("ln -s ../a/p.txt b/up.txt; esofsd watch b/up.txt", 2, &["lies outside"]);
    sandbox.fails("esofsd watch a/new.naz", 2, &["a/new.naz: there is no such file"]);
    sandbox.prints("ls a", "p.txt\n");
}

#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let script = "touch said; esofsd watch progs > /dev/full 2> said & daemon=$!
        await 'grep -q watching said'; echo 1o > progs/p.naz; wait $daemon || echo $?";
    Sandbox::new().prints(script, "1\n");
}
