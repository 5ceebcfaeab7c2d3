//! A beginner's first minutes in a mount.

use crate::{mounted, require};

const INTERACTIVE: (&str, &str) = ("esofs.yaml", "interactive: true");

#[test]
fn adding_comments_keeps_a_program_running() {
    require!("fuse");
    let script = r#"
        printf 'note: %s\n' one two three >> p.txt
        await '[ $(field state) = ok ]'
        cat out/stdout"#;
    mounted(&[("p.txt", "\"Hello\"\n")]).prints(script, "Hello");
}

#[test]
fn a_near_miss_gets_out_only_while_the_folder_has_no_other_program() {
    require!("fuse");
    let sandbox = mounted(&[]);
    sandbox.prints("echo 'print tickets' > list.txt; ls", "list.txt\n");
    sandbox.sh(r#"echo 'print "Hello"' > p.txt; await 'grep -qs "takes no text" out/log'"#);
    sandbox.sh("grep p.txt:1:1 out/stderr; esofsd status . | grep p.txt");
    sandbox.prints("echo 7a1o > q.naz; touch p.txt; cat out/stdout", "7");
    sandbox.prints(r#"echo '"Hello"' > p.txt; cat out/stdout"#, "Hello");
}

#[test]
fn following_the_help_in_out_stderr_fixes_the_program() {
    require!("fuse");
    let sandbox = mounted(&[("big/p.naz", "9a9m9m 0m7a1o"), ("read/p.naz", "1r1o")]);
    let paste = "setting=$(grep -o 'programs: .*}' out/stderr); echo \"$setting\" > esofs.yaml";
    sandbox.prints(&format!("cd big; {paste}; cat out/stdout"), "7");

    sandbox.sh("grep 'out/stdin, or set `stdin:` or `interactive: true` in' read/out/stderr");
    sandbox.prints("cd read; echo 'stdin: A' > esofs.yaml; cat out/stdout", "A");
    let wait = "cd read; echo 'interactive: true' > esofs.yaml; cat out/stdout; field state";
    sandbox.prints(wait, "waiting\n");
    sandbox.prints("cd read; echo B > out/stdin; cat out/stdout", "B");
}

#[test]
fn a_fractional_number_inserts_a_line() {
    require!("fuse");
    let sandbox = mounted(&[("p.naz", "1a\r\n1o")]);
    let edits = [
        ("touch 0001.5•2a", "1a\r\n2a\r\n1o"),
        ("touch 0001.5•2a", "1a\r\n2a\r\n2a\r\n1o"),
        ("touch 0.25•1o", "1o\r\n1a\r\n2a\r\n2a\r\n1o"),
        ("mv 0002•1a 0004.5000•1s", "1o\r\n\r\n2a\r\n2a\r\n1s\r\n1o"),
        ("touch 0006.002•1o", "1o\r\n\r\n2a\r\n2a\r\n1s\r\n1o1o"),
    ];
    for (edit, text) in edits {
        sandbox.prints(&format!("(cd p.naz.d; {edit}); cat p.naz"), text);
    }
    let names = "0001•1o\n0003•2a\n0004•2a\n0005•1s\n0006.001•1o\n0006.002•1o\nout\n";
    sandbox.prints("ls p.naz.d/; cat out/stdout", &format!("{names}033"));
}

#[test]
fn a_line_that_an_insertion_has_moved_is_saved_before_it_is_replaced() {
    require!("fuse");
    mounted(&[("p.naz", "1a\n")]).prints(
        "touch p.naz.d/{2•2a,0.5•3a,3•4a}; esofsd restore p.naz > /dev/null; cat p.naz",
        "3a\n1a\n2a\n",
    );
}

#[test]
fn the_log_shows_each_answer_once_after_its_prompt() {
    require!("fuse");
    let program = "again:\n\"? \"\ninput a\nadd b a\nprint b\nendl\njmp again";
    let script = r"
        for answer in '1\n' 2 '0\n' '\033[2J\n'; do
            printf $answer >> out/stdin
            cat out/stdout > /dev/null
        done
        sed -n 2,6p out/log | cut -c 1-11";
    let log = "? 1\n1\n? 20\n21\n? \\u{1b}[2J\n";
    mounted(&[INTERACTIVE, ("p.txt", program)]).prints(script, log);
}

#[test]
fn retract_takes_back_the_last_answer_and_keeps_the_random_numbers() {
    require!("fuse");
    let program = "rand c\nprint c\nrand c\nprint c\nendl\ninput a\nprint a\ninput a\nprint a";
    let sandbox = mounted(&[INTERACTIVE, ("p.txt", program)]);
    let secret = sandbox.sh("cat out/stdout");
    let steps = [
        ("echo 1 >> out/stdin; echo 2 >> out/stdin", "12ok"),
        ("echo retract > out/ctl", "1waiting"),
        ("echo 3 >> out/stdin", "13ok"),
        (r"printf 'retract\n%.0s' 1 2 3 > out/ctl", "waiting"),
    ];
    for (step, shown) in steps {
        sandbox
            .prints(&format!("{step}; cat out/stdout; field state"), &format!("{secret}{shown}\n"));
    }
}
