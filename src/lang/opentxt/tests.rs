//! Tests that run OpenTxT programs in memory.

use std::time::Duration;

use super::LANGUAGE;
use crate::lang::Limit;
use crate::lang::testing::{TestOutcome, TestRun};

/// Runs `lines`, in which `;` stands for a newline.
fn run_with(setup: TestRun, lines: &str) -> TestRun {
    setup.run(&LANGUAGE, &lines.replace(';', "\n"))
}

fn run(lines: &str) -> TestRun {
    run_with(TestRun::default(), lines)
}

fn run_with_file(name: &str, text: &str, lines: &str) -> TestRun {
    run_with(TestRun::default().with_file(name, text), lines)
}

#[track_caller]
fn output(lines: &str) -> String {
    run(lines).clean_output()
}

fn written_file(lines: &str) -> String {
    String::from_utf8(run(lines).files["f.txt"].clone()).unwrap()
}

#[test]
fn text_is_printed_verbatim() {
    assert_eq!(output("  \"a \"b\" \\n\"\t;endl;clear;\"\";\"c:\""), "a \"b\" \\n\nc:");
}

#[test]
fn arithmetic_wraps_and_truncates() {
    assert_eq!(output("set a 7;add a 3;sub A 17;mul r1 3;div reg1 2;neg a;print a"), "10");
    assert_eq!(output("set d 2147483647;add d 1;neg d;div d -1;print r4"), "-2147483648");
}

#[test]
fn rand_input_and_sleep_use_the_host() {
    let program = "rand a;print a;input b;input c;add b c;print b;sleep b;sleep c";
    let result = run_with(TestRun::with_input(" 12\n-3 "), program);
    assert_eq!(result.clean_output(), "327679");
    assert_eq!(result.slept, Duration::from_millis(9));
}

#[test]
fn each_comparison_jumps_only_when_true() {
    let cases = [("je", "010"), ("jg", "001"), ("jge", "011"), ("jl", "100"), ("jle", "110")];
    for (word, taken) in cases {
        for (right, token) in [("5", ""), ("5", " t"), ("b", "")] {
            let branch = format!("{word} a {right} yes{token};\"0\";return;yes:;\"1\"");
            let jumps = |value| output(&format!("set b 5;set a {value};{branch}"));
            assert_eq!([4, 5, 6].map(jumps).concat(), taken, "{word}{token}");
        }
    }
}

#[test]
fn comparisons_are_correct_at_the_integer_limits() {
    let tests = ["jl a -2147483648", "jle a -2147483648", "jg a 2147483647", "jge a -2147483648"];
    for (value, taken) in [(i32::MIN, "0101"), (i32::MAX, "0001")] {
        let jumps = |test| output(&format!("set a {value};{test} yes;\"0\";return;yes:;\"1\""));
        assert_eq!(tests.map(jumps).concat(), taken, "{value}");
    }
}

#[test]
fn tokens_nest_and_belong_to_one_file() {
    let nested =
        "jmpt;jmp a t;\"3\";return;a: not run;jmp b token;\"2\";jmpt;b:;\"1\";jmpt;b:;\"x\"";
    assert_eq!(output(nested), "123");
    let result = run_with_file("q.txt", "jmpt\n\"q\"", "jmp a t;\"!\";return;a:;open q;jmpt");
    assert_eq!(result.clean_output(), "q!");
}

#[test]
fn jex_and_jnex_find_files_with_any_extension_case() {
    let program = "jnex sub/q end;jex nope end;open sub\\q;\
        remove sub/q;remove sub/q;jnex sub/q end;\"x\";end:";
    assert_eq!(run_with_file("sub/q.TXT", "\"q\"", program).clean_output(), "q");
}

#[test]
fn only_return_sets_the_shared_registers() {
    let setup = TestRun::default()
        .with_file("q.txt", "set a 9\nfrom:\nadd d 4\nreturn")
        .with_file("r.txt", "set d 7");
    let result = run_with(setup, "set d 1;open q from;open r;print e;print sreg4;print d");
    assert_eq!(result.clean_output(), "041");
}

