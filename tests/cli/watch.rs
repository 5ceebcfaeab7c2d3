use serde_json::Value;

use crate::support::Sandbox;

fn watching(flags: &str, script: &str) -> String {
    let start = format!(
        "esofsd watch progs {flags} > printed 2> said & daemon=$!; trap 'kill $daemon 2> /dev/null || true' EXIT; await 'grep -q watching said'"
    );
    Sandbox::with(&[("progs/old.naz", "1o")]).sh(&format!("touch said; {start}\n{script}"))
}

#[test]
fn runs_are_printed_as_they_happen_and_a_signal_ends_it_cleanly() {
    let script = r#"printf '"early"\nsleep 1000000' > progs/p.txt; await 'grep -q early printed'; kill -INT $daemon; wait $daemon; sed 's/, [0-9.]* ms//' printed"#;
    let printed = watching("", script);
    assert_eq!(printed, "== p.txt: change to p.txt\nearly\n== p.txt: stopped, exit 130\n");
}

#[test]
fn json_has_one_line_for_each_run() {
    let line = watching(
        "--json",
        r#"printf '"\033é"\ndiv a 0' > progs/p.txt; await 'grep -q exit printed'; cat printed"#,
    );
    let run: Value = serde_json::from_str(&line).unwrap();
    assert_eq!([&run["program"], &run["state"], &run["stdout"]], ["p.txt", "error", "\x1bé"]);
    assert!(run["stderr"].as_str().unwrap().contains("division by zero"));
}

#[test]
fn out_keeps_real_files_where_a_mount_would_show_them() {
    let script = "mkdir progs/sub; echo 7a1o > progs/sub/p.naz; await '[ -e kept/sub/out/exit ]'; cd kept/sub; cat out/stdout p.naz.d/out/{stdout,exit}; field state";
    assert_eq!(watching("--out kept", script), "770\nok\n");
}

#[test]
fn one_folder_takes_one_daemon() {
    assert!(
        watching("", "esofsd watch progs 2>&1 || true").contains("another esofsd is serving it")
    );
}
