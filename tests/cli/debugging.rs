//! `debug`, `run --trace`, `shell` and `explain`.

use crate::support::Sandbox;

/// Runs a debugger session and returns its stdout and stderr, merged.
fn debug(sandbox: &Sandbox, program: &str, commands: &[&str]) -> String {
    let commands = commands.join("\n");
    sandbox.try_sh(&format!("echo '{commands}' | esofsd debug {program} 2>&1")).stdout
}

#[test]
fn breakpoints_last_across_runs_until_they_are_cleared() {
    let sandbox = Sandbox::with(&[("p.txt", "set a 0\nloop:\nadd a 1\njl a 3 loop\nprint a\n")]);
    let script = r"
        printf '%s\n' 'break 2' continue continue vars run clear continue |
            esofsd debug p.txt |
            grep -E '>|  a:|ended|^3'";
    let expected = "\
p.txt:1:1> set a 0
p.txt:3:1> add a 1
p.txt:3:1> add a 1
  a: 1
p.txt:3:1> add a 1
3
ended with exit code 0 after 8 step(s)
";
    sandbox.prints(script, expected);
}

#[test]
fn every_language_steps_and_shows_its_variables() {
    let ftw = "0001 10 1 00000001 00000000000000111\n0010 01 00000001";
    let sandbox = Sandbox::with(&[
        ("r/1•inv•x•7", ""),
        ("r/2•out•x", ""),
        ("p.txt", "set a 7\nprint a"),
        ("p.naz", "7a 1o"),
        ("p.yate", "xa z- zo va"),
        ("p.ftw", ftw),
    ]);
    let stops = [
        ("r", "r/2•out•x> out•x", "x: \"7\""),
        ("p.txt", "p.txt:2:1> print a", "a: 7"),
        ("p.naz", "p.naz:1:4> 1o", "register: 7"),
        ("p.yate", "p.yate:1:7> zo va", "a: 7"),
        ("p.ftw", "p.ftw:2:1> 0010 01 00000001", "v1: 7"),
    ];
    for (program, location, variable) in stops {
        let shown = sandbox.sh(&format!("printf 'step\nvariables\n' | esofsd debug {program}"));
        assert!(shown.contains(location) && shown.contains(variable), "{shown}");
        assert!(!shown.contains("ended"), "{shown}");
    }
}

#[test]
fn the_debugger_shares_its_input_with_the_program_and_passes_its_exit_code_on() {
    let sandbox = Sandbox::with(&[("p.txt", "input a\nprint a\ndiv a 0")]);
    let script = r"printf '%s\n' what c 42 q | esofsd debug p.txt";
    let result = sandbox.fails(script, 1, &["`what` is not a command", "division by zero"]);
    assert!(result.stdout.contains("\n42\n"), "{result:?}");
}

#[test]
fn a_trace_shows_depth_and_line_and_leaves_the_output_alone() {
    let sandbox = Sandbox::with(&[("p.txt", "open q\n\"b\""), ("q.txt", "\nsleep 0\n\"a\"")]);
    let result = sandbox.fails("esofsd run --trace p.txt", 0, &[]);
    assert_eq!(result.stdout, "ab");
    assert_eq!(result.stderr, "1|1> open q\n2|2> sleep 0\n2|3> \"a\"\n1|2> \"b\"\n");
}

#[test]
fn the_shell_runs_and_debugs_programs_and_survives_errors() {
    let sandbox = Sandbox::with(&[("p.txt", "input a\nprint a\nendl")]);
    let result = sandbox.fails(
        "printf '%s\n' 'open p' 4 'open nope' huh clear 'debug p 0' 5 exit 'open p' | esofsd shell",
        0,
        &["nope.txt", "`huh` is not a command"],
    );
    assert_eq!(result.stdout, "4\n1|1> input a\n1|2> print a\n51|3> endl\n\n");
}

