//! Every limit, in every language that can reach it.

use crate::support::Sandbox;

const FTW_GOTO_1: &str = "0111 0000000000000001";

/// Asserts that the program stops at a limit, with `words` in its error. Returns its sandbox and
/// its output.
///
/// The program is the file `name` containing `text`. If `name` is `.`, the program is rtzbf, and
/// spaces separate its lines in `text`.
#[track_caller]
fn assert_hits_limit(flags: &str, words: &str, name: &str, text: &str) -> (Sandbox, String) {
    let sandbox = match name {
        "." => Sandbox::with(&text.split(' ').map(|line| (line, "")).collect::<Vec<_>>()),
        _ => Sandbox::with(&[(name, text)]),
    };
    // The address space is capped well above the limits, so a run that allocated before checking
    // its limit would abort.
    let result =
        sandbox.fails(&format!("ulimit -v 1000000; esofsd run {flags} {name}"), 3, &[words]);
    (sandbox, result.stdout)
}

fn endless_loops() -> [(&'static str, &'static str); 5] {
    [
        (".", "1•coe•a•a•A 2•jmp•2•A"),
        ("p.txt", "a:\njmp a"),
        ("p.naz", "1x1f1f\n1f"),
        ("p.yate", "k r-"),
        ("p.ftw", FTW_GOTO_1),
    ]
}

#[test]
fn the_cpu_and_wall_limits_stop_every_language() {
    for (name, text) in endless_loops() {
        assert_hits_limit("--cpu 50ms", "raise `cpu` under `limits:`", name, text);
        assert_hits_limit("--wall 50ms", "wall limit of 50ms", name, text);
    }
    assert_hits_limit("--wall 50ms", "wall limit", "p.txt", "sleep 2000000000");
    assert_hits_limit("--wall 50ms", "wall limit", ".", "1•fee•1e300");
    assert_hits_limit("--wall 50ms -d 1h", "wall limit", "p.naz", "1a1a");
}

#[test]
fn the_wall_limit_applies_while_waiting_for_input() {
    let sandbox = Sandbox::with(&[("p.naz", "1r")]);
    sandbox.sh("mkfifo silent");
    sandbox.fails("esofsd run --wall 50ms p.naz <> silent", 3, &["wall limit"]);
}

#[test]
fn the_cpu_limit_applies_inside_slow_instructions() {
    // The program doubles a string 24 times, to 16 MiB, and then runs `rep` on it in a loop.
    let doubling: String = (10..34).map(|line| format!(" {line}•rep•s•a•two•s")).collect();
    let lines =
        format!("1•inv•s•a 2•inv•two•aa 3•coe•s•s•A{doubling} 40•rep•s•a•two•t 41•jmp•40•A");
    assert_hits_limit("--cpu 300ms", "cpu limit", ".", &lines);
    assert_hits_limit("--cpu 100ms -u", "cpu limit", "p.naz", "1x1f9m1f\n1a1f");
}

#[test]
fn the_output_limit_keeps_exactly_what_fits() {
    let ftw = format!("0010 00 00000001 00110000 {FTW_GOTO_1}");
    let printers = [
        ("p.txt", "a:\n\"000\"\njmp a"),
        ("p.naz", "1x1f9o1f\n1f"),
        ("p.yate", "wo000-k r-"),
        ("p.ftw", &ftw),
    ];
    for (name, text) in printers {
        let (_, output) = assert_hits_limit("--output 100000", "output limit", name, text);
        assert_eq!(output, "0".repeat(100_000));
    }
    let lines = "1•inv•a•0 2•coe•a•a•A 3•out•a 4•jmp•3•A";
    let (_, output) = assert_hits_limit("--output 5", "output limit", ".", lines);
    assert_eq!(output, "0\n0\n0");
}

#[test]
fn the_memory_limit_stops_every_language() {
    assert_hits_limit(
        "",
        "memory limit of 256 MiB",
        ".",
        "1•inv•s•aa 2•coe•s•s•A 3•rep•s•a•s•s 4•jmp•3•A",
    );
    assert_hits_limit("--memory 1MiB -f /dev/zero", "memory limit", ".", "1•rad•s");
    assert_hits_limit("--memory 1MiB -f /dev/zero", "memory limit", "p.txt", "input a");
    assert_hits_limit("--memory 1MiB", "memory limit", "p.txt", "a:\njmp a t");
    assert_hits_limit("--memory 100KiB -u", "memory limit", "p.naz", "1x1f9m1f\n1a1f");
    assert_hits_limit("--memory 1MiB", "memory limit", "p.yate", "fa(qa)qa");
    assert_hits_limit("--memory 1MiB", "memory limit", "p.ftw", &FTW_GOTO_1.repeat(40_000));
    let sandbox = Sandbox::with(&[("p.yate", "ofabig- r s- a la")]);
    sandbox.fails("truncate -s 100G big; esofsd run p.yate", 3, &["memory limit"]);
}

#[test]
fn call_depth_nesting_heap_and_source_size_are_limited() {
    assert_hits_limit("", "call depth", "p.txt", "open p");
    assert_hits_limit("", "call depth", "p.naz", "1x1f1f1a\n1f");
    assert_hits_limit("", "call depth", "p.yate", "fa(qa)qa");
    assert_hits_limit("", "nesting", "p.ftw", &format!("0100{}", "000".repeat(100_000)));
    assert_hits_limit("", "heap", "p.yate", "r zzzzzzzzzzzzzzz- i la");
    assert_hits_limit("", "16 MiB", "p.naz", &" ".repeat((16 << 20) + 1));
}

#[test]
fn the_disk_limit_is_checked_before_the_bytes_are_written() {
    for (name, text) in [
        ("p.txt", "a:\nwrite f start 123456789 end write\njmp a"),
        ("p.yate", "ofaf.txt- wa1234567890- k ss-"),
    ] {
        // Each write is ten bytes, so the last five bytes of the limit stay unused.
        let (sandbox, _) = assert_hits_limit("--disk 20005", "raise `disk`", name, text);
        sandbox.prints("wc -c < f.txt", "20000\n");
    }
}

#[test]
fn rewriting_one_file_repeatedly_counts_once_against_the_limits() {
    let program = "a:\nadd a 1\nrewrite f start $a end write\nremove f\njl a 200 a\n\"done\"";
    Sandbox::with(&[("p.txt", program)]).prints("esofsd run --disk 10 --files 1 p.txt", "done");
}

#[test]
fn the_files_limit_caps_the_number_of_new_files() {
    // File names are literals in OpenTxT, so the program generates another program that names the
    // next file.
    let maker =
        "a:\nadd a 1\nrewrite make\nrewrite f$a start end$ write\nend write\nopen make\njmp a";
    let (sandbox, _) = assert_hits_limit("--files 10", "10 new files", "p.txt", maker);
    sandbox.prints("ls | wc -l", "11\n");
    let (sandbox, _) =
        assert_hits_limit("--files 2", "2 new files", "p.yate", "ofaa-wa- ofab-wa- ofac-wa-");
    sandbox.prints("ls", "a\nb\np.yate\n");
}

#[test]
fn warnings_that_the_output_limit_cuts_off_are_announced_once() {
    let sandbox = Sandbox::with(&[("p.txt", "one\ntwo\nthree\nfour\ndiv a 0")]);
    let result = sandbox.fails("esofsd run --output 200 p.txt", 1, &["`one`", "division by zero"]);
    assert_eq!(result.stderr.matches("warning: ").count(), 1);
    assert_eq!(result.stderr.matches("would exceed the output limit").count(), 1);
}
