//! Tests that run naz programs in memory.

use super::{CLASSIC, LANGUAGE};
use crate::lang::testing::{TestOutcome, TestRun};
use crate::lang::{Budget, LanguageOptions, Limit};

fn run(text: &str) -> TestRun {
    TestRun::default().run(&LANGUAGE, text)
}

fn classic(text: &str) -> TestRun {
    TestRun::default().with_dialect(CLASSIC).run(&LANGUAGE, text)
}

fn unlimited() -> TestRun {
    let options = LanguageOptions { unlimited: true, ..LanguageOptions::default() };
    TestRun { options, ..TestRun::default() }
}

#[test]
fn arithmetic_rounds_down_and_keeps_the_sign_of_a_remainder() {
    let text = "4a 2m\t3s 1o # five\n0m7s2d9a1o 0m7s2p9a1o";
    for setup in [TestRun::default(), unlimited()] {
        assert_eq!(setup.run(&LANGUAGE, text).clean_output(), "558");
    }
}

#[test]
fn o_prints_digits_newlines_and_ascii() {
    assert_eq!(run("3o0o9a1a1o7m2o").clean_output(), "000\nFF");
}

#[test]
fn variables_store_load_and_negate() {
    assert_eq!(run("4s2x9v0m9n9v1o").clean_output(), "4");
}

#[test]
fn r_consumes_the_nth_input_character() {
    let options = LanguageOptions { null_byte: true, unlimited: true, dialect: None };
    let setup = TestRun { options, ..TestRun::with_input("aé日") };
    assert_eq!(setup.run(&LANGUAGE, "3r1o3r1o2r1o1r1o").clean_output(), "日0éa");
}

#[test]
fn a_declaration_ends_with_its_line_or_at_0x() {
    assert_eq!(run("1x1f1a1o\n1x2f1f1f0x2f0x1x3f\n3f2f").clean_output(), "1234");
    assert_eq!(run("1x1f1x2f7a1o\n1f2f").clean_output(), "7");
}

#[test]
fn each_comparison_calls_only_when_true() {
    for (letter, printed) in [('l', "4"), ('e', "5"), ('g', "6")] {
        let text = format!("5a2x0v1x1f1o\n1s3x0v1{letter}1a3x0v1{letter}1a3x0v1{letter}");
        assert_eq!(run(&text).clean_output(), printed);
    }
}

#[test]
fn a_comparison_is_a_tail_call_except_in_the_classic_dialect() {
    let text = "2x0v1x1f2a1o\n1x2f3x0v1e1a1o\n2f1o";
    assert_eq!(run(text).clean_output(), "22");
    assert_eq!(classic(text).clean_output(), "233");
}

#[test]
fn loops_use_no_stack_and_recursion_is_limited() {
    assert_eq!(run("1x1f1f\n1f").outcome, TestOutcome::OutOfSteps);
    assert_eq!(run("2x0v1x1f3x0v1e1a\n1f").outcome, TestOutcome::OutOfSteps);
    assert_eq!(run("1x1f1f1a\n1f").outcome, TestOutcome::Limit(Limit::CallDepth));
    assert_eq!(run(&"1x1f".repeat(1001)).outcome, TestOutcome::Limit(Limit::Nesting));
}

#[test]
fn h_halts_with_a_note() {
    let result = run("1x1f1o1h1o\n1f1o");
    result.assert_warning("p:1:7", "halted");
    assert_eq!(result.output_text(), "0");
}

#[test]
fn load_errors_point_at_the_offending_character() {
    run("1a1q").assert_error("p:1:4", "unexpected `q`");
    run("1A").assert_error("p:1:2", "did you mean `a`?");
    run("12a").assert_error("p:1:2", "one digit");
    run("1a\na").assert_error("p:2:1", "needs one digit");
    run("1 a").assert_error("p:1:2", "one of the letters");
    run("1a1").assert_error("p:1:4", "ends inside an instruction");
    run("1a é").assert_error("p:1:4", "a comment starts with `#`");
}

#[test]
fn run_time_errors_keep_earlier_output() {
    let errors = [
        ("9a9m2m", 5, "would be 162"),
        ("9s9m9s9s9s9s9s2s", 15, "would be -128"),
        ("0d", 1, "division by zero"),
        ("0p", 1, "division by zero"),
        ("1s1o", 3, "cannot print -1"),
        ("1v", 1, "variable 1 is not declared"),
        ("1n", 1, "variable 1 is not declared"),
        ("3x1v1e", 1, "variable 1 is not declared"),
        ("2x0v3x0v1e", 5, "function 1 is not declared"),
        ("1f", 1, "function 1 is not declared"),
        ("1x1f0x1x1f", 7, "declared twice"),
        ("0r", 1, "no character 0"),
        ("1r", 1, "input has run out"),
        ("1x1a", 3, "`1x` must be followed by `f`"),
        ("2x", 1, "`2x` must be followed by `v`"),
        ("3x1e", 3, "`3x` must be followed by `v`"),
        ("3x1v1a", 5, "followed by a comparison"),
        ("1g", 1, "needs opcode 3"),
        ("4x", 1, "no such opcode"),
    ];
    for (text, column, message) in errors {
        let result = run(&format!("1o\n{text}"));
        result.assert_error(&format!("p:2:{column}:"), message);
        assert_eq!(result.output_text(), "0");
    }
}

#[test]
fn unlimited_numbers_are_exact_and_count_against_the_memory_limit() {
    let text = format!("1a{}5a{}1o", "7m".repeat(90), "7d".repeat(89));
    assert_eq!(unlimited().run(&LANGUAGE, &text).clean_output(), "7");
    unlimited().run(&LANGUAGE, "1s1o").assert_error("p:1:3", "a Unicode code point");
    let small = TestRun { memory: Budget::for_run(1 << 16, None), ..unlimited() };
    let result = small.run(&LANGUAGE, "1x1f9m1f\n1a1f");
    assert_eq!(result.outcome, TestOutcome::Limit(Limit::Memory(1 << 16)));
}

#[test]
fn a_second_declaration_extends_the_function_in_the_classic_dialect() {
    assert_eq!(classic("1x1f5a\n1f1o\n1x1f\n1x1f1s\n1x1f1o\n1f").clean_output(), "59");
    // After a call that ends a function's first declaration, the code from its second declaration
    // still runs, even if the call is recursive.
    assert_eq!(classic("1x2f1a\n1x1f2f\n1x1f1o\n1f1f").clean_output(), "12");
    assert_eq!(classic("3a2x1v0m\n1x1f1a3x1v1l\n1x1f1o1s\n1f").clean_output(), "321");
    // A nested declaration that runs twice appends its body to the function again.
    assert_eq!(classic("1x1f1x2f1a\n1f1f2f1o").clean_output(), "2");
    // A call that ends the last declaration is a tail call, so this loops without overflowing.
    assert_eq!(classic("1x1f1a\n1x1f1s1f\n1f").outcome, TestOutcome::OutOfSteps);
}
