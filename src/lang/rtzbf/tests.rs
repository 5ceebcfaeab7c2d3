use std::time::Duration;

use super::number::format_real;
use super::{LANGUAGE, ORIGINAL, renumber};
use crate::lang::testing::{End, Trial, source_of};
use crate::lang::{Budget, Intent, Limit, Loader, Options, Outline};
use crate::source::Report;

/// `lines` are separated by `;`, use `,` for the bullet, and get the numbers 1, 2, 3.
fn numbered(lines: &str) -> String {
    lines
        .split(';')
        .zip(1..)
        .map(|(line, number)| format!("{number}•{}\n", line.replace(',', "•")))
        .collect()
}

fn run(lines: &str) -> Trial {
    Trial::default().run(&LANGUAGE, &numbered(lines))
}

fn calculate(left: &str, word: &str, right: &str) -> String {
    run(&format!("inv,a,{left};inv,b,{right};{word},a,b,r;out,r")).clean().trim_end().into()
}

#[test]
fn inv_stores_text_and_ignores_further_fields() {
    assert_eq!(run("INV,Name,Done.,more;out,NAME;inv,e;out,e").clean(), "Done.\n\n");
}

#[test]
fn lines_run_by_number_of_any_size() {
    let lines = "10•out•x\n9•inv•x•a\n99999999999999999999999•out•x\n011•inv•x•b";
    assert_eq!(Trial::default().run(&LANGUAGE, lines).clean(), "a\nb\n");
}

#[test]
fn rep_replaces_every_literal_needle() {
    assert_eq!(
        run("inv,s,a.b.;inv,w,..;rep,s,.,w,t;out,t;rep,s,,w,t;out,t").clean(),
        "a..b..\na.b.\n"
    );
    assert_eq!(run("inv,s,121;inv,w,3;rep,s,1,w,s;mad,s,w,s;out,s").clean(), "326\n");
}

#[test]
fn fee_sleeps() {
    assert_eq!(run("fee,20;fee,1.5;fee,-4").slept, Duration::from_micros(21_500));
}

#[test]
fn rad_takes_a_line() {
    let lines = numbered("rad,a;rad,b;rad,c;out,b;out,a;out,c");
    assert_eq!(Trial::with_input("one\r\ntwo").run(&LANGUAGE, &lines).clean(), "two\none\n\n");
    assert_eq!(
        Trial::with_input("one\r\ntwo").dialect(ORIGINAL).run(&LANGUAGE, &lines).clean(),
        "\nonetwo\n\n"
    );
}

#[test]
fn flags_stay_raised_until_set() {
    let program = "inv,a,x;inv,b,y;coe,a,a,b;coe,a,b,B;jmp,7,B;out,a;\
        set,B;jmp,99,B;jmp,99,A;out,b;rip;out,a";
    assert_eq!(run(program).clean(), "y\n");
}

#[test]
fn comparison_is_by_text() {
    for (left, right, is_same) in [
        ("1", "1", true),
        ("1", "1.0", false),
        ("1", "01", false),
        ("0", "-0", false),
        ("a", "A", false),
    ] {
        assert_eq!(
            run(&format!("inv,a,{left};inv,b,{right};coe,a,b,A;jmp,9,A;out,a")).clean().is_empty(),
            is_same
        );
    }
}

#[test]
fn the_original_jumps_past_its_target_and_reads_leading_numbers() {
    let lines = numbered("inv,a,4x;coe,a,a,A;jmp,4,A;rip;mad,a,a,a;out,a");
    assert_eq!(Trial::default().dialect(ORIGINAL).run(&LANGUAGE, &lines).clean(), "8\n");
    assert_eq!(Trial::default().run(&LANGUAGE, &lines).clean(), "");
}

#[test]
fn arithmetic_is_exact_as_far_as_it_can_be() {
    assert_eq!(calculate("9007199254740993", "mad", "2"), "9007199254740995");
    assert_eq!(calculate(" +5 ", "mst", ""), "5");
    assert_eq!(calculate("1e15", "mad", "1"), "1000000000000001");
    assert_eq!(calculate("0.1", "mad", ".2"), "0.3");
    assert_eq!(calculate("9223372036854775807", "mmu", "2"), "1.84467440737096e+19");
    assert_eq!(calculate("-9223372036854775808", "mdi", "-1"), "9.22337203685478e+18");
    assert_eq!(calculate("7", "mdi", "2"), "3.5");
}

#[test]
fn reals_print_as_in_c() {
    let printed =
        [0.0001, 0.00001234, 123456789012345.6, 1e15, 999999999999999.9, -2.5, f64::INFINITY]
            .map(format_real);
    assert_eq!(
        printed,
        ["0.0001", "1.234e-05", "123456789012346", "1e+15", "1e+15", "-2.5", "inf"]
    );
}

