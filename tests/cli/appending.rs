//! Appends that follow each other reach the disk together, and nothing may show it.

use crate::require;
use crate::support::Sandbox;

/// Appends the lines 1, 2 and 3 to log.txt, and goes on with `rest`.
fn appends_and_then(rest: &str) -> Sandbox {
    let appends = "top:\nadd a 1\nwrite log start $a end write\njl a 3 top\n";
    Sandbox::with(&[("p.txt", &format!("{appends}{rest}"))])
}

#[test]
fn a_loop_of_appends_takes_under_two_system_calls_a_round() {
    require!("strace");
    let program = "top:\nadd a 1\nwrite log start line $a end write\njl a 20000 top";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let calls = sandbox.sh("strace -f -o calls esofsd run p.txt; wc -l < calls");
    assert!(calls.trim().parse::<u32>().unwrap() < 2 * 20_000, "{calls}");
    sandbox.sh("seq -f 'line %.0f' 20000 | cmp - log.txt");
}

#[test]
fn they_are_there_however_the_run_ends() {
    let endings =
        [("", "", 0), ("div a 0", "", 1), ("spin:\njmp spin", "--cpu 50ms", 3), ("input a", "", 1)];
    for (rest, flags, code) in endings {
        let script = format!("esofsd run {flags} p.txt < /dev/null || echo -n $?; cat log.txt");
        let code = if code == 0 { String::new() } else { code.to_string() };
        appends_and_then(rest).prints(&script, &format!("{code}1\n2\n3\n"));
    }
}

#[test]
fn they_are_there_while_the_run_waits_or_computes() {
    for rest in ["sleep 999999", "input a", "spin:\njmp spin"] {
        appends_and_then(rest).sh(r#"mkfifo input; esofsd run p.txt <> input & trap "kill $!" EXIT
            await '[ "$(cat log.txt | wc -l)" = 3 ]'"#);
    }
}

#[test]
fn they_are_there_before_what_is_printed_after_them() {
    appends_and_then("\"done\"\nendl\nspin:\njmp spin").prints(
        r#"mkfifo output; esofsd run p.txt > output & trap "kill $!" EXIT
        { read; cat log.txt; } < output"#,
        "1\n2\n3\n",
    );
}

#[test]
fn the_run_itself_reads_them_and_replaces_them_in_order() {
    let program = "top:\nadd a 1\nwrite q start \"$a\" end write\njl a 3 top\nopen q";
    Sandbox::with(&[("p.txt", program)]).prints("esofsd run p.txt", "123");
    let then =
        "rewrite log start x end write\nwrite log start y end write\nwrite log start z end write";
    appends_and_then(then).prints("esofsd run p.txt; cat log.txt", "x\ny\nz\n");
    appends_and_then("remove log").prints("esofsd run p.txt; ls", "p.txt\n");
}

#[test]
fn another_spelling_of_the_name_keeps_the_order() {
    let then = "write ./log start x end write\nwrite log start y end write";
    appends_and_then(then).prints("esofsd run p.txt; cat log.txt", "1\n2\n3\nx\ny\n");
}

#[test]
fn they_keep_the_encoding_and_the_line_ends_of_the_file() {
    let utf16 = r"printf '\xff\xfe0\0\r\0\n\0' > log.txt";
    appends_and_then("").prints(
        &format!("{utf16}; esofsd run p.txt; iconv -f utf-16 -t utf-8 log.txt"),
        "0\r\n1\r\n2\r\n3\r\n",
    );
}

#[test]
fn the_disk_limit_names_the_append_that_passes_it() {
    let program = "write log start a end write\nwrite log start b end write\n\
        write log start c end write\nwrite log start d end write\n\"not reached\"";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let ran = sandbox.fails("esofsd run --disk 5 p.txt", 3, &["p.txt:3:1"]);
    assert_eq!(ran.stdout, "");
    sandbox.prints("cat log.txt", "a\nb\n");
}

#[test]
fn a_write_that_fails_late_ends_the_run_at_its_append() {
    // Files may have 1 KiB, and the second append passes that.
    let run = "trap '' XFSZ; ulimit -f 1; esofsd run";
    let filler = "x".repeat(2000);
    let appends = format!("write log start a end write\nwrite log start {filler} end write\n");
    for rest in ["", "\"later\"\ndiv a 0", "remove other", "open missing\n\"later\"", "sleep 1"] {
        let sandbox = Sandbox::with(&[("p.txt", &format!("{appends}{rest}")), ("other.txt", "")]);
        let ran = sandbox.fails(&format!("{run} p.txt"), 1, &["File too large", "p.txt:2:1"]);
        assert_eq!((ran.stdout.as_str(), ran.stderr.matches("-->").count()), ("", 1), "{ran:?}");
        sandbox.prints("cat log.txt other.txt", "a\n");
    }
    let sandbox = Sandbox::with(&[("p.yate", &format!("ofalog- waa- wab-\nwa{filler}- wolater-"))]);
    let ran = sandbox.fails(&format!("{run} p.yate"), 1, &["File too large", "p.yate:2:1"]);
    assert_eq!(ran.stdout, "");
}
