//! Everyday shortcuts, and the mistakes of a beginner's first minutes.

use crate::support::Sandbox;

const FTW_PRINT_7: &str = "0010 00 00000001 00110111";

#[test]
fn a_program_can_come_from_the_command_line_or_standard_input() {
    let sandbox = Sandbox::with(&[("part.txt", "\"opened\""), ("-", "9a1o")]);
    sandbox.prints("esofsd run --lang naz -e 7a1o", "7");
    sandbox.prints("echo A | esofsd run --lang naz -e 1r1o", "A");
    sandbox.prints("echo 'open part' | esofsd run --lang opentxt -", "opened");
    sandbox.prints("echo 1r1o | esofsd run --lang naz --input B -", "B");
    sandbox.prints("esofsd run --lang naz ./-", "9");
    sandbox.prints("echo 7a | esofsd explain --lang naz - | grep -c 7a", "1\n");
    let restart = "printf 'run\nquit\n' | esofsd debug --lang naz -e 7a1o | head -n 2";
    sandbox.prints(restart, "<command-line>:1:1> 7a\n7\n");
}

#[test]
fn an_inline_program_is_named_in_errors_and_needs_a_language() {
    let sandbox = Sandbox::new();
    sandbox.fails("esofsd run --lang naz -e -1a", 1, &["<command-line>:1:1"]);
    sandbox.fails("echo 1q | esofsd run --lang naz -", 1, &["<stdin>:1:2"]);
    sandbox.fails("esofsd run -e 7a1o", 2, &["give `--lang` with one of rtzbf, opentxt"]);
    sandbox.fails("esofsd run --lang naz -e 7a1o p.naz", 2, &["cannot be used with"]);
    sandbox.fails("esofsd debug --lang naz -", 2, &["`-e CODE`"]);
    // The refusal comes first, without waiting for the program to be typed.
    sandbox.fails("mkfifo silent; esofsd run - <> silent", 2, &["--lang"]);
}

#[test]
fn an_inline_program_obeys_the_folder_settings_and_can_be_undone() {
    let sandbox = Sandbox::with(&[("esofs.yaml", "limits: {output: 2}"), ("a.txt", "mine")]);
    sandbox.fails("esofsd run --lang naz -e 9o", 3, &["output limit"]);
    sandbox.sh("esofsd run --lang opentxt -e 'remove a'; [ ! -e a.txt ]");
    sandbox.prints("esofsd undo; cat a.txt", "restored a.txt\nmine");
}

#[test]
fn a_shebang_line_is_skipped_in_every_language() {
    let programs = [
        ("p.txt", "\"7\""),
        ("p.naz", "7a1o"),
        ("p.yate", "wo7-"),
        ("p.ftw", FTW_PRINT_7),
        ("bits.txt", FTW_PRINT_7),
        ("opener.txt", "open p"),
    ];
    let sandbox = Sandbox::new();
    for (name, text) in programs {
        sandbox.add("", &[(name, &format!("#!/usr/bin/env -S esofsd run --seed 10\n{text}"))]);
        sandbox.prints(&format!("chmod +x {name}; ./{name} 2>&1"), "7");
    }
    sandbox.fails("esofsd check", 0, &["6 programs: 0 errors, 0 warnings"]);
    sandbox.fails("echo 1q >> p.naz; esofsd run p.naz", 1, &["p.naz:2:6"]);
}

