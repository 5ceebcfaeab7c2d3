//! Tests that assemble and run words in memory.

use proptest::collection::vec;
use proptest::prelude::{Strategy, proptest};
use proptest::sample::{Index, select};

use super::{Style, WordsLanguage};
use crate::lang::property_tests::{examples, mutated, mutations};
use crate::lang::testing::{TestOutcome, TestRun, full_message, new_load_context, seeded_config};
use crate::lang::{Budget, Fault, LanguageOptions, Limit, LoadContext, LoadMode, ftw, naz, yate};
use crate::source::Source;

static NAZ: &WordsLanguage = &naz::WORDS;
static YATE: &WordsLanguage = &yate::WORDS;
static FTW: &WordsLanguage = &ftw::WORDS;
const STYLES: [Style; 2] = [Style::Readable, Style::Compact];

/// Returns the result of `translate`, or else the errors. Also returns all diagnostics.
fn translate(
    options: LanguageOptions,
    translate: impl FnOnce(&mut LoadContext) -> Result<String, Fault>,
) -> (Option<String>, String) {
    let mut context =
        new_load_context(options, &Budget::for_run(256 << 20, None), LoadMode::Inspect);
    let text = translate(&mut context).map_err(|fault| match fault {
        Fault::Error(error) => context.report.error(|| *error),
        other => panic!("{other:?}"),
    });
    let text = text.ok().filter(|_| !context.report.has_errors());
    (text, context.report.into_diagnostics().iter().map(|all| full_message(all) + "\n").collect())
}

#[track_caller]
fn assemble_with(
    language: &WordsLanguage,
    words: &str,
    style: Style,
    options: LanguageOptions,
) -> String {
    let source = Source::file("p", words.into());
    let (code, messages) = translate(options, |context| language.assemble(&source, style, context));
    code.unwrap_or_else(|| panic!("{messages}\n{words}"))
}

#[track_caller]
fn compact(language: &WordsLanguage, words: &str) -> String {
    assemble_with(language, words, Style::Compact, LanguageOptions::default()).trim_end().into()
}

fn disassemble(language: &WordsLanguage, code: &str, options: LanguageOptions) -> Option<String> {
    translate(options, |context| (language.disassemble)(&Source::file("p", code.into()), context)).0
}

fn diagnostics(language: &WordsLanguage, words: &str) -> String {
    let source = Source::file("p", words.replace("; ", "\n"));
    translate(LanguageOptions::default(), |context| {
        language.assemble(&source, Style::Readable, context)
    })
    .1
}

/// Returns what `words` print, which must be the same directly and in both styles of code. In
/// `words`, `; ` stands for a line break.
#[track_caller]
fn output(language: &WordsLanguage, words: &str) -> String {
    let words = words.replace("; ", "\n");
    let run =
        |language, text: &str| TestRun::with_input("12 ab").run(language, text).clean_output();
    let printed = run(&language.words, &words);
    for style in STYLES {
        let code = assemble_with(language, &words, style, LanguageOptions::default());
        assert_eq!(run(language.target, &code), printed, "{code}");
    }
    printed
}