#[test]
fn each_open_reads_the_current_contents_of_the_file() {
    assert_eq!(output("again:;add a 1;rewrite q;\"$a\";end write;open q;jl a 3 again"), "123");
}

#[test]
fn every_form_of_write_block_writes_its_text() {
    let program = "write f;  one;x:;end  write;write f start two end write;\
        write f start three;four;end write";
    assert_eq!(written_file(program), "  one\nx:\ntwo\nthree\nfour\n");
    assert_eq!(written_file("write f start a end write;rewrite f start end write"), "");
    let program = "set b -2;rewrite f;$b \"$r2\" $bad.x end$ write $;end write";
    assert_eq!(written_file(program), "-2 \"-2\"  end write \n");
}

#[test]
fn bad_lines_warn_and_are_skipped() {
    let warnings = [
        ("endlf", "p:1:1", "did you mean `endl`?"),
        ("PRINT a", "p:1:1", "did you mean `print`?"),
        ("add a", "p:1:6", "an operand is missing"),
        ("print z", "p:1:7", "a register"),
        ("set e 1", "p:1:5", "read-only"),
        ("\"open", "p:1:1", "never closed"),
        ("“curly”", "p:1:1", "curly quote"),
        ("end write", "p:1:1", "no block to end"),
        ("loop:;jmp lop t", "p:2:5", "did you mean `loop`?"),
        ("open nope", "p:1:1", "no file `nope.txt`"),
        ("rewrite q;x:;end write;open q y", "p:4:1", "no label `y`"),
    ];
    for (lines, location, message) in warnings {
        let result = run(&format!("{lines};\"on\""));
        result.assert_warning(location, message);
        assert_eq!(result.output_text(), "on");
    }
}

#[test]
fn suspicious_lines_warn_and_still_run() {
    let program =
        "set a 12abc;add a abc;add a 4294967297;input b;add a b;print a // sum;write f;text";
    let result = run_with(TestRun::with_input("4x"), program);
    assert_eq!((result.output_text().as_str(), &*result.files["f.txt"]), ("17", &b"text\n"[..]));
    for (location, message) in [
        ("p:1:7", "read as 12"),
        ("p:2:7", "read as 0"),
        ("p:3:7", "read as 1"),
        ("p:4:1", "`4x` is read as 4"),
        ("p:6:9", "ignored"),
        ("p:7:1", "never closed"),
    ] {
        result.assert_warning(location, message);
    }
}

#[test]
fn run_time_errors_point_at_their_instruction() {
    run("set a 1;  div a b").assert_error("p:2:3", "division by zero");
    run("input a").assert_error("p:1:1", "input has run out");
    run_with_file("q.txt", "\ndiv a 0", "open q").assert_error("q.txt:2:1", "division by zero");
    run_with_file("q.txt", "a\0b\0c\0", "open q").assert_error("p:1:1", "UTF-16");
}

#[test]
fn a_file_that_opens_itself_hits_the_call_depth_limit() {
    let result = run_with_file("q.txt", "open q", "open q");
    assert_eq!(result.outcome, TestOutcome::Limit(Limit::CallDepth));
}

#[test]
fn a_label_ends_at_the_first_colon_of_the_first_word() {
    assert_eq!(run("jmp x;\"skipped\";x:note:more;\"here\"").clean_output(), "here");
}

#[test]
fn end_write_after_text_closes_a_block_that_nothing_else_closes() {
    let result = run("write f start a;  b  end write;\"after\";write f;c end write");
    assert_eq!(result.clean_output(), "after");
    assert_eq!(result.files["f.txt"], b"a\n  b\nc\n");
    assert_eq!(written_file("write f;b end write;c;end write"), "b end write\nc\n");
}

#[test]
fn blocks_closed_after_text_are_parsed_in_linear_time() {
    // With quadratic parsing, this many blocks would make the test time out.
    assert_eq!(output(&format!("return;{}", "write f;x end write;".repeat(200_000))), "");
}