#[test]
fn run_time_errors_name_their_line() {
    run("inv,a,1e;mad,a,a,a").fails("2•mad•a•a•a", "`1e`, which is not a number");
    run("inv,a,inf;mad,a,a,a").fails("2•mad", "not a number");
    run("inv,a,1;inv,z,0.0;mdi,a,z,a").fails("3•mdi", "division by zero");
}

#[test]
fn load_errors_say_what_was_expected() {
    run("out").fails("1•out", "too few fields; `•` and the variable");
    run("rep,a,b,c").fails("1•rep", "the result");
    run("set,C").fails("1•set", "the flag `A` or `B`");
    run("jmp,x,A").fails("1•jmp", "a line number");
    run("fee,soon").fails("1•fee", "milliseconds");
}

#[test]
fn likely_slips_warn() {
    run("inv,name,x;out,nmae").warns("2•out•nmae", "did you mean `name`?");
    run("otu,x").warns("1•otu", "did you mean `out`?");
    run("out·x").warns("1•out·x", "write `•` in place of `·`");
    Trial::default().run(&LANGUAGE, "1,rip").warns("1,rip", "U+2022");
    Trial::default().run(&LANGUAGE, "1•a\n01•b").warns("1•a", "two lines have this number");
    assert_eq!(run("Just a comment;").clean(), "");
}

#[test]
fn an_unset_variable_warns_once_for_each_place() {
    let trial = run(
        "inv,n,0;inv,one,1;inv,two,2;out,x;mad,n,one,n;coe,n,one,A;coe,n,two,B;jmp,99,B;jmp,4,A",
    );
    assert_eq!((trial.text().as_str(), trial.warnings.len()), ("\n\n", 1));
}

#[test]
fn a_string_that_squares_itself_reaches_the_memory_limit() {
    let trial = Trial { memory: Budget::for_run(1 << 20, None), ..Trial::default() };
    let lines = numbered("inv,s,aa;coe,s,s,A;rep,s,a,s,s;jmp,3,A");
    assert_eq!(trial.run(&LANGUAGE, &lines).end, End::Limit(Limit::Memory(1 << 20)));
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
fn explain_says_why_a_jump_goes_to_another_line() {
    let jump = |target: u32, dialect| {
        let source = source_of(&LANGUAGE, &format!("1•jmp•{target}•A\n8•a remark\n9•rip"));
        let (options, memory) =
            (Options { dialect, ..Options::default() }, Budget::for_run(1 << 20, None));
        let mut loader = Loader { options, memory, report: Report::new(0), intent: Intent::Run };
        let mut outline = Outline::listing();
        (LANGUAGE.explain)(&source, &mut loader, &mut outline).unwrap();
        outline.instructions.remove(0).meaning
    };
    assert_eq!(jump(9, None), "if A go to line 9");
    assert_eq!(jump(8, None), "if A go to line 9, the first instruction from line 8 on");
    assert_eq!(jump(10, None), "if A finish, as there is no instruction from line 10 on");
    assert_eq!(jump(2, Some(ORIGINAL)), "if A go to line 9, the first instruction after 2 name(s)");
    assert_eq!(jump(3, Some(ORIGINAL)), "if A finish, as no instruction comes after 3 name(s)");
}

#[test]
fn a_loop_works_alike_however_many_variables_come_before_its_own() {
    for others in [0, 252, 253, 254, 255, 256, 300] {
        let padding: String = (0..others).map(|number| format!("inv,v{number},7;")).collect();
        let top = others + 5;
        let count_down = format!(
            "inv,n,3;inv,one,1;inv,end,0;coe,n,n,A;out,n;mst,n,one,n;coe,n,end,B;jmp,999,B;jmp,{top},A"
        );
        assert_eq!(run(&(padding + &count_down)).clean(), "3\n2\n1\n", "after {others}");
    }
}

#[test]
fn two_jumps_after_a_comparison_each_go_by_their_own_flag() {
    let choice = |other_flag: &str, right: &str| {
        let branch = "coe,a,b,A;jmp,9,A;jmp,8,B";
        run(&format!("inv,a,1;inv,b,{right};{other_flag};{branch};out,b;out,b;out,a")).clean()
    };
    let (raised, lowered) = ("coe,a,a,B", "set,B");
    assert_eq!([choice(raised, "1"), choice(lowered, "1")], ["1\n", "1\n"]);
    assert_eq!(choice(raised, "2"), "2\n1\n");
    assert_eq!(choice(lowered, "2"), "2\n2\n1\n");
}