#[test]
fn commands_default_to_the_working_directory() {
    let sandbox = Sandbox::with(&[("p.naz", "7a1o"), ("esofs.yaml", "tests: [{stdout: '7'}]")]);
    for command in ["run", "check", "test", "explain", "debug"] {
        let with_dot = sandbox.sh(&format!("esofsd {command} . 2>&1"));
        sandbox.prints(&format!("esofsd {command} 2>&1"), &with_dot);
    }
    sandbox.sh("
        esofsd watch 2> ../said &
        trap 'kill $!' EXIT
        await 'grep -qs \"watching \\.;\" ../said'");
}

#[test]
fn help_prints_the_page_of_each_language_and_the_options_of_each_command() {
    let script = r"
        for page in $REPO/docs/{languages/*,words.md,settings.md,testing.md}; do
            esofsd help $(basename $page .md) | cmp - $page
        done
        esofsd help YATE | cmp - $REPO/docs/languages/yate.md
        for command in '' run help; do
            esofsd help $command | cmp - <(esofsd $command --help)
        done";
    Sandbox::new().sh(script);
    Sandbox::new().fails("esofsd help nas", 2, &["similar value exists: 'naz'"]);
}

#[test]
fn the_shell_answers_help() {
    Sandbox::new().prints("echo help | esofsd shell 2>&1 | head -n 1 | cut -c 1-9", "open NAME\n");
}

#[test]
fn a_near_miss_is_checked_and_prose_is_not() {
    let sandbox = Sandbox::with(&[("hello.txt", "print \"Hello\""), ("list.txt", "print tickets")]);
    sandbox.fails("esofsd check", 0, &["hello.txt:1:1", "1 program: 0 errors, 1 warning"]);
    sandbox.fails("esofsd run", 0, &["`print` takes no text"]);
    sandbox.fails("rm hello.txt; esofsd check", 0, &["0 programs: 0 errors, 0 warnings"]);
}

#[test]
fn a_ftw_file_with_text_and_no_bits_warns() {
    let sandbox = Sandbox::with(&[("a.ftw", "# A title\nprint \"hi\""), ("new.ftw", "# Later\n")]);
    for command in ["check", "run"] {
        sandbox.fails(&format!("esofsd {command} a.ftw"), 0, &["a.ftw:2:1", "NAME.ftw.words"]);
    }
    sandbox.prints("esofsd run new.ftw 2>&1", "");
}

#[test]
fn a_file_given_for_a_folder_is_named_as_such() {
    let sandbox = Sandbox::with(&[("d/p.naz", "7a1o")]);
    for command in ["pack", "renumber", "status", "mount", "watch d --out"] {
        for path in ["d/p.naz", "d/p.naz/"] {
            let words = ["d/p.naz is not a folder", "d`, which holds that file"];
            sandbox.fails(&format!("esofsd {command} {path}"), 2, &words);
        }
    }
    for command in ["run", "check", "explain", "watch"] {
        sandbox.fails(&format!("esofsd {command} d/p.naz/q"), 2, &["d/p.naz is not a folder"]);
    }
    sandbox.fails("esofsd unpack d new", 2, &["name a file in that folder"]);
}

/// Returns the parts of a message's `help:` lines that are in backticks.
fn suggestions(message: &str) -> Vec<&str> {
    let help = message.lines().filter(|line| line.contains("= help:"));
    help.flat_map(|line| line.split('`').skip(1).step_by(2)).collect()
}

#[test]
fn following_a_suggested_flag_or_setting_fixes_the_program() {
    let programs = [
        ("big.naz", "9a9m9m 0m7a1o"),
        ("it's {big}: #1.naz", "9a9m9m 0m7a1o"),
        ("no-extension", "7a1o"),
        ("twice.naz", "1x1f7a\n1x1f1o\n1f"),
    ];
    for (name, text) in programs {
        let sandbox = Sandbox::with(&[(&format!("d/{name}"), text)]);
        let error = sandbox.try_sh("esofsd run d/*").stderr;
        let [flag, setting] = suggestions(&error)[..] else { panic!("{error}") };
        sandbox.prints(&format!("esofsd run {} d/*", flag.trim_start_matches("esofsd run")), "7");
        sandbox.add("d", &[("esofs.yaml", &setting.replace("FILE", name))]);
        sandbox.prints("esofsd run d", "7");
    }
}

#[test]
fn following_the_help_for_a_limit_raises_it() {
    let programs = [
        ("cpu", "1ms", "again:\nadd a 1\njl a 9000000 again"),
        ("wall", "1ms", "sleep 50"),
        ("output", "1", "\"long\""),
        ("memory", "1", "endl"),
        ("files", "1", "rewrite a start 1 end write\nrewrite b start 2 end write"),
        ("disk", "1", "write a start 12345 end write"),
    ];
    for (limit, low, text) in programs {
        let settings = format!("limits: {{{limit}: {low}}}");
        let sandbox = Sandbox::with(&[("p.txt", text), ("esofs.yaml", &settings)]);
        let error = sandbox.fails("esofsd run p.txt", 3, &[]).stderr;
        let [key, section, command] = suggestions(&error)[..] else { panic!("{error}") };
        sandbox.sh(&format!("{command} none p.txt; rm -f a.txt b.txt"));
        sandbox.sh(&format!("echo '{section} {{{key}: none}}' > esofs.yaml; esofsd run p.txt"));
    }
}

#[test]
fn following_the_help_for_an_editor_backup_ignores_it() {
    let sandbox = Sandbox::with(&[("1•inv•x•7", ""), ("2•out•x", ""), ("2•out•x~", "")]);
    let warning = sandbox.try_sh("esofsd run").stderr;
    sandbox.add("", &[("esofs.yaml", suggestions(&warning)[0])]);
    sandbox.prints("esofsd run 2>&1", "7\n");
}

#[test]
fn following_the_help_for_missing_input_supplies_it() {
    let sandbox = Sandbox::with(&[("p.naz", "1r1o"), ("TEXT", ""), ("PATH", "T")]);
    for command in ["esofsd run p.naz", "esofsd run --lang naz - < p.naz"] {
        let error = sandbox.fails(command, 1, &["`--input TEXT`"]).stderr;
        for flag in suggestions(&error) {
            sandbox.prints(&format!("{command} {flag}"), "T");
        }
    }
    sandbox.sh("echo 'tests: [{stdin: T, stdout: T}]' > esofs.yaml; esofsd test");
}

#[test]
fn a_misplaced_setting_is_shown_where_it_belongs() {
    let misplaced = [
        ("unlimited: true", "true"),
        ("language: naz", "naz"),
        ("cpu: 5s", "5s"),
        ("programs: {p.naz: {autorun: false}}", "false"),
    ];
    for (settings, value) in misplaced {
        let sandbox = Sandbox::with(&[("p.naz", "7a1o"), ("esofs.yaml", settings)]);
        let error = sandbox.fails("esofsd run", 2, &["it belongs"]).stderr;
        let example = suggestions(&error)[0].replace("FILE", "p.naz").replace("VALUE", value);
        sandbox.add("", &[("esofs.yaml", &example)]);
        sandbox.prints("esofsd run", "7");
    }
    let sandbox = Sandbox::with(&[("esofs.yaml", "links: 3")]);
    let error = sandbox.fails("esofsd check", 2, &[]).stderr;
    sandbox.sh(&format!("{} | grep links", suggestions(&error)[0]));
}
