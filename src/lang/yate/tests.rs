use super::{LANGUAGE, ROTATING};
use crate::lang::Limit;
use crate::lang::testing::{End, Trial};

fn run(text: &str) -> Trial {
    Trial::default().run(&LANGUAGE, text)
}

#[test]
fn numbers_are_backward_octal() {
    assert_eq!(run("zo rrs- wo - ZO -ZL- wo - xb l- zob zo vb- zob-").clean(), "64 -23 225");
    assert_eq!(Trial::default().dialect(ROTATING).run(&LANGUAGE, "zo sbs-").clean(), "73");
}

#[test]
fn arithmetic_wraps_and_truncates() {
    assert_eq!(run("xa z- aa s- ma -u- sa s- da l- zo va").clean(), "-12");
    assert_eq!(run("xa rrrrrrrrrrrrrrrrrrrrrs- da -s- sa s- zo va").clean(), i64::MAX.to_string());
}

#[test]
fn comparisons_choose_a_block() {
    for (letter, chosen) in [('l', "ynn"), ('e', "nyn"), ('g', "nny")] {
        let outputs = ["s-", "l-", "u-"]
            .map(|left| run(&format!("{letter} {left} l-(woy-) *or* (won-)")).clean());
        assert_eq!(outputs.concat(), chosen);
    }
    assert_eq!(run("e r- s-(wox-) b(b(wo1-)wo2-).wo3-").clean(), "12");
}

#[test]
fn functions_hold_from_the_start() {
    assert_eq!(run("xa l- qf wo.- ff(zo va sa s- g va r-(qf) wo!-)").clean(), "21!!.");
    assert_eq!(run("fa(qa) qa").end, End::Limit(Limit::CallDepth));
}

#[test]
fn positions_leave_out_comments_and_outer_whitespace() {
    assert_eq!(run("*é* k ss- wo é- woa-").clean(), "a");
    assert_eq!(run("xa z- j va wox- wob-").clean(), "b");
    assert_eq!(run("e r- r-(k ls- ) (wox-) wo!-").clean(), "!");
}

#[test]
fn strings_may_be_variables() {
    assert_eq!(
        run("xa u- vhi-la wova wovla wola-wo\"la-wolo and behold-wovase-wola.").clean(),
        "3hihilalo and beholdvasehi"
    );
    assert_eq!(run("fa(wolb) v?-lb qa").clean(), "?");
}

#[test]
fn v_stores_numbers_text_and_copies() {
    assert_eq!(run("v-ls-a vva-b vvb-la vla-lb v-lc wolb zo vlb zo vlc").clean(), "-1030");
    let trial = run("va\nwo1-");
    trial.warns("p:1:1", "no value");
    assert_eq!(trial.text(), "1");
}

#[test]
fn arrays_keep_their_first_length() {
    assert_eq!(run("h uns- a wola zo vla vx-la wola i a s- c uo vc").clean(), "9920x9");
}

#[test]
fn pointers_reach_the_heap() {
    assert_eq!(
        run("vab-la vcd-lb p lb pz zo vpz spz s- vXY-pz wola wolb i pz ls- c zo vc").clean(),
        "2aXYd0"
    );
}

#[test]
fn reading_past_the_end_finishes() {
    assert_eq!(
        Trial::with_input("-12 abcde")
            .run(&LANGUAGE, "n i a zo va r n- i la wola wo|- r n- i la wola r s- i la wo!-")
            .clean(),
        "-12 abc|de"
    );
}

#[test]
fn the_first_write_empties_a_file_and_reads_start_at_its_beginning() {
    let trial = Trial::default()
        .file("f", "old")
        .run(&LANGUAGE, "ofaf- r s- a la wola wanew- za s- ua ls- ofb\"f- r z- b lb ofc o wclb");
    assert_eq!((trial.clean().as_str(), &*trial.files["f"]), ("onew1\n", &b"new1\n"[..]));
}

#[test]
fn colour_time_and_random() {
    assert_eq!(
        run("c -s- ls- rrrs- t a zo va wo - y pa zo vpa").clean(),
        "\x1b[38;2;0;10;255m1000000 16777215"
    );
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
    for (text, column, words) in errors {
        run(text).fails(&format!("p:1:{column}:"), words);
    }
    assert_eq!(run(&"b(".repeat(1001)).end, End::Limit(Limit::Nesting));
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
    for (text, words) in errors {
        run(&format!("vab-la spb s- xz u- ofcnope-\n{text}")).fails("p:2:", words);
    }
    Trial::with_input("x1").run(&LANGUAGE, "n i a").fails("p:1:1", "goes on with `x1`");
    assert_eq!(run("r srrrrrn- i la").end, End::Limit(Limit::Heap));
}

#[test]
fn comparisons_with_a_literal_hold_to_the_ends_of_the_range() {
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
                assert_eq!(run(&text).text(), if holds { "y" } else { "n" }, "{text}");
            }
        }
    }
}
