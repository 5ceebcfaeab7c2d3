//! Tests that run YATE programs in memory.

use super::{LANGUAGE, ROTATING};
use crate::lang::Limit;
use crate::lang::testing::{TestOutcome, TestRun};

fn run(text: &str) -> TestRun {
    TestRun::default().run(&LANGUAGE, text)
}

#[track_caller]
fn output(text: &str) -> String {
    run(text).clean_output()
}

#[test]
fn numbers_are_backward_octal() {
    assert_eq!(output("zo rrs- wo - ZO -ZL- wo - xb l- zob zo vb- zob-"), "64 -23 225");
    let rotating = TestRun::default().with_dialect(ROTATING);
    assert_eq!(rotating.run(&LANGUAGE, "zo sbs-").clean_output(), "73");
}

#[test]
fn arithmetic_wraps_and_truncates() {
    assert_eq!(output("xa z- aa s- ma -u- sa s- da l- zo va"), "-12");
    assert_eq!(output("xa rrrrrrrrrrrrrrrrrrrrrs- da -s- sa s- zo va"), i64::MAX.to_string());
}

#[test]
fn comparisons_choose_a_block() {
    for (letter, chosen) in [('l', "ynn"), ('e', "nyn"), ('g', "nny")] {
        let outputs =
            ["s-", "l-", "u-"].map(|left| output(&format!("{letter} {left} l-(woy-) *or* (won-)")));
        assert_eq!(outputs.concat(), chosen);
    }
    assert_eq!(output("e r- s-(wox-) b(b(wo1-)wo2-).wo3-"), "12");
}

#[test]
fn functions_can_be_called_before_their_definition() {
    assert_eq!(output("xa l- qf wo.- ff(zo va sa s- g va r-(qf) wo!-)"), "21!!.");
    assert_eq!(run("fa(qa) qa").outcome, TestOutcome::Limit(Limit::CallDepth));
}

#[test]
fn jump_positions_exclude_comments_and_outer_whitespace() {
    assert_eq!(output("*é* k ss- wo é- woa-"), "a");
    assert_eq!(output("xa z- j va wox- wob-"), "b");
    assert_eq!(output("e r- r-(k ls- ) (wox-) wo!-"), "!");
}

#[test]
fn strings_may_be_variables() {
    let text = "xa u- vhi-la wova wovla wola-wo\"la-wolo and behold-wovase-wola.";
    assert_eq!(output(text), "3hihilalo and beholdvasehi");
    assert_eq!(output("fa(wolb) v?-lb qa"), "?");
}

#[test]
fn the_v_command_stores_numbers_text_and_copies() {
    assert_eq!(output("v-ls-a vva-b vvb-la vla-lb v-lc wolb zo vlb zo vlc"), "-1030");
    let result = run("va\nwo1-");
    result.assert_warning("p:1:1", "no value");
    assert_eq!(result.output_text(), "1");
}

#[test]
fn arrays_keep_their_first_length() {
    assert_eq!(output("h uns- a wola zo vla vx-la wola i a s- c uo vc"), "9920x9");
}

#[test]
fn pointers_read_and_write_the_heap() {
    let text = "vab-la vcd-lb p lb pz zo vpz spz s- vXY-pz wola wolb i pz ls- c zo vc";
    assert_eq!(output(text), "2aXYd0");
}

#[test]
fn reading_past_the_end_of_input_finishes_the_program() {
    let text = "n i a zo va r n- i la wola wo|- r n- i la wola r s- i la wo!-";
    assert_eq!(TestRun::with_input("-12 abcde").run(&LANGUAGE, text).clean_output(), "-12 abc|de");
}

#[test]
fn the_first_write_empties_a_file_and_reads_start_at_its_beginning() {
    let text = "ofaf- r s- a la wola wanew- za s- ua ls- ofb\"f- r z- b lb ofc o wclb";
    let result = TestRun::default().with_file("f", "old").run(&LANGUAGE, text);
    assert_eq!((result.clean_output().as_str(), &*result.files["f"]), ("onew1\n", &b"new1\n"[..]));
}

#[test]
fn the_colour_time_and_random_commands_use_the_host() {
    let text = "c -s- ls- rrrs- t a zo va wo - y pa zo vpa";
    assert_eq!(output(text), "\x1b[38;2;0;10;255m1000000 16777215");
}

#[test]
fn load_errors_point_at_the_offending_character() {
    let errors = [
        ("woabc", 3, "a `-` to end the string"),
        ("xa s- *note", 7, "a second `*`"),
        ("b(wo-", 2, "a `)` to close"),
        (")", 1, "a command"),
        ("xa 5", 4, "a number"),
        ("xla s-", 2, "a number variable or a pointer"),
        ("e s- s- wo-", 9, "`(`"),
        ("vhello-a", 2, "goes into a number variable"),
        ("vx-", 4, "ends too soon"),
        ("z", 2, "a file"),
        ("h s- 1", 6, "an array"),
        ("q1", 2, "names a function"),
        ("wo- qa", 5, "`a` is not defined"),
        ("fa() fa()", 6, "defined twice"),
        ("wolo and- ?", 11, "a command"),
    ];
    for (text, column, message) in errors {
        run(text).assert_error(&format!("p:1:{column}:"), message);
    }
    assert_eq!(run(&"b(".repeat(1001)).outcome, TestOutcome::Limit(Limit::Nesting));
}

#[test]
fn run_time_errors_point_at_their_command() {
    let errors = [
        ("da r-", "division by zero"),
        ("k s-", "cannot land on position 1"),
        ("j vz j -zz-", "cannot land"),
        ("vabc-la", "3 cells do not fit"),
        ("i la l- a", "no element 2"),
        ("i la -s- a", "no element -1"),
        ("p lb pa", "no cells yet"),
        ("vx-pb", "outside the heap"),
        ("uo rrn-", "256 is not a byte"),
        ("wa-", "not open for writing"),
        ("wi-", "not open for writing"),
        ("n o a", "not open for reading"),
        ("n i a", "input has run out"),
        ("n c a", "no file `nope`"),
        ("r -s- i lb", "cannot read -1 bytes"),
    ];
    for (text, message) in errors {
        run(&format!("vab-la spb s- xz u- ofcnope-\n{text}")).assert_error("p:2:", message);
    }
    TestRun::with_input("x1")
        .run(&LANGUAGE, "n i a")
        .assert_error("p:1:1", "unexpected `x1` in the input");
    assert_eq!(run("r srrrrrn- i la").outcome, TestOutcome::Limit(Limit::Heap));
}

#[test]
fn comparisons_with_a_literal_are_correct_at_the_i64_limits() {
    let edges = [i64::MIN, i64::MIN + 1, -1, 0, 1, i64::MAX - 1, i64::MAX];
    let literal = |number: i64| {
        let octal = format!("{:o}", number.unsigned_abs());
        let digit = |digit: u8| char::from(b"rslunbez"[usize::from(digit - b'0')]);
        let digits: String = octal.bytes().rev().map(digit).collect();
        format!("{}{digits}-", if number < 0 { "-" } else { "" })
    };
    for (left, right) in edges.iter().flat_map(|&left| edges.map(|right| (left, right))) {
        let (first, second) = (literal(left), literal(right));
        for (letter, holds) in [('l', left < right), ('e', left == right), ('g', left > right)] {
            let texts = [
                format!("xa {first} {letter} va {second}(woy-)(won-)"),
                format!("xa {second} {letter} {first} va(woy-)(won-)"),
            ];
            for text in texts {
                assert_eq!(run(&text).output_text(), if holds { "y" } else { "n" }, "{text}");
            }
        }
    }
}
