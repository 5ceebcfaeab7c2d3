//! `assemble`, `explain --words`, and `.words` files as programs.

use crate::support::Sandbox;

const COUNT: &str = "\
# Counts down.
integer left = 2
top:
  print left  # 2, then 1
  left = left - 1
  if left > 0
    goto top
  end if
";

#[test]
fn assembled_code_keeps_each_line_as_a_comment() {
    let naz = "# Two digits.\nfunction show:\n  print the register\nend function\n\n\
               register = 7\ncall function show\n";
    let yate = "n = 6\nn *= 7  # the answer\ntop:\nprint decimal(n)\n";
    let sandbox = Sandbox::with(&[
        ("a.naz.words", naz),
        ("a.yate.words", yate),
        ("a.ftw.words", "print 1 + 'A'"),
    ]);
    let expected = "\
# Two digits.
# function show:
#   print the register
# end function
1x0f 1o

7a                      # register = 7
0f                      # call function show
xn e-                   *n = 6*
mn z-                   *n ×= 7  # the answer*
*top:*
zo vn                   *print decimal(n)*
# print 1 + 'A'
0010 10 011 00000000000000001 0000 100 01000001
";
    sandbox
        .prints("for l in naz yate ftw; do esofsd assemble a.$l.words | tee a.$l; done", expected);
    sandbox.prints("for l in naz yate ftw; do esofsd run a.$l; done", "74266");
}

#[test]
fn lang_names_the_language_that_the_words_assemble_to() {
    let sandbox =
        Sandbox::with(&[("seven.words", "print \"7\""), ("p.naz", "7a1o"), ("p.txt", "\"a\"")]);
    sandbox.prints("esofsd assemble --compact --lang naz - < seven.words", "7a1o\n");
    sandbox.prints("esofsd run --lang naz seven.words", "7");
    sandbox.prints("esofsd run --lang yate.words -e 'print \"a-b\"'", "a-b");
    sandbox.fails("esofsd assemble seven.words", 1, &["cannot tell the language"]);
    sandbox.fails("esofsd assemble p.naz", 2, &["naz code already", "explain --words"]);
    sandbox.fails("esofsd assemble p.txt", 2, &["OpenTxT cannot be written in words"]);
    sandbox.fails("esofsd explain --words --lang naz seven.words", 2, &["in words already"]);
}

#[test]
fn a_program_with_errors_prints_no_code() {
    let sandbox = Sandbox::with(&[("a.ftw.words", "print \"a\"\ngoto nowhere\n")]);
    for command in ["assemble", "run", "check", "explain"] {
        let script = format!("esofsd {command} a.ftw.words");
        let output = sandbox.try_sh(&format!("{script} 2>&1; echo $?")).stdout;
        assert!(output.contains("a.ftw.words:2:6") && !output.contains("0010"), "{output}");
        assert_eq!(sandbox.try_sh(&script).code, 1);
    }
}

#[test]
fn dialects_and_unlimited_apply_to_words() {
    let sandbox =
        Sandbox::with(&[("a.yate.words", "print decimal(99)"), ("a.naz.words", "print \"é\"")]);
    sandbox.prints("esofsd assemble --compact --dialect rotating a.yate.words", "zours-\n");
    sandbox.prints("esofsd run --dialect rotating a.yate.words", "99");
    sandbox.prints("esofsd assemble -u a.naz.words | esofsd run -u --lang naz -", "é");
    sandbox.fails("esofsd run a.naz.words", 1, &["programs: {a.naz.words: {unlimited: true}}"]);
    sandbox
        .prints("echo 'programs: {a.naz.words: {unlimited: true}}' > esofs.yaml; esofsd run", "é");
}

#[test]
fn the_debugger_steps_by_statement_and_uses_the_programs_names() {
    let naz = "print \"Hello\\n\"\nlast = register\n# Done.\nprint \"!\"\n";
    let sandbox = Sandbox::with(&[("a.naz.words", naz), ("a.ftw.words", COUNT)]);
    let debug = |file: &str, commands: &str| {
        sandbox.sh(&format!(
            "printf '%s\\n' {commands} | esofsd debug {file} | grep -E '>|last|left:|ended'"
        ))
    };
    let expected = "\
a.naz.words:1:1> print \"Hello\\n\"
a.naz.words:2:1> last = register
a.naz.words:4:1> print \"!\"
  last: 10
";
    assert!(debug("a.naz.words", "step 'break 3' continue vars continue").starts_with(expected));
    let stops = debug("a.naz.words", "'break 1' continue");
    assert_eq!(stops.matches('>').count(), 1, "{stops}");
    let stops = debug("a.ftw.words", "'break 3' continue continue vars");
    assert!(stops.contains("a.ftw.words:4:3> print left\n  left: 1\n"), "{stops}");
}

#[test]
fn explain_shows_the_code_of_each_statement() {
    let sandbox =
        Sandbox::with(&[("a.yate.words", "n = 3\ntop:\nif n > 0 {\n  n -= 1\n  goto top\n}\n")]);
    let expected = "\
LINE  AT  TEXT        MEANING
1     0   n = 3       xn u-
3     4   if n > 0 {  g vn r-(
4     10  n -= 1        sn s-
5     14  goto top      k n-
6     17  }           )
";
    sandbox.prints("esofsd explain", expected);
}

#[test]
fn yate_words_are_confined_and_can_be_undone() {
    let words = "log = open \"log.dat\"\nwrite \"new\" to log\nlog = open \"../out.dat\"\n";
    let sandbox = Sandbox::with(&[("p/a.yate.words", words), ("p/log.dat", "old")]);
    sandbox.fails("esofsd run p", 1, &["a.yate.words:3:1", "outside"]);
    sandbox.prints("cat p/log.dat; esofsd undo p > /dev/null; cat p/log.dat", "newold");
}

#[test]
fn a_run_time_error_says_what_the_code_calls_each_name() {
    let sandbox = Sandbox::with(&[("a.yate.words", "text = \"abc\"\nletter = text[5]")]);
    sandbox.fails("esofsd run", 1, &["la has no element 5", "`i la b- a`", "`text` is la"]);
}
