//! `esofsd run`.

use crate::support::Sandbox;

#[test]
fn a_folder_runs_its_current_program() {
    let sandbox = Sandbox::with(&[("a.yate", "woa-"), ("notes.txt", "some prose")]);
    sandbox.prints("esofsd run .", "a");
    sandbox.prints("echo womain- > main.yate; touch a.yate; esofsd run .", "main");
    sandbox.prints("touch 1•inv•x•lines 2•out•x; esofsd run .", "lines\n");
    sandbox.prints("echo 'entry: a.yate' > esofs.yaml; esofsd run .", "a");
}

#[test]
fn flags_override_settings_and_an_input_file_overrides_input_text() {
    let sandbox = Sandbox::with(&[
        ("p.naz", "1r1o1r1o"),
        ("in", "f"),
        ("esofs.yaml", "limits: {output: 1}\nstdin: unused"),
    ]);
    sandbox.prints("esofsd run p.naz --output none -n -i t", "t0");
    sandbox.prints("esofsd run p.naz --output 2 -n -i t -f in", "f0");
    let result = sandbox.fails("printf ab | esofsd run p.naz", 3, &["output limit of 1 B"]);
    assert_eq!(result.stdout, "a");
}

#[test]
fn limits_are_inherited_from_parent_folders() {
    let sandbox =
        Sandbox::with(&[("sub/deeper/p.yate", "woab-"), ("esofs.yaml", "limits: {output: 1}")]);
    sandbox.fails("cd sub/deeper; esofsd run p.yate", 3, &["output limit"]);
}

#[test]
fn a_seed_makes_random_numbers_repeatable() {
    let sandbox = Sandbox::with(&[("p.txt", "rand a\nprint a\n\" \"\nrand a\nprint a")]);
    // The first two outputs of SplitMix64 from 0, modulo 32768.
    let [first, second] = [0xe220a8397b1dcdaf_u64, 0x6e789e6aa1b965f4].map(|bits| bits % 32768);
    sandbox.prints("esofsd run p.txt --seed 0", &format!("{first} {second}"));

    let unseeded = "esofsd run p.txt; esofsd run p.txt";
    assert_ne!(sandbox.sh(unseeded), sandbox.sh(unseeded));
}

#[test]
fn a_closed_pipe_is_success_and_a_full_disk_is_not() {
    let sandbox = Sandbox::with(&[("p.naz", "1x1f1o1f\n1f")]);
    sandbox.prints("set -o pipefail; esofsd run p.naz 2>&1 | head -c 3", "000");
    sandbox.fails("esofsd run p.naz > /dev/full", 1, &["cannot write the output: No space left"]);
}

#[test]
fn the_language_comes_from_an_upper_case_extension_or_the_lang_flag() {
    let sandbox = Sandbox::with(&[("P.NAZ", "7a1o")]);
    sandbox.prints("esofsd run P.NAZ", "7");
    sandbox.prints("esofsd run --lang naz <(echo 8a1o)", "8");
}

#[test]
fn usage_errors_name_a_remedy() {
    let sandbox = Sandbox::with(&[
        ("p.naz", "1o"),
        ("p.md", ""),
        ("empty/notes", ""),
        ("bad/p.naz", "1o"),
        ("bad/esofs.yaml", "entyr: p.naz"),
    ]);
    sandbox.fails("esofsd run nope.naz", 2, &["cannot open nope.naz", "check the path"]);
    sandbox.fails("esofsd run p.md", 2, &["cannot tell the language", "--lang"]);
    sandbox.fails("esofsd run empty", 2, &["no program in empty"]);
    sandbox.fails("esofsd run p.naz --dialect rotating", 2, &["naz has no dialect `rotating`"]);
    sandbox.fails("esofsd run p.naz --cpu soon", 2, &["a time such as 30s"]);
    sandbox.fails("esofsd run bad/p.naz", 2, &["bad/esofs.yaml:1:1", "did you mean `entry`?"]);
}

#[test]
fn an_error_lists_the_calls_that_led_to_it() {
    let sandbox = Sandbox::with(&[("p.naz", "1x1f0d\n1x2f1f1a\n1o2f")]);
    let expected = "\
error: division by zero
 --> p.naz:1:5
  |
1 | 1x1f0d
  |     ^^ expected a digit from 1 to 9
  = note: called by `1f` at p.naz:2:5
  = note: called by `2f` at p.naz:3:3
";
    let result = sandbox.fails("esofsd run p.naz", 1, &[]);
    assert_eq!((result.stdout.as_str(), result.stderr.as_str()), ("0", expected));
}

#[test]
fn warnings_are_deduplicated_and_capped() {
    let sandbox = Sandbox::with(&[
        ("loop.txt", "a:\nopen nope\nadd a 1\njl a 9 a"),
        ("many.txt", &"oops\n".repeat(5000)),
    ]);
    sandbox.prints("esofsd run loop.txt 2>&1 | grep -c ^warning", "1\n");
    sandbox.prints("esofsd run many.txt 2>&1 | grep -c ^warning", "20\n");
}

#[test]
fn messages_escape_terminal_control_characters_from_a_program() {
    let sandbox = Sandbox::with(&[("1•out•\x1b[2J", ""), ("\x1b[2J.txt", "open \x1b[2J\x1b[2J")]);
    let shown = sandbox.sh("
        for command in run check explain; do
            esofsd $command . 2>&1
            esofsd $command *.txt 2>&1
        done");
    assert!(shown.contains("\\u{1b}[2J") && !shown.contains('\x1b'), "{shown}");
}

#[test]
fn appending_keeps_the_encoding_the_line_ends_and_the_mode() {
    let sandbox =
        Sandbox::with(&[("p.txt", "write log start é end write\nwrite log start b end write")]);
    // "a\r\nz" in UTF-16.
    sandbox.sh(r"printf '\xff\xfea\0\r\0\n\0z\0' > log.txt; chmod 640 log.txt");
    sandbox.sh("esofsd run p.txt");
    sandbox.prints("iconv -f utf-16 -t utf-8 log.txt", "a\r\nz\r\né\r\nb\r\n");
    sandbox.prints("stat -c %a log.txt", "640\n");
}
