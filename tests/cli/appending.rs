//! Consecutive appends are buffered and written together. The buffering must not be observable.

use crate::require;
use crate::support::Sandbox;

/// A sandbox whose program appends the lines 1, 2 and 3 to log.txt and then runs `rest`.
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
fn appends_reach_the_disk_however_the_run_ends() {
    let endings =
        [("", "", 0), ("div a 0", "", 1), ("spin:\njmp spin", "--cpu 50ms", 3), ("input a", "", 1)];
    for (rest, flags, code) in endings {
        let script = format!("esofsd run {flags} p.txt < /dev/null || echo -n $?; cat log.txt");
        let code = if code == 0 { String::new() } else { code.to_string() };
        appends_and_then(rest).prints(&script, &format!("{code}1\n2\n3\n"));
    }
}

#[test]
fn appends_reach_the_disk_while_the_run_waits_or_computes() {
    for rest in ["sleep 999999", "input a", "spin:\njmp spin"] {
        appends_and_then(rest).sh(r#"mkfifo input; esofsd run p.txt <> input & trap "kill $!" EXIT
            await '[ "$(cat log.txt | wc -l)" = 3 ]'"#);
    }
}

#[test]
fn appends_reach_the_disk_before_later_output_is_printed() {
    appends_and_then("\"done\"\nendl\nspin:\njmp spin").prints(
        r#"mkfifo output; esofsd run p.txt > output & trap "kill $!" EXIT
        { read; cat log.txt; } < output"#,
        "1\n2\n3\n",
    );
}

#[test]
fn a_run_reads_rewrites_and_removes_its_own_appends_in_order() {
    let program = "top:\nadd a 1\nwrite q start \"$a\" end write\njl a 3 top\nopen q";
    Sandbox::with(&[("p.txt", program)]).prints("esofsd run p.txt", "123");
    let then =
        "rewrite log start x end write\nwrite log start y end write\nwrite log start z end write";
    appends_and_then(then).prints("esofsd run p.txt; cat log.txt", "x\ny\nz\n");
    appends_and_then("remove log").prints("esofsd run p.txt; ls", "p.txt\n");
}

#[test]
fn appends_through_two_paths_to_one_file_keep_their_order() {
    let then = "write ./log start x end write\nwrite log start y end write";
    appends_and_then(then).prints("esofsd run p.txt; cat log.txt", "1\n2\n3\nx\ny\n");
}

#[test]
fn appends_keep_the_encoding_and_line_endings_of_the_file() {
    let utf16 = r"printf '\xff\xfe0\0\r\0\n\0' > log.txt";
    appends_and_then("").prints(
        &format!("{utf16}; esofsd run p.txt; iconv -f utf-16 -t utf-8 log.txt"),
        "0\r\n1\r\n2\r\n3\r\n",
    );
}

#[test]
fn the_disk_limit_error_names_the_append_that_exceeds_it() {
    let program = "write log start a end write\nwrite log start b end write\n\
        write log start c end write\nwrite log start d end write\n\"not reached\"";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let result = sandbox.fails("esofsd run --disk 5 p.txt", 3, &["p.txt:3:1"]);
    assert_eq!(result.stdout, "");
    sandbox.prints("cat log.txt", "a\nb\n");
}

#[test]
fn a_failed_buffered_write_is_reported_at_its_append() {
    // The file size limit is 1 KiB, and the second append exceeds it.
    let run = "trap '' XFSZ; ulimit -f 1; esofsd run";
    let filler = "x".repeat(2000);
    let appends = format!("write log start a end write\nwrite log start {filler} end write\n");
    for rest in ["", "\"later\"\ndiv a 0", "remove other", "open missing\n\"later\"", "sleep 1"] {
        let sandbox = Sandbox::with(&[("p.txt", &format!("{appends}{rest}")), ("other.txt", "")]);
        let result = sandbox.fails(&format!("{run} p.txt"), 1, &["File too large", "p.txt:2:1"]);
        assert_eq!(
            (result.stdout.as_str(), result.stderr.matches("-->").count()),
            ("", 1),
            "{result:?}"
        );
        sandbox.prints("cat log.txt other.txt", "a\n");
    }
    let sandbox = Sandbox::with(&[("p.yate", &format!("ofalog- waa- wab-\nwa{filler}- wolater-"))]);
    let result = sandbox.fails(&format!("{run} p.yate"), 1, &["File too large", "p.yate:2:1"]);
    assert_eq!(result.stdout, "");
}
