//! Every limit, in every language that can reach it.

use crate::support::Sandbox;

const FTW_GOTO_1: &str = "0111 0000000000000001";

/// The program must end at a limit, with `words` in its error. Gives its folder and its output.
///
/// It is the file `name` with `text`. If `name` is `.`, it is rtzbf, with spaces between its lines.
#[track_caller]
fn reaches(flags: &str, words: &str, name: &str, text: &str) -> (Sandbox, String) {
    let sandbox = match name {
        "." => Sandbox::with(&text.split(' ').map(|line| (line, "")).collect::<Vec<_>>()),
        _ => Sandbox::with(&[(name, text)]),
    };
    // The address space is capped well above the limits, so allocating first would abort.
    let ran = sandbox.fails(&format!("ulimit -v 1000000; esofsd run {flags} {name}"), 3, &[words]);
    (sandbox, ran.stdout)
}

fn spinners() -> [(&'static str, &'static str); 5] {
    [
        (".", "1•coe•a•a•A 2•jmp•2•A"),
        ("p.txt", "a:\njmp a"),
        ("p.naz", "1x1f1f\n1f"),
        ("p.yate", "k r-"),
        ("p.ftw", FTW_GOTO_1),
    ]
}

#[test]
fn cpu_and_wall() {
    for (name, text) in spinners() {
        reaches("--cpu 50ms", "raise `cpu` under `limits:`", name, text);
        reaches("--wall 50ms", "wall limit of 50ms", name, text);
    }
    reaches("--wall 50ms", "wall limit", "p.txt", "sleep 2000000000");
    reaches("--wall 50ms", "wall limit", ".", "1•fee•1e300");
    reaches("--wall 50ms -d 1h", "wall limit", "p.naz", "1a1a");
}

#[test]
fn wall_holds_while_waiting_for_input() {
    let sandbox = Sandbox::with(&[("p.naz", "1r")]);
    sandbox.sh("mkfifo silent");
    sandbox.fails("esofsd run --wall 50ms p.naz <> silent", 3, &["wall limit"]);
}

#[test]
fn cpu_holds_inside_slow_instructions() {
    // A text is doubled 24 times, to 16 MiB, and then replaced in again and again.
    let doubling: String = (10..34).map(|line| format!(" {line}•rep•s•a•two•s")).collect();
    let lines =
        format!("1•inv•s•a 2•inv•two•aa 3•coe•s•s•A{doubling} 40•rep•s•a•two•t 41•jmp•40•A");
    reaches("--cpu 300ms", "cpu limit", ".", &lines);
    reaches("--cpu 100ms -u", "cpu limit", "p.naz", "1x1f9m1f\n1a1f");
}

#[test]
fn output_keeps_exactly_what_fits() {
    let ftw = format!("0010 00 00000001 00110000 {FTW_GOTO_1}");
    let printers = [
        ("p.txt", "a:\n\"000\"\njmp a"),
        ("p.naz", "1x1f9o1f\n1f"),
        ("p.yate", "wo000-k r-"),
        ("p.ftw", &ftw),
    ];
    for (name, text) in printers {
        let (_, output) = reaches("--output 100000", "output limit", name, text);
        assert_eq!(output, "0".repeat(100_000));
    }
    let lines = "1•inv•a•0 2•coe•a•a•A 3•out•a 4•jmp•3•A";
    let (_, output) = reaches("--output 5", "output limit", ".", lines);
    assert_eq!(output, "0\n0\n0");
}

#[test]
fn memory() {
    reaches("", "memory limit of 256 MiB", ".", "1•inv•s•aa 2•coe•s•s•A 3•rep•s•a•s•s 4•jmp•3•A");
    reaches("--memory 1MiB -f /dev/zero", "memory limit", ".", "1•rad•s");
    reaches("--memory 1MiB -f /dev/zero", "memory limit", "p.txt", "input a");
    reaches("--memory 1MiB", "memory limit", "p.txt", "a:\njmp a t");
    reaches("--memory 100KiB -u", "memory limit", "p.naz", "1x1f9m1f\n1a1f");
    reaches("--memory 1MiB", "memory limit", "p.yate", "fa(qa)qa");
    reaches("--memory 1MiB", "memory limit", "p.ftw", &FTW_GOTO_1.repeat(40_000));
    let sandbox = Sandbox::with(&[("p.yate", "ofabig- r s- a la")]);
    sandbox.fails("truncate -s 100G big; esofsd run p.yate", 3, &["memory limit"]);
}

#[test]
fn depth_nesting_heap_and_size() {
    reaches("", "call depth", "p.txt", "open p");
    reaches("", "call depth", "p.naz", "1x1f1f1a\n1f");
    reaches("", "call depth", "p.yate", "fa(qa)qa");
    reaches("", "nesting", "p.ftw", &format!("0100{}", "000".repeat(100_000)));
    reaches("", "heap", "p.yate", "r zzzzzzzzzzzzzzz- i la");
    reaches("", "16 MiB", "p.naz", &" ".repeat((16 << 20) + 1));
}

#[test]
fn disk_is_checked_before_the_bytes_are_written() {
    for (name, text) in [
        ("p.txt", "a:\nwrite f start 123456789 end write\njmp a"),
        ("p.yate", "ofaf.txt- wa1234567890- k ss-"),
    ] {
        // Each write is ten bytes, so the last five are never used.
        let (sandbox, _) = reaches("--disk 20005", "raise `disk`", name, text);
        sandbox.prints("wc -c < f.txt", "20000\n");
    }
}

#[test]
fn rewriting_one_file_again_and_again_is_no_growth() {
    let program = "a:\nadd a 1\nrewrite f start $a end write\nremove f\njl a 200 a\n\"done\"";
    Sandbox::with(&[("p.txt", program)]).prints("esofsd run --disk 10 --files 1 p.txt", "done");
}

#[test]
fn files() {
    // A file's name is fixed in the text, so it writes a program that names the next file.
    let maker =
        "a:\nadd a 1\nrewrite make\nrewrite f$a start end$ write\nend write\nopen make\njmp a";
    let (sandbox, _) = reaches("--files 10", "10 new files", "p.txt", maker);
    sandbox.prints("ls | wc -l", "11\n");
    let (sandbox, _) = reaches("--files 2", "2 new files", "p.yate", "ofaa-wa- ofab-wa- ofac-wa-");
    sandbox.prints("ls", "a\nb\np.yate\n");
}

#[test]
fn warnings_that_the_output_limit_cuts_off_are_announced_once() {
    let sandbox = Sandbox::with(&[("p.txt", "one\ntwo\nthree\nfour\ndiv a 0")]);
    let ran = sandbox.fails("esofsd run --output 200 p.txt", 1, &["`one`", "division by zero"]);
    assert_eq!(ran.stderr.matches("warning: ").count(), 1);
    assert_eq!(ran.stderr.matches("would pass the output limit").count(), 1);
}