#[test]
fn a_text_prints_as_written_in_every_language() {
    for language in [NAZ, YATE, FTW] {
        let words =
            r#"print "va"  # it's a "comment"; print "a-#*\"\\\n'"; print ""; print "\"la ""#;
        assert_eq!(output(language, words), "vaa-#*\"\\\n'\"la ");
        let long = "0123456789 ".repeat(60);
        assert_eq!(output(language, &format!("print \"{long}\"")), long);
    }
    for language in [YATE, FTW] {
        assert_eq!(output(language, r#"print "é\u{20ac}\x1b\r\t\xc3\xa9""#), "é€\x1b\r\té");
    }
}

#[test]
fn hello_world_takes_64_bytes_of_naz() {
    assert_eq!(compact(NAZ, "print \"Hello, World!\"").len(), 64);
}

#[test]
fn naz_constants_take_the_fewest_instructions() {
    // Find the values that each number of instructions can reach, by the language's rules alone.
    let mut reached = std::collections::BTreeMap::from([(0_i32, 0)]);
    for length in 1..8 {
        for value in Vec::from_iter(reached.keys().copied()) {
            for digit in 1..10 {
                let next = [
                    value + digit,
                    value - digit,
                    value * digit,
                    value.div_euclid(digit),
                    value % digit,
                ];
                for next in next.into_iter().filter(|next| next.abs() <= 127) {
                    reached.entry(next).or_insert(length);
                }
            }
        }
    }
    assert_eq!(reached.len(), 255);
    for (value, length) in reached {
        assert_eq!(compact(NAZ, &format!("register = {value}")).len(), 2 * length, "{value}");
    }
    assert_eq!(compact(NAZ, "print \"777\""), "7a3o");
    // After `8`, which is 56, printing `9` as 57 is cheaper than as 9.
    assert_eq!(compact(NAZ, "print \":9:\"").len(), compact(NAZ, "register = ':'").len() + 10);
}

#[test]
fn naz_does_not_assume_the_register_where_it_cannot_know_it() {
    let set = "register = 'A'; print the register";
    let functions = "function f:; register = 'B'; print the register; end function";
    assert_eq!(
        output(NAZ, &format!("{set}; {functions}; print \"A\"; call function f; {set}")),
        "AABA"
    );
    assert_eq!(output(NAZ, &format!("{set}; register = character 1 of the input; {set}")), "AA");
    assert_eq!(output(NAZ, &format!("zero = register; {set}; register = zero; {set}")), "AA");
    assert_eq!(output(NAZ, &format!("function f:; raw \"1a # one\"; {set}; end function")), "");
    assert_eq!(output(NAZ, &format!("{set}; raw \"1a # more\"; {set}")), "AA");
    assert_eq!(
        output(NAZ, "register += 'a'; register -= 32; print the register 11 times"),
        "A".repeat(11)
    );
}

#[test]
fn unlimited_naz_prints_any_character() {
    let options = LanguageOptions { unlimited: true, ..LanguageOptions::default() };
    let words =
        "print \"é€€a\"\nregister = -9223372036854775808\nregister = 955\nprint the register";
    assert_eq!(
        TestRun { options, ..TestRun::default() }.run(&NAZ.words, words).clean_output(),
        "é€€aλ"
    );
}

#[test]
fn ftw_expressions_have_the_usual_precedence() {
    let cases = [
        ("1 + 2 * 3", "7"),
        ("(1 + 2) * 3", "9"),
        ("20 - 5 - 3", "12"),
        ("n -1", "6"),
        ("-n * -2", "14"),
        ("1 + 1 == 2 and n > 6", "1"),
        ("true or false and false", "1"),
        ("'A' + 1", "66"),
        ("2 <= 1 xor n % 4 >= 3", "1"),
        ("'A'", "A"),
    ];
    for (expression, value) in cases {
        assert_eq!(
            output(FTW, &format!("integer n = 7; print {expression}")),
            value,
            "{expression}"
        );
    }
    let words = "character c = 65; boolean b; b = c; if b; c = c + 1; else; c = 'x'; end if; print c; print b";
    assert_eq!(output(FTW, words), "Btrue");
}

#[test]
fn labels_count_the_instructions_of_raw_code_and_long_texts() {
    let long = "x".repeat(600);
    for (language, raw) in [(FTW, "0010 00 00000000 0010 00 00000000"), (YATE, "wo - *a* xa u-")] {
        let words =
            format!("goto end; print \"{long}\"; raw \"{raw}\"; print \"no\"; end:; print \"yes\"");
        assert_eq!(output(language, &words), "yes");
    }
}

#[test]
fn yate_labels_are_right_at_every_distance() {
    for length in (0..80).chain(495..520) {
        let words = format!(
            "goto a; b:; finish; print \"{}\"; a:; print \"!\"; goto b",
            "x".repeat(length)
        );
        assert_eq!(output(YATE, &words), "!");
    }
}

#[test]
fn use_decides_the_kind_of_a_yate_name() {
    let words = "function show {; third = second; print third; }; s = \"abc\"; second = s; lo = 1; l = lo; \
                 at = address(s); at += l; heap[at..] = \"X\"; print s; call show; f = s[1]; print byte(f); \
                 n = a number from fi; d = digits(n); print decimal(length(d))";
    assert_eq!(output(YATE, words), "aXcabcX2");
}

#[test]
fn every_slot_can_be_used_and_one_more_is_an_error() {
    let cases = [
        (NAZ, "x@ = register", 10),
        (NAZ, "function f@:; halt; end function", 10),
        (FTW, "integer x@ = 1", 256),
        (YATE, "x@ = -@; if x@ > -99 {; print decimal(x@); }", 23),
        (YATE, "x@ = \"a\"; n = x@[0]; print x@", 26),
        (YATE, "x@ = standard output; write \"a\" to x@", 24),
        (YATE, "function x@ {; }; call x@", 26),
    ];
    for (language, line, limit) in cases {
        let program = |count| {
            (0..count).map(|n: usize| line.replace('@', &n.to_string()) + "; ").collect::<String>()
        };
        output(language, &program(limit));
        let errors = diagnostics(language, &program(limit + 1));
        assert!(
            errors.contains(&format!("{limit}` is one")) && errors.lines().count() == 1,
            "{errors}"
        );
    }
}

#[test]
fn a_mistake_gets_one_message_with_its_place_and_remedy() {
    let cases = [
        (FTW, "prnt \"a\"", "p:1:1: no statement starts with `prnt`; did you mean `print`?"),
        (FTW, "print \"a", "p:1:9: the line ends too soon; a closing quote"),
        (FTW, "print \"\\q\"", "p:1:8: unexpected `\\`; an escape"),
        (FTW, "print 'ab'", "p:1:9: unexpected `b`; `'` after one character"),
        (FTW, "print (1 + 2", "p:1:13: the line ends too soon; an operator or `)`"),
        (
            FTW,
            "integer count; print cuont",
            "p:2:7: variable `cuont` is not declared; did you mean `count`?",
        ),
        (FTW, "print n; integer n", "p:1:7: variable `n` is declared only further down"),
        (FTW, "integer n; boolean n", "p:2:1: `n` is declared again, with another type"),
        (FTW, "integer n = 70000", "p:1:1: 70000 is out of range; a number from -65535 to 65535"),
        (FTW, "integer n = 1 + 2", "p:1:1: a declaration cannot calculate"),
        (FTW, "again:; goto agian", "p:2:6: there is no label `agian`; did you mean `again`?"),
        (FTW, "a:; a:", "p:2:1: label `a` is defined twice"),
        (FTW, "else", "p:1:1: this `else` has no `if`"),
        (FTW, "if 1 >; end if", "p:1:7: the line ends too soon"),
        (FTW, "if true", "p:1:1: this `if` reaches to the end"),
        (FTW, "print \"\"; goto 9", "p:2:1: instruction 2 goes to instruction 9"),
        (FTW, "print \"\"; raw \"1111\"", "p:2:1: instruction 2 has an unknown code"),
        (FTW, "if true; else:; end if", "p:2:1: `else:` would be a label"),
        (FTW, "int x = 3", "p:1:1: no statement starts with `int`; did you mean `integer`?"),
        (FTW, "while x > 0", "p:1:1: no statement starts with `while`; `esofsd help words`"),
        (FTW, "integer point; point += 1", "p:2:7: unexpected `+`; `=` or `:`"),
        (FTW, "print 'é'", "p:1:8: unexpected `é`; a character of one byte"),
        (FTW, "a:; integer n = 0; goto a", "p:2:1: a declaration sets its variable only the first"),
        (FTW, "integer count; raw \"\"; cuont = 3", "p:3:1: variable `cuont` is not declared"),
        (YATE, "color(1, 2, 3)", "p:1:1: no statement starts with `color`; did you mean `colour`?"),
        (YATE, "print 5", "p:1:7: unexpected `5`; a text in `\"`, `decimal(`, `byte(` or a name;"),
        (YATE, "end; finish", "p:1:1: `end` only marks the end"),
        (NAZ, "raw \"0a\"; function f:; halt", "p:2:1: this function is never closed"),
        (NAZ, "print \"é\"", "p:1:1: naz cannot print `é`"),
        (NAZ, "register = 200", "p:1:1: 200 is out of range; a number from -127 to 127"),
        (NAZ, "print the regster", "p:1:11: unexpected `regster`; `register`; did you mean"),
        (NAZ, "register = x", "p:1:12: variable `x` is never set"),
        (NAZ, "function f:; halt", "p:1:1: this function is never closed"),
        (
            NAZ,
            "call function f; function f:; halt; end function",
            "p:1:15: function `f` is not declared yet",
        ),
        (NAZ, "function f:; go to function f; halt; end function", "p:2:1: naz comes back here"),
        (YATE, "n = 1; print n", "p:2:7: `n` is a number; an array; `decimal(n)` is its text"),
        (YATE, "s = \"a\"; s += 1", "p:2:1: `s` is an array; a number"),
        (YATE, "s = \"a-b\"", "p:1:1: a YATE string cannot hold this text"),
        (YATE, "write \"a\" to log", "p:1:14: file `log` is never opened"),
        (YATE, "call f", "p:1:6: function `f` is not defined"),
        (YATE, "}", "p:1:1: there is no block to close"),
        (
            YATE,
            "finish; jump to 5 + 1",
            "p:2:1: this statement is not at position 5; `jump to 1 + …`",
        ),
        (YATE, "n = 99999999999999999999", "p:1:5: unexpected `99999999999999999999`"),
    ];
    for (language, words, expected) in cases {
        let found = diagnostics(language, words);
        assert!(found.starts_with(expected) && found.lines().count() == 1, "{words}\n{found}");
    }
}

#[test]
fn a_run_time_error_names_the_line_of_the_words() {
    let run =
        |language: &WordsLanguage, words: &str| TestRun::default().run(&language.words, words);
    run(FTW, "integer n\n\n  print 1 / n").assert_error("p:3:3", "division by zero");
    run(YATE, "s = \"a\"\n# none\nn = s[4]").assert_error("p:3:1", "no element 4");
    run(NAZ, "function f:\nregister = 99\nregister *= 2\nend function\ncall function f")
        .assert_error("p:3:1", "198");
    run(NAZ, "print \"long text\"\nhalt").assert_warning("p:2:1", "halted");
}

#[test]
fn size_and_nesting_are_limited() {
    let outcome = |language: &WordsLanguage, words: String| {
        TestRun::default().run(&language.words, &words).outcome
    };
    let too_deep = [
        (FTW, "if true\n".repeat(1001)),
        (FTW, format!("print {}", "(".repeat(100_000))),
        (FTW, format!("print {}1", "- ".repeat(100_000))),
        (FTW, format!("print 1{}", " + 1".repeat(100_000))),
        (YATE, "{\n".repeat(1001)),
        (NAZ, "function f:\n".repeat(1001)),
    ];
    for (language, words) in too_deep {
        assert_eq!(outcome(language, words), TestOutcome::Limit(Limit::Nesting));
    }
    let deepest = format!("print {}1 + 1{}", "1 + (".repeat(999), ")".repeat(999));
    assert_eq!(output(FTW, &deepest), "1001");
    let expanding = format!("print \"{}\"\n", "x".repeat(100_000)).repeat(20);
    assert_eq!(outcome(FTW, expanding), TestOutcome::Limit(Limit::SourceSize));
}

/// Asserts that `code`, if it loads, does the same after a round trip through words.
fn assert_round_trip(language: &WordsLanguage, code: &str) {
    let dialect = language.target.dialects.first().copied();
    for options in [LanguageOptions::default(), LanguageOptions { dialect, ..Default::default() }] {
        let Some(words) = disassemble(language, code, options) else { continue };
        let run = |language, text: &str| {
            let setup = TestRun::with_input("12 -7 x\n1 é\n");
            let result = TestRun { options, step_limit: 3000, ..setup }.run(language, text);
            (std::mem::discriminant(&result.outcome), result.output, result.files)
        };
        let expected = run(language.target, code);
        assert_eq!(run(&language.words, &words), expected, "{code}\n{words}");
        for style in STYLES {
            let again = assemble_with(language, &words, style, options);
            assert_eq!(run(language.target, &again), expected, "{code}\n{words}\n{again}");
        }
    }
}

#[test]
fn the_examples_survive_a_round_trip_without_raw_code() {
    for language in [NAZ, YATE, FTW] {
        for example in examples(language.target) {
            let (code, options) = (String::from_utf8(example).unwrap(), LanguageOptions::default());
            assert_round_trip(language, &code);
            let words = disassemble(language, &code, options).unwrap();
            assert!(!words.contains("raw "), "{words}");
            let again = assemble_with(language, &words, Style::Readable, options);
            assert_eq!(disassemble(language, &again, options).unwrap(), words);
        }
    }
}

#[test]
fn a_computed_jump_lands_where_it_did() {
    // Each has one variable without `v`, which the words would spell one character longer.
    let cases = [("xa rl- k va wono- xb a zo vb", "0"), ("xa ns- ka wono- woab- j va", "ab")];
    for (code, printed) in cases {
        assert_round_trip(YATE, code);
        let words = disassemble(YATE, code, LanguageOptions::default()).unwrap();
        assert_eq!(words.matches("raw ").count(), 1, "{words}");
        assert_eq!(TestRun::default().run(&YATE.words, &words).output_text(), printed);
    }
}

#[test]
fn a_copy_of_an_array_that_is_never_stored_into_stays_an_array_copy() {
    assert_round_trip(YATE, "vvlc-la zo vla");
    assert_round_trip(YATE, "vvla-lb vvlb-la zo vla");
}

fn naz_programs() -> impl Strategy<Value = String> {
    let parts = select(
        &[
            "@a", "@a", "@s", "@m", "@d", "@p", "@o", "1o", "@r", "2x%v", "%v", "%n", "%f", "1x%f",
            "3x%v%l", "3x%v%e", "3x%v%g", "\n", "\n", "0x", "@x", "@h", "@e",
        ][..],
    );
    vec((parts, 0..10_u8), 0..40).prop_map(|parts| {
        let code = parts
            .iter()
            .map(|(part, n)| part.replace('@', &n.to_string()).replace('%', &(n % 3).to_string()));
        format!("2x0v2x1v1x0f1o\n{}", code.collect::<String>())
    })
}

fn yate_programs() -> impl Strategy<Value = String> {
    let commands = select(
        &[
            "x@ #",
            "a@ #",
            "s@ #",
            "m@ #",
            "d@ #",
            "zo #",
            "uo #",
            "wo$-",
            "wfo$-",
            "wovl@ ",
            "wol@ ",
            "wov@ ",
            "v$-l@",
            "vv@-l@",
            "vvla-l@",
            "vvl@-lb",
            "vvlb-l@",
            "v$-p@",
            "h # l@",
            "i l@ # @",
            "i p@ # a",
            "p l@ p@",
            "r # i l@",
            "n i @",
            "of@ $-",
            "of@ o ",
            "wf@$-",
            "t@",
            "y@",
            "c # # #",
            "e # #(wo$-)",
            "g # #(zo #)(wo$-)",
            "l # #(k #)",
            "b(zo #)",
            "k #",
            "j #",
            "xa rl- k va",
            "qa",
            "vb\n",
            ".",
        ][..],
    );
    let letters = select(&["a", "a", "b", "n", "v", "s"][..]);
    let numbers = [
        "r-", "s-", "n-", "-u-", "ls-", "rl-", "nrr-", "va ", "a ", "vn ", "vv ", "vla ", "vlb ",
        "pa ",
    ];
    let texts =
        select(&["a", "", "\"va", "\"la x", "x\ny", "\"\"", " o", "\"i", "*#", "é\t", "u"][..]);
    vec((commands, letters, vec(select(numbers.to_vec()), 3), texts), 0..12).prop_map(|commands| {
        let code = commands.into_iter().map(|(command, letter, numbers, text)| {
            let command =
                numbers.iter().fold(command.to_owned(), |code, next| code.replacen('#', next, 1));
            command.replace('@', letter).replace('$', text) + " "
        });
        format!("fa(wo!-) vabc-la {}", code.collect::<String>())
    })
}

fn ftw_programs() -> impl Strategy<Value = String> {
    let argument = select(
        &[
            "001 00000000",
            "001 00000001",
            "001 00000010",
            "010 1",
            "011 10000000000000101",
            "011 00000000100000001",
            "100 00100111",
        ][..],
    );
    let operation = |left, operator: u8, right| format!("{left} {operator:04b} {right}");
    let argument = argument.prop_map(String::from).prop_recursive(3, 8, 2, move |inner| {
        (inner.clone(), 0..14_u8, inner).prop_map(move |(left, operator, right)| {
            format!("000 {}", operation(left, operator, right))
        })
    });
    let statements = select(
        &[
            "0010 10 E",
            "0010 01 V",
            "0011 V",
            "1000 V 0 E",
            "1000 00000010 1 00100011",
            "0100 E",
            "0100 E 0010 01 V 0110 0010 10 E 0101",
            "0111 N",
            "0010 00 00000010 01011100 11111111",
        ][..],
    );
    vec((statements, argument.clone(), 0..14_u8, argument), 0..10).prop_map(move |statements| {
        let code = statements.into_iter().map(|(statement, left, n, right)| {
            let statement = statement
                .replace('V', &format!("{:08b}", n % 3))
                .replace('N', &format!("{:016b}", n + 1));
            statement.replace('E', &operation(left, n, right)) + "\n"
        });
        format!(
            "0001 10 0 00000000 0001 01 1 00000001 1 0001 11 0 00000010 {}",
            code.collect::<String>()
        )
    })
}

proptest! {
    #![proptest_config(seeded_config(1500))]

    #[test]
    fn generated_naz_survives_a_round_trip(code in naz_programs()) {
        assert_round_trip(NAZ, &code);
    }

    #[test]
    fn generated_yate_survives_a_round_trip(code in yate_programs()) {
        assert_round_trip(YATE, &code);
    }

    #[test]
    fn generated_ftw_survives_a_round_trip(code in ftw_programs()) {
        assert_round_trip(FTW, &code);
    }

    #[test]
    fn mutated_examples_survive_a_round_trip(index: Index, edits in mutations()) {
        for language in [NAZ, YATE, FTW] {
            let bytes = mutated(index.get(&examples(language.target)).clone(), &edits);
            if let Ok(code) = crate::source::decode("p", &bytes) {
                assert_round_trip(language, &code);
            }
        }
    }
}
