//! Tests that run For The Worthy programs in memory.

use super::LANGUAGE;
use crate::lang::Limit;
use crate::lang::testing::{TestOutcome, TestRun};

const INTEGER_A: &str = "0001 10 0 00000001\n";
const PRINT_A: &str = "0010 01 00000001\n";
const A: &str = "001 00000001";
const IF_TRUE: &str = "0100 010 1 0101 010 1\n";
const IF_FALSE: &str = "0100 010 0 0101 010 1\n";

fn run(text: &str) -> TestRun {
    TestRun::default().run(&LANGUAGE, text)
}

#[track_caller]
fn output(text: &str) -> String {
    run(text).clean_output()
}

fn int(value: i32) -> String {
    format!("011 {}{:016b}", u8::from(value < 0), value.abs())
}

fn print_char(character: char) -> String {
    format!("0010 00 00000001 {:08b}\n", character as u8)
}

fn goto(number: u16) -> String {
    format!("0111 {number:016b}\n")
}

#[test]
fn only_bits_outside_comment_lines_count() {
    assert_eq!(output("#0101\nsay 0010 00 0000 # 0010\n# 1\n01001000, 01101001."), "Hi");
}

#[test]
fn every_operator_gives_the_same_result_folded_or_computed() {
    let results = [-5, -9, -14, -3, -1, 1, 1, 0, 0, 1, 0, 1, 0, 1];
    for (code, expected) in results.into_iter().enumerate() {
        let print = |left: &str| format!("0010 10 000 {left} {code:04b} {} 0000 010 0", int(2));
        let folded = print(&int(-7));
        let computed = format!("0001 10 1 00000001 10000000000000111 {}", print(A));
        assert_eq!(output(&folded), expected.to_string(), "{code:04b}");
        assert_eq!(output(&computed), expected.to_string(), "{code:04b}");
    }
}

#[test]
fn arithmetic_is_32_bit_and_wraps() {
    assert_eq!(output(&format!("0010 10 {0} 0010 {0}", int(65535))), "-131071");
}

#[test]
fn deeply_nested_expressions_do_not_overwrite_their_temporaries() {
    let sum = (0..100)
        .fold(format!("{A} 0000 {A}"), |inner, _| format!("000 {A} 0010 010 1 0000 000 {inner}"));
    let text = format!("0001 10 1 00000001 00000000000000010 1000 00000001 0 {sum}\n{PRINT_A}");
    assert_eq!(output(&text), "204");
}

#[test]
fn each_type_narrows_and_prints_in_its_own_way() {
    for (kind, printed) in [("01", "falsetrue"), ("10", "0322"), ("11", "\0B")] {
        let assignment = format!("1000 00000001 0 {} 0000 010 0", int(322));
        let text = format!("0001 {kind} 0 00000001\n{PRINT_A}{assignment}\n{PRINT_A}");
        assert_eq!(output(&text), printed);
    }
    let text = format!("0001 11 1 00000001 01000001\n{PRINT_A}1000 00000001 1 01000010\n{PRINT_A}");
    assert_eq!(output(&text), "AB");
}

#[test]
fn input_consumes_only_what_its_type_needs() {
    let read =
        |kind, name| format!("0001 {kind} 0 {name:08b} 0011 {name:08b} 0010 01 {name:08b}\n");
    let text = [read("10", 1), read("11", 2), read("10", 3), read("01", 4), read("01", 5)].concat();
    for input in [" -12*+30\n10", "\u{feff} -12*+30\n10"] {
        let result = TestRun::with_input(input).run(&LANGUAGE, &text);
        assert_eq!(result.clean_output(), "-12*30truefalse", "{input:?}");
    }
}

#[test]
fn blocks_nest_and_need_no_final_end_if() {
    let [a, b, c, d] = ['a', 'b', 'c', 'd'].map(print_char);
    let text = format!("{IF_TRUE}{IF_FALSE}{a}0110\n{b}0101\n0110\n{c}0101\n{IF_FALSE}{d}");
    assert_eq!(output(&text), "b");
}

#[test]
fn goto_is_a_plain_jump() {
    let [a, b, c] = ['a', 'b', 'c'].map(print_char);
    let text = format!("{}{IF_FALSE}{a}0110\n{b}0101\n{}{c}", goto(3), goto(9));
    assert_eq!(output(&text), "a");
}

#[test]
fn redeclaring_a_variable_keeps_its_value() {
    let declare = |value: u16| format!("0001 10 1 00000001 {value:017b}");
    assert_eq!(output(&format!("{} {}\n{PRINT_A}", declare(1), declare(2))), "1");
}

#[test]
fn load_errors_give_the_location_and_instruction_number() {
    let errors = [
        ("0010 01 0000", "p:2:1", "is cut off"),
        ("1111", "p:2:1", "an instruction code"),
        ("0001 00 0 00000010", "p:2:6", "the type 01, 10 or 11"),
        ("0010 11", "p:2:6", "00 for text"),
        ("0100 111", "p:2:6", "an argument type"),
        ("0100 010 1 1110 010 1", "p:2:12", "an operation"),
        ("0110", "p:2:1", "else without an if"),
        ("0101", "p:2:1", "end-if without an if"),
        ("0011 00000010", "p:2:1", "00000010, which is not declared"),
        ("1000 00000010 1 1", "p:2:1", "00000010, which is not declared"),
        ("0100 001 00000010 0000 010 1", "p:2:1", "00000010, which is not declared"),
        ("0001 11 0 00000001", "p:2:1", "with another type"),
        (&goto(0), "p:2:1", "from 1 to 3"),
        (&goto(4), "p:2:1", "from 1 to 3"),
    ];
    for (text, location, message) in errors {
        let result = run(&format!("{INTEGER_A}{text}"));
        result.assert_error(location, message);
        result.assert_error(location, "instruction 2 ");
    }
    run(&format!("{IF_TRUE}0110\n0110")).assert_error("p:3:1", "else without an if");
}

#[test]
fn nesting_is_limited() {
    assert_eq!(run(&IF_TRUE.repeat(1001)).outcome, TestOutcome::Limit(Limit::Nesting));
    let deep_expression = format!("0100{}", "000".repeat(1001));
    assert_eq!(run(&deep_expression).outcome, TestOutcome::Limit(Limit::Nesting));
}

#[test]
fn run_time_errors_point_at_their_instruction() {
    for statement in ["0010 10", "0100", "1000 00000001 0"] {
        // Both sides are evaluated, even though the left one determines the result.
        run(&format!("{INTEGER_A}{statement} 010 0 0101 000 010 1 0011 {A}"))
            .assert_error("p:2:1", "division by zero");
        run(&format!("{INTEGER_A}{statement} 010 1 0100 010 0"))
            .assert_error("p:2:1", "division by zero");
    }
    let read_integer = format!("{INTEGER_A}0011 00000001");
    let read_boolean = "0001 01 0 00000001\n0011 00000001";
    run(&read_integer).assert_error("p:2:1", "input has run out");
    let not_a_number = TestRun::with_input("x").run(&LANGUAGE, &read_integer);
    not_a_number.assert_error("p:2:1", "a decimal number");
    TestRun::with_input("2").run(&LANGUAGE, read_boolean).assert_error("p:2:1", "`0` or `1`");
}
