//! Tests that run rtzbf programs in memory.

use std::time::Duration;

use super::number::format_float;
use super::{LANGUAGE, ORIGINAL, numbered_in_gaps, read_lines, renumber};
use crate::lang::testing::{TestOutcome, TestRun, source_of};
use crate::lang::{Budget, LanguageOptions, Limit, LoadContext, LoadMode, Outline};
use crate::source::{DiagnosticReport, Source};

/// Builds names numbered from 1. In `lines`, `;` separates lines and `,` stands for the bullet.
fn numbered(lines: &str) -> String {
    let lines = lines.replace(',', "•");
    lines.split(';').zip(1..).map(|(line, number)| format!("{number}•{line}\n")).collect()
}

fn run(lines: &str) -> TestRun {
    TestRun::default().run(&LANGUAGE, &numbered(lines))
}

#[track_caller]
fn output(lines: &str) -> String {
    run(lines).clean_output()
}

fn calculate(left: &str, opcode: &str, right: &str) -> String {
    output(&format!("inv,a,{left};inv,b,{right};{opcode},a,b,r;out,r")).trim_end().into()
}

#[test]
fn inv_stores_text_and_ignores_further_fields() {
    assert_eq!(output("INV,Name,Done.,more;out,NAME;inv,e;out,e"), "Done.\n\n");
}

#[test]
fn lines_run_in_numeric_order_for_numbers_of_any_size() {
    let lines = "10•out•x\n9•inv•x•a\n99999999999999999999999•out•x\n011•inv•x•b";
    assert_eq!(TestRun::default().run(&LANGUAGE, lines).clean_output(), "a\nb\n");
}

#[test]
fn rep_replaces_every_literal_needle() {
    assert_eq!(output("inv,s,a.b.;inv,w,..;rep,s,.,w,t;out,t;rep,s,,w,t;out,t"), "a..b..\na.b.\n");
    assert_eq!(output("inv,s,121;inv,w,3;rep,s,1,w,s;mad,s,w,s;out,s"), "326\n");
}

#[test]
fn rep_gives_the_same_result_at_any_length_and_when_it_overwrites_a_text() {
    let texts =
        ["", "7", "aaa", "abab", "1a2", "abcdefgh abcdefg", &"ab".repeat(32), &"ab".repeat(33)];
    for (text, needle) in
        texts.iter().flat_map(|text| ["a", "aa", "ab", "abcdefg", "abcdefgh"].map(|it| (text, it)))
    {
        for with in ["", "0", "xyz"] {
            // The first `rep` leaves a text in `t`. The constant that `s` shares must not change.
            let lines = format!(
                "inv,s,{text};inv,w,{with};inv,t,{text}.;rep,t,?,w,t;rep,s,{needle},w,t;out,t;out,s;rep,s,{needle},w,s;out,s"
            );
            let replaced = text.replace(needle, with);
            assert_eq!(output(&lines), format!("{replaced}\n{text}\n{replaced}\n"), "{lines}");
        }
    }
}

#[test]
fn fee_sleeps() {
    assert_eq!(run("fee,20;fee,1.5;fee,-4").slept, Duration::from_micros(21_500));
}

#[test]
fn rad_reads_one_line_of_input() {
    let lines = numbered("rad,a;rad,b;rad,c;out,b;out,a;out,c");
    let input = || TestRun::with_input("one\r\ntwo");
    assert_eq!(input().run(&LANGUAGE, &lines).clean_output(), "two\none\n\n");
    let original = input().with_dialect(ORIGINAL);
    assert_eq!(original.run(&LANGUAGE, &lines).clean_output(), "\nonetwo\n\n");
}

#[test]
fn flags_stay_raised_until_the_set_instruction_clears_them() {
    let program = "inv,a,x;inv,b,y;coe,a,a,b;coe,a,b,B;jmp,7,B;out,a;\
        set,B;jmp,99,B;jmp,99,A;out,b;rip;out,a";
    assert_eq!(output(program), "y\n");
}