#[test]
fn explain_puts_each_language_into_words() {
    let sandbox =
        Sandbox::with(&[("p.yate", "xa uns-\ng va r-(sa s- k z-)(woend-)"), ("bad.ftw", "0010")]);
    let expected = "\
LINE  AT  TEXT      MEANING
1     0   xa uns-   a = 99
2     6   g va r-(  if a > 0 {
2     12  sa s-       a -= 1
2     16  k z-        jump to 7
2     19  )(        } else {
2     21  woend-      write \"end\" to fo
2     27  )         }
2     28            end
";
    sandbox.prints("esofsd explain p.yate", expected);
    let examples = [
        ("ftw/collatz", "    v0 = (v0 * 3) + 1\n"),
        ("naz/truth", "if register > v0 call function 1"),
        ("rtzbf/fibonacci", "b = a + b"),
        ("opentxt/primes", "if c == a go to candidate"),
    ];
    for (example, words) in examples {
        let explained = sandbox.sh(&format!("esofsd explain $REPO/examples/{example}"));
        assert!(explained.contains(words), "{example}");
    }
    sandbox.fails("esofsd explain bad.ftw", 1, &["cut off"]);
}

#[test]
fn a_column_breakpoint_stops_at_the_instruction_in_that_column() {
    let sandbox = Sandbox::with(&[("p.naz", "1a2a 3a1o"), ("p.yate", "wo日本- xa s- zo va")]);
    let expected = "\
p.naz:1:1> 1a
breakpoint 1:4 is at p.naz:1:3> 2a
breakpoint 1:5 is at p.naz:1:6> 3a
p.naz:1:3> 2a
p.naz:1:6> 3a
1 | 1a2a 3a1o
  |      ^^
";
    assert_eq!(debug(&sandbox, "p.naz", &["break 1:4", "b 1:5", "c", "c", "list"]), expected);

    // A column counts characters, not bytes.
    let shown = debug(&sandbox, "p.yate", &["break p.yate:1:7", "c"]);
    assert!(shown.ends_with("日本p.yate:1:7> xa s-\n"), "{shown}");
}

#[test]
fn an_unresolved_breakpoint_is_reported_and_kept() {
    let sandbox = Sandbox::with(&[("p.txt", "write p start print a end write"), ("bad.naz", "?")]);
    let expected = "\
p.txt:1:1> write p start print a end write
there are no breakpoints
`x` is not a location; write LINE, LINE:COLUMN or FILE:LINE
breakpoint 2 is kept for later: no instruction is there or after it
breakpoint q:1 is kept for later: the program has no such file
p.txt:1:1> write p start print a end write
";
    let commands = ["break", "break x", "break 2", "break q:1", "step 0"];
    assert_eq!(debug(&sandbox, "p.txt", &commands), expected);
    // The first run appends line 2, and the second run stops at it.
    assert!(debug(&sandbox, "p.txt", &["break 2", "c", "run"]).ends_with("p.txt:2:1> print a\n"));
    assert!(debug(&sandbox, "bad.naz", &["break 1"]).ends_with("the program has errors\n"));
}

#[test]
fn a_breakpoint_in_an_opened_file_shows_the_calls_that_led_there() {
    let files = [
        ("g/main.txt", "endl\nopen mid"),
        ("g/mid.txt", "open sub/leaf"),
        ("g/sub/leaf.txt", "x:\n\nprint a"),
    ];
    let sandbox = Sandbox::with(&files);
    for file in ["sub/leaf", "sub/leaf.txt", "g/sub/leaf.txt"] {
        let expected = format!(
            "\
g/main.txt:1:1> endl
breakpoint {file}:1 is at g/sub/leaf.txt:3:1> print a

g/sub/leaf.txt:3:1> print a
#0 g/sub/leaf.txt:3:1> print a
#1 g/mid.txt:1:1> open sub/leaf
#2 g/main.txt:2:1> open mid
1 | open sub/leaf
"
        );
        let commands = [&format!("break {file}:1"), "c", "backtrace", "list mid:1"];
        assert_eq!(debug(&sandbox, "g", &commands), expected);
    }
}

#[test]
fn a_backtrace_is_available_after_an_error_and_truncated_when_deep() {
    let sandbox = Sandbox::with(&[("deep.naz", "1x1f1a1f1o\n1f"), ("p.naz", "1o")]);
    let shown = debug(&sandbox, "deep.naz", &["c", "bt", "l"]);
    assert!(shown.contains("#0 deep.naz:1:5> 1a\n#1 deep.naz:1:7> 1f\n"), "{shown}");
    assert!(
        shown.ends_with("#100 deep.naz:1:7> 1f\nand 28 more calls\n1 | 1x1f1a1f1o\n2 | 1f\n"),
        "{shown}"
    );
    assert!(debug(&sandbox, "p.naz", &["c", "bt"]).ends_with("no call is in progress\n"));
}

