use std::time::Duration;

use super::LANGUAGE;
use crate::lang::Limit;
use crate::lang::testing::{End, Trial};

/// `;` stands for a line end.
fn run_in(trial: Trial, lines: &str) -> Trial {
    trial.run(&LANGUAGE, &lines.replace(';', "\n"))
}

fn run(lines: &str) -> Trial {
    run_in(Trial::default(), lines)
}

fn written(lines: &str) -> String {
    String::from_utf8(run(lines).files["f.txt"].clone()).unwrap()
}

#[test]
fn text_prints_as_it_stands() {
    assert_eq!(run("  \"a \"b\" \\n\"\t;endl;clear;\"\";\"c:\"").clean(), "a \"b\" \\n\nc:");
}

#[test]
fn arithmetic_wraps_and_truncates() {
    assert_eq!(run("set a 7;add a 3;sub A 17;mul r1 3;div reg1 2;neg a;print a").clean(), "10");
    assert_eq!(run("set d 2147483647;add d 1;neg d;div d -1;print r4").clean(), "-2147483648");
}

#[test]
fn rand_input_and_sleep() {
    let trial = run_in(
        Trial::with_input(" 12\n-3 "),
        "rand a;print a;input b;input c;add b c;print b;sleep b;sleep c",
    );
    assert_eq!((trial.clean().as_str(), trial.slept), ("327679", Duration::from_millis(9)));
}

#[test]
fn each_comparison_jumps_when_it_holds() {
    for (word, taken) in
        [("je", "010"), ("jg", "001"), ("jge", "011"), ("jl", "100"), ("jle", "110")]
    {
        for (right, token) in [("5", ""), ("5", " t"), ("b", "")] {
            let jumps = |value| {
                run(&format!(
                    "set b 5;set a {value};{word} a {right} yes{token};\"0\";return;yes:;\"1\""
                ))
                .clean()
            };
            assert_eq!([4, 5, 6].map(jumps).concat(), taken, "{word}{token}");
        }
    }
}

#[test]
fn comparisons_hold_at_the_ends_of_the_range() {
    let jumps = |value: i32, test: &str| {
        run(&format!("set a {value};{test} yes;\"0\";return;yes:;\"1\"")).clean()
    };
    let tests = ["jl a -2147483648", "jle a -2147483648", "jg a 2147483647", "jge a -2147483648"];
    assert_eq!(
        [i32::MIN, i32::MAX].map(|value| tests.map(|test| jumps(value, test)).concat()),
        ["0101", "0001"]
    );
}

#[test]
fn tokens_nest_and_belong_to_one_file() {
    assert_eq!(
        run("jmpt;jmp a t;\"3\";return;a: not run;jmp b token;\"2\";jmpt;b:;\"1\";jmpt;b:;\"x\"")
            .clean(),
        "123"
    );
    assert_eq!(
        run_in(
            Trial::default().file("q.txt", "jmpt\n\"q\""),
            "jmp a t;\"!\";return;a:;open q;jmpt"
        )
        .clean(),
        "q!"
    );
}

#[test]
fn file_tests_jump_and_extensions_ignore_case() {
    let trial = Trial::default().file("sub/q.TXT", "\"q\"");
    let program = "jnex sub/q end;jex nope end;open sub\\q;\
        remove sub/q;remove sub/q;jnex sub/q end;\"x\";end:";
    assert_eq!(run_in(trial, program).clean(), "q");
}

#[test]
fn only_return_sets_the_shared_registers() {
    let trial =
        Trial::default().file("q.txt", "set a 9\nfrom:\nadd d 4\nreturn").file("r.txt", "set d 7");
    assert_eq!(
        run_in(trial, "set d 1;open q from;open r;print e;print sreg4;print d").clean(),
        "041"
    );
}

#[test]
fn a_file_is_read_as_it_is_at_each_open() {
    assert_eq!(run("again:;add a 1;rewrite q;\"$a\";end write;open q;jl a 3 again").clean(), "123");
}

#[test]
fn all_forms_of_a_block_write() {
    assert_eq!(
        written(
            "write f;  one;x:;end  write;write f start two end write;write f start three;four;end write"
        ),
        "  one\nx:\ntwo\nthree\nfour\n"
    );
    assert_eq!(written("write f start a end write;rewrite f start end write"), "");
    assert_eq!(
        written("set b -2;rewrite f;$b \"$r2\" $bad.x end$ write $;end write"),
        "-2 \"-2\"  end write \n"
    );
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
    for (lines, place, words) in warnings {
        let trial = run(&format!("{lines};\"on\""));
        trial.warns(place, words);
        assert_eq!(trial.text(), "on");
    }
}

#[test]
fn doubtful_lines_warn_and_run() {
    let trial = run_in(
        Trial::with_input("4x"),
        "set a 12abc;add a abc;add a 4294967297;input b;add a b;print a // sum;write f;text",
    );
    assert_eq!((trial.text().as_str(), &*trial.files["f.txt"]), ("17", &b"text\n"[..]));
    for (place, words) in [
        ("p:1:7", "read as 12"),
        ("p:2:7", "read as 0"),
        ("p:3:7", "read as 1"),
        ("p:4:1", "`4x` is read as 4"),
        ("p:6:9", "ignored"),
        ("p:7:1", "never closed"),
    ] {
        trial.warns(place, words);
    }
}

#[test]
fn run_time_errors_point_at_their_instruction() {
    run("set a 1;  div a b").fails("p:2:3", "division by zero");
    run("input a").fails("p:1:1", "input has run out");
    run_in(Trial::default().file("q.txt", "\ndiv a 0"), "open q")
        .fails("q.txt:2:1", "division by zero");
    run_in(Trial::default().file("q.txt", "a\0b\0c\0"), "open q").fails("p:1:1", "UTF-16");
}

#[test]
fn a_file_that_opens_itself_reaches_the_call_depth() {
    assert_eq!(
        run_in(Trial::default().file("q.txt", "open q"), "open q").end,
        End::Limit(Limit::CallDepth)
    );
}

#[test]
fn a_label_ends_at_the_first_colon_of_the_first_word() {
    assert_eq!(run("jmp x;\"skipped\";x:note:more;\"here\"").clean(), "here");
}

#[test]
fn end_write_after_text_closes_a_block_that_nothing_else_closes() {
    let trial = run("write f start a;  b  end write;\"after\";write f;c end write");
    assert_eq!((trial.clean().as_str(), &*trial.files["f.txt"]), ("after", &b"a\n  b\nc\n"[..]));
    assert_eq!(written("write f;b end write;c;end write"), "b end write\nc\n");
}

#[test]
fn many_such_blocks_do_not_each_search_the_whole_file() {
    // The square of this would outlast any test.
    assert_eq!(run(&format!("return;{}", "write f;x end write;".repeat(200_000))).clean(), "");
}