#[test]
fn coe_compares_values_as_text() {
    let is_equal = |left: &str, right: &str| {
        output(&format!("inv,a,{left};inv,b,{right};coe,a,b,A;jmp,9,A;out,a")).is_empty()
    };
    assert!(is_equal("1", "1"));
    for (left, right) in [("1", "1.0"), ("1", "01"), ("0", "-0"), ("a", "A")] {
        assert!(!is_equal(left, right), "{left} and {right}");
    }
}

#[test]
fn the_original_dialect_jumps_past_its_target_and_parses_number_prefixes() {
    let lines = numbered("inv,a,4x;coe,a,a,A;jmp,4,A;rip;mad,a,a,a;out,a");
    let original = TestRun::default().with_dialect(ORIGINAL);
    assert_eq!(original.run(&LANGUAGE, &lines).clean_output(), "8\n");
    assert_eq!(TestRun::default().run(&LANGUAGE, &lines).clean_output(), "");
}

#[test]
fn arithmetic_is_exact_for_integers_and_falls_back_to_floats() {
    assert_eq!(calculate("9007199254740993", "mad", "2"), "9007199254740995");
    assert_eq!(calculate(" +5 ", "mst", ""), "5");
    assert_eq!(calculate("1e15", "mad", "1"), "1000000000000001");
    assert_eq!(calculate("0.1", "mad", ".2"), "0.3");
    assert_eq!(calculate("9223372036854775807", "mmu", "2"), "1.84467440737096e+19");
    assert_eq!(calculate("-9223372036854775808", "mdi", "-1"), "9.22337203685478e+18");
    assert_eq!(calculate("7", "mdi", "2"), "3.5");
}

#[test]
fn floats_print_as_in_c() {
    let floats =
        [0.0001, 0.00001234, 123456789012345.6, 1e15, 999999999999999.9, -2.5, f64::INFINITY];
    let printed = ["0.0001", "1.234e-05", "123456789012346", "1e+15", "1e+15", "-2.5", "inf"];
    assert_eq!(floats.map(format_float), printed);
}

#[test]
fn run_time_errors_name_their_line() {
    run("inv,a,1e;mad,a,a,a").assert_error("2•mad•a•a•a", "`1e`, which is not a number");
    run("inv,a,inf;mad,a,a,a").assert_error("2•mad", "not a number");
    run("inv,a,1;inv,z,0.0;mdi,a,z,a").assert_error("3•mdi", "division by zero");
}

#[test]
fn load_errors_say_what_was_expected() {
    run("out").assert_error("1•out", "too few fields; `•` and the variable");
    run("rep,a,b,c").assert_error("1•rep", "the result");
    run("set,C").assert_error("1•set", "the flag `A` or `B`");
    run("jmp,x,A").assert_error("1•jmp", "a line number");
    run("fee,soon").assert_error("1•fee", "milliseconds");
}

#[test]
fn likely_typos_produce_warnings() {
    run("inv,name,x;out,nmae").assert_warning("2•out•nmae", "did you mean `name`?");
    run("otu,x").assert_warning("1•otu", "did you mean `out`?");
    run("out·x").assert_warning("1•out·x", "write `•` in place of `·`");
    TestRun::default().run(&LANGUAGE, "1,rip").assert_warning("1,rip", "U+2022");
    let duplicate = TestRun::default().run(&LANGUAGE, "1•a\n01•b");
    duplicate.assert_warning("1•a", "two lines have this number");
    assert_eq!(output("Just a comment;"), "");
}

#[test]
fn an_unset_variable_warns_once_per_instruction() {
    let result = run(
        "inv,n,0;inv,one,1;inv,two,2;out,x;mad,n,one,n;coe,n,one,A;coe,n,two,B;jmp,99,B;jmp,4,A",
    );
    assert_eq!((result.output_text().as_str(), result.warnings.len()), ("\n\n", 1));
}

#[test]
fn a_string_that_squares_itself_reaches_the_memory_limit() {
    let limited = TestRun { memory: Budget::for_run(1 << 20, None), ..TestRun::default() };
    let lines = numbered("inv,s,aa;coe,s,s,A;rep,s,a,s,s;jmp,3,A");
    assert_eq!(limited.run(&LANGUAGE, &lines).outcome, TestOutcome::Limit(Limit::Memory(1 << 20)));
}