#[test]
fn list_shows_the_text_that_is_running_and_a_window_of_a_long_line() {
    let long = format!("{0}9m{0}", "0a".repeat(500));
    let sandbox = Sandbox::with(&[
        ("p.txt", "rewrite p start endl end write\n\"\x1b[2J\""),
        ("p.naz", &long),
    ]);
    let shown = debug(&sandbox, "p.txt", &["step", "list"]);
    let listing = r#"1 | rewrite p start endl end write
2 | "\u{1b}[2J"
  | ^^^^^^^^^^^
"#;
    assert!(shown.ends_with(listing), "{shown}");

    let shown = debug(&sandbox, "p.naz", &["break 1:1001", "c", "list"]);
    let [.., text, marks] = shown.lines().collect::<Vec<_>>()[..] else { panic!() };
    let column = |line: &str, mark| line.chars().position(|character| character == mark);
    assert!(text.chars().count() < 110, "{shown}");
    assert!(text.contains("9m"), "{shown}");
    assert_eq!(column(text, '9'), column(marks, '^'), "{shown}");
}

#[test]
fn a_command_that_leaves_the_program_paused_returns_to_the_prompt() {
    let sandbox = Sandbox::with(&[("p.naz", "1a2a")]);
    let expected = "p.naz:1:1> 1a\n".repeat(3) + "p.naz:1:3> 2a\n";
    assert_eq!(debug(&sandbox, "p.naz", &["pause", "step 0", "step"]), expected);
}

#[test]
fn a_wrong_operand_to_a_debugger_command_is_explained() {
    let sandbox = Sandbox::with(&[("p.txt", "endl")]);
    let expected =
        "p.txt:1:1> endl\n`x` is not a number of steps\n`clear` takes nothing after it\n";
    assert_eq!(debug(&sandbox, "p.txt", &["step x", "clear 1"]), expected);
}

#[test]
fn a_breakpoint_is_hit_under_any_path_to_its_file() {
    let sandbox = Sandbox::with(&[("main.txt", "open lib/part"), ("v2/part.txt", "endl\nprint a")]);
    sandbox.sh("ln -s v2 lib; ln -s . here");
    for file in ["lib/part", "v2/part.txt", "$PWD/v2/part.txt", "$PWD/here/lib/part.txt"] {
        let script =
            format!("printf '%s\n' \"break {file}:2\" c | esofsd debug main.txt | tail -n 1");
        sandbox.prints(&script, "lib/part.txt:2:1> print a\n");
    }
}

#[test]
fn listing_a_line_past_the_end_says_where_the_file_ends() {
    let sandbox = Sandbox::with(&[("p.txt", "endl\nendl\n")]);
    assert!(debug(&sandbox, "p.txt", &["list 99"]).ends_with("no line 99; the last line is 2\n"));
}

#[test]
fn run_gives_the_program_its_piped_input_again() {
    let sandbox = Sandbox::with(&[("p.txt", "input a\nprint a\ninput a\nprint a\nendl")]);
    let script = r"printf '%s\n' step run run | esofsd debug p.txt -f <(echo 4 2) | grep -x 42";
    sandbox.prints(script, "42\n42\n");
}

#[test]
fn the_input_comes_from_the_settings_unless_a_flag_gives_it() {
    let sandbox =
        Sandbox::with(&[("p.txt", "input a\nprint a\ninput a\nprint a\nendl"), ("in", "5 6")]);
    let cases = [
        ("stdin: 1 2", "", "12"),
        ("stdin: 1 2", "-i '3 4'", "34"),
        ("programs: {p.txt: {stdin_from: in}}", "", "56"),
        ("{stdin: \"7\\n\", interactive: true}", "", "78"),
    ];
    for (settings, flags, expected) in cases {
        sandbox.add("", &[("esofs.yaml", settings)]);
        let script = format!("printf 'c\n8\n' | esofsd debug p.txt {flags} | sed -n 2p");
        sandbox.prints(&script, &format!("{expected}\n"));
    }
}