#[test]
fn renumbering_fixes_jumps_and_never_needs_a_taken_name() {
    let lines = ["1•jmp•15•A", "0010•rip", "0020•rip", "0099•JMP•100•b•note"];
    let renames = renumber(&lines, 10, None);
    let expected =
        [(3, "0040•JMP•50•b•note"), (2, "0030•rip"), (1, "0020•rip"), (0, "0010•jmp•30•A")];
    assert_eq!(renames, expected.map(|(index, name)| (index, name.to_owned())));
    assert_eq!(renumber(&lines[..1], 10, Some(ORIGINAL))[0].1, "0010•jmp•15•A");
}

#[test]
fn a_new_line_is_numbered_between_its_neighbours_and_captures_no_jump() {
    for (listing, expected) in [
        ("a b", Some("0010•a 0020•b")),
        ("a 0010|b c d 0020|e f", Some("0005•a 0010•b 0013•c 0016•d 0020•e 0030•f")),
        ("30|c d 10|a |b", Some("10•a 20•b 30•c 40•d")),
        ("10|jmp|14|A a 20|b", Some("10•jmp•14•A 12•a 20•b")),
        ("10|jmp|11|A a", None),
        ("a 10|jmp|0|A", None),
        ("1|a b 2|c", None),
        ("10|a b 10|c", None),
        ("99999999999999999999999|a b", None),
    ] {
        let source = Source::file("p", listing.replace(' ', "\n"));
        let names = numbered_in_gaps(&read_lines(&source, &mut DiagnosticReport::new(0)), None);
        assert_eq!(names.map(|names| names.join(" ")).as_deref(), expected, "{listing}");
    }
}

#[test]
fn explain_says_why_a_jump_goes_to_another_line() {
    let jump = |target: u32, dialect| {
        let source = source_of(&LANGUAGE, &format!("1•jmp•{target}•A\n8•a remark\n9•rip"));
        let options = LanguageOptions { dialect, ..LanguageOptions::default() };
        let memory = Budget::for_run(1 << 20, None);
        let mut context =
            LoadContext { options, memory, report: DiagnosticReport::new(0), mode: LoadMode::Run };
        let mut outline = Outline::instructions_only();
        (LANGUAGE.explain)(&source, &mut context, &mut outline).unwrap();
        outline.instructions.remove(0).description
    };
    assert_eq!(jump(9, None), "if A go to line 9");
    assert_eq!(jump(8, None), "if A go to line 9, the first instruction from line 8 on");
    assert_eq!(jump(10, None), "if A finish, as there is no instruction from line 10 on");
    assert_eq!(jump(2, Some(ORIGINAL)), "if A go to line 9, the first instruction after 2 name(s)");
    assert_eq!(jump(3, Some(ORIGINAL)), "if A finish, as no instruction comes after 3 name(s)");
}

#[test]
fn a_loop_behaves_the_same_in_fast_and_slow_slots() {
    for others in [0, 252, 253, 254, 255, 256, 300] {
        let padding: String = (0..others).map(|number| format!("inv,v{number},7;")).collect();
        let loop_start = others + 5;
        let count_down = format!(
            "inv,n,3;inv,one,1;inv,end,0;coe,n,n,A;out,n;mst,n,one,n;coe,n,end,B;jmp,999,B;jmp,{loop_start},A"
        );
        assert_eq!(output(&(padding + &count_down)), "3\n2\n1\n", "after {others}");
    }
}

#[test]
fn two_jumps_after_a_comparison_each_test_their_own_flag() {
    let run_branch = |other_flag: &str, right: &str| {
        let branch = "coe,a,b,A;jmp,9,A;jmp,8,B";
        output(&format!("inv,a,1;inv,b,{right};{other_flag};{branch};out,b;out,b;out,a"))
    };
    let (raised, lowered) = ("coe,a,a,B", "set,B");
    assert_eq!([run_branch(raised, "1"), run_branch(lowered, "1")], ["1\n", "1\n"]);
    assert_eq!(run_branch(raised, "2"), "2\n1\n");
    assert_eq!(run_branch(lowered, "2"), "2\n2\n1\n");
}
