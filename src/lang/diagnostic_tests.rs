//! Tests of the diagnostics for common beginner mistakes.

use super::testing::{TestOutcome, TestRun, full_message, new_load_context, source_of};
use super::{Budget, Fault, Language, LanguageOptions, LoadMode, Outline};
use crate::source::Diagnostic;

fn diagnose(
    language: &Language,
    text: &str,
    mode: LoadMode,
    options: LanguageOptions,
) -> Vec<Diagnostic> {
    let mut context = new_load_context(options, &Budget::for_run(1 << 24, None), mode);
    let (source, mut outline) = (source_of(language, text), Outline::instructions_only());
    if let Err(Fault::Error(error)) = (language.explain)(&source, &mut context, &mut outline) {
        context.report.error(|| *error);
    }
    context.report.into_diagnostics()
}

/// The diagnostics for a source, from `esofsd check` and from loading it for a run.
struct CheckResult {
    language: &'static Language,
    text: String,
    diagnostics: Vec<Diagnostic>,
    run_diagnostics: Vec<Diagnostic>,
}

fn check(language: &str, text: &str) -> CheckResult {
    let language = Language::from_name(language).unwrap();
    let [diagnostics, run_diagnostics] = [LoadMode::Inspect, LoadMode::Run]
        .map(|mode| diagnose(language, text, mode, LanguageOptions::default()));
    CheckResult { language, text: text.into(), diagnostics, run_diagnostics }
}

impl CheckResult {
    /// Asserts the first diagnostic of `esofsd check`, and that loading for a run reports it too.
    #[track_caller]
    fn assert_reports(self, location: &str, message: &str) -> Self {
        let result = self.assert_first(location, message);
        assert_eq!(result.run_diagnostics.first(), result.diagnostics.first());
        result
    }

    /// Asserts the first diagnostic of `esofsd check`, and that loading for a run reports nothing.
    #[track_caller]
    fn assert_lints(self, location: &str, message: &str) -> Self {
        assert_eq!(self.run_diagnostics, []);
        self.assert_first(location, message)
    }

    #[track_caller]
    fn assert_first(self, location: &str, message: &str) -> Self {
        let first = self.diagnostics.first().map(full_message).unwrap_or_default();
        assert!(first.starts_with(&format!("{location}: ")) && first.contains(message), "{first}");
        self
    }

    /// Asserts that the first diagnostic's fix produces `fixed`, which has no diagnostics.
    #[track_caller]
    fn assert_fix(mut self, fixed: &str) {
        let Diagnostic { location, replacement, .. } = self.diagnostics.remove(0);
        self.text.replace_range(location.unwrap().span.range(), &replacement.unwrap());
        assert_eq!(self.text, fixed);
        check(self.language.name, fixed).assert_clean();
    }

    #[track_caller]
    fn assert_clean(self) {
        let messages: Vec<_> = self.diagnostics.iter().map(full_message).collect();
        assert!(messages.is_empty(), "{}: {messages:?}", self.text);
    }
}

mod opentxt {
    fn check(text: &str) -> super::CheckResult {
        super::check("opentxt", text)
    }

    #[test]
    fn misquoted_text_is_reported() {
        check("\"Hi\" endl")
            .assert_reports("p:1:1", "`endl` follows the text")
            .assert_fix("\"Hi\"\nendl");
        check("\"Name: \" input a")
            .assert_reports("p:1:1", "follows the text")
            .assert_fix("\"Name: \"\ninput a");
        check("\"Hi\" there").assert_reports("p:1:1", "a line of its own");
        check("\"Hi\" # greets").assert_reports("p:1:1", "no comments");
        check("\"Hi").assert_reports("p:1:1", "never closed").assert_fix("\"Hi\"");
        check("\"Hi”").assert_reports("p:1:1", "never closed").assert_fix("\"Hi\"");
        check("“Hi there”").assert_reports("p:1:1", "curly quote").assert_fix("\"Hi there\"");
        check("'Hi'").assert_reports("p:1:1", "single quote").assert_fix("\"Hi\"");
        check("print \"Hi\"").assert_reports("p:1:1", "`print` takes no text").assert_fix("\"Hi\"");
    }

    #[test]
    fn escapes_and_variables_in_printed_text_are_linted() {
        check(r#""Hi\n""#).assert_lints("p:1:4", "`endl` prints a newline");
        check("\"a is $a\"").assert_lints("p:1:8", "use `print a`");
        check("\"a\" print a \"b\"").assert_lints("p:1:5", "printed as part of the text");
        check("\"it costs $5, \"she said\"\"").assert_clean();
    }

    #[test]
    fn a_fix_is_offered_only_if_it_keeps_the_rest_of_the_line() {
        for line in ["“Hi” endl", "'Hi' endl", "print \"Hi\" endl"] {
            check(line).assert_reports("p:1:1", "skipped").assert_fix("\"Hi\"\nendl");
        }
        check("\"don't").assert_reports("p:1:1", "never closed").assert_fix("\"don't\"");
        check("set a 1,000").assert_reports("p:1:7", "is read as 1").assert_fix("set a 1000");
        assert_eq!(check("print \"a is \" a").diagnostics[0].replacement, None);
        assert_eq!(check("jmp 5\nl:").diagnostics[0].replacement, None);
    }

    #[test]
    fn no_fix_turns_a_comment_into_a_file_operation() {
        check("todo: remove this\nnote: open the door").assert_clean();
        check("tidy: remove this\njmp tidy").assert_lints("p:1:7", "is not run");
    }

    #[test]
    fn malformed_labels_are_reported() {
        let fixed = "loop:\njmp loop";
        check("loop;\njmp loop").assert_reports("p:1:1", "not a semicolon").assert_fix(fixed);
        check(":loop\njmp loop").assert_reports("p:1:1", "directly follow").assert_fix(fixed);
        check("loop :\njmp loop").assert_reports("p:1:1", "directly follow").assert_fix(fixed);
        check("jmp end").assert_reports("p:1:5", "such as `end:`");
        check("x: add a 1").assert_lints("p:1:4", "is not run").assert_fix("x: \nadd a 1");
        check("x:add a 1").assert_lints("p:1:3", "is not run").assert_fix("x:\nadd a 1");
        check("x:\nx:").assert_lints("p:2:1", "a label `x` above");
        check("note: print the sum\nnote: and then go\n: so on").assert_clean();
    }

    #[test]
    fn keywords_from_other_languages_get_a_hint() {
        check("jne a 4 x\nx:").assert_reports("p:1:1", "a `jl` and then a `jg`");
        check("jz a x\nx:").assert_reports("p:1:1", "as in `je a 0 done`");
        check("inc a").assert_reports("p:1:1", "`add a 1`");
        check("mod a 2").assert_reports("p:1:1", "remainder");
        check("call x").assert_reports("p:1:1", "`jmpt` returns");
        check("echo Hi").assert_reports("p:1:1", "a line of its own");
        check("mov a 1").assert_reports("p:1:1", "did you mean `set`?").assert_fix("set a 1");
        check("a = 5").assert_reports("p:1:1", "the instruction comes first");
        check("set x 5").assert_reports("p:1:5", "the only variables are the registers");
        for comment in ["# note", "// note", "; note"] {
            check(comment).assert_reports("p:1:1", "no comments");
            check(&format!("endl {comment}")).assert_reports("p:1:6", "no comments");
        }
    }

    #[test]
    fn punctuation_from_other_languages_gets_a_fix() {
        check("set a, 5").assert_reports("p:1:5", "only spaces").assert_fix("set a 5");
        check("set a,5").assert_reports("p:1:5", "only spaces").assert_fix("set a 5");
        check("set a = 5").assert_reports("p:1:7", "only spaces").assert_fix("set a  5");
        check("print $a").assert_reports("p:1:7", "only spaces").assert_fix("print a");
        check("add a 1;").assert_reports("p:1:7", "only spaces").assert_fix("add a 1");
        check("endl;").assert_reports("p:1:1", "did you mean `endl`?").assert_fix("endl");
        check("print a endl")
            .assert_reports("p:1:9", "a line of its own")
            .assert_fix("print a \nendl");
    }

    #[test]
    fn unusual_whitespace_is_reported_by_name() {
        check("set\u{a0}a 3")
            .assert_reports("p:1:1", "no-break space U+00A0")
            .assert_fix("set a 3");
        check("set a\u{2003}3")
            .assert_reports("p:1:5", "blank character U+2003")
            .assert_fix("set a 3");
        check("\u{200b}endl")
            .assert_reports("p:1:1", "invisible character U+200B")
            .assert_fix("endl");
        check("x:\njmp x\u{a0}").assert_reports("p:2:5", "U+00A0").assert_fix("x:\njmp x ");
        check("\"Hi\"\u{a0}").assert_reports("p:1:1", "U+00A0").assert_fix("\"Hi\" ");
        check("\"10\u{a0}km\"").assert_clean();
    }

    #[test]
    fn mistakes_in_file_names_and_write_blocks_are_linted() {
        check("open part.txt").assert_lints("p:1:6", "`part.txt.txt`").assert_fix("open part");
        check("write o\n$a, ok\nend write")
            .assert_lints("p:2:2", "nothing is written")
            .assert_fix("write o\n$a , ok\nend write");
        check("write o start $sum end write").assert_lints("p:1:16", "`$sum` is not a register");
        check("write o\nx end write\nendl\nend write").assert_lints("p:2:3", "written as text");
        check("write o\nwrite q start x end write\n\"$a\" $b\nend$ write\nend write")
            .assert_clean();
        check("div a 0").assert_lints("p:1:1", "division by zero");
    }
}

mod naz {
    fn check(text: &str) -> super::CheckResult {
        super::check("naz", text)
    }

    #[test]
    fn empty_duplicate_and_missing_declarations_are_linted() {
        check("1x1f\n9a1o\n1f").assert_lints("p:1:1", "function 1 is empty");
        check("1x1f0x").assert_lints("p:1:1", "function 1 is empty");
        check("1a2f").assert_lints("p:1:3", "function 2 is not declared");
        check("1a3v").assert_lints("p:1:3", "variable 3 is not declared");
        check("1x1f1a\n1x1f1o").assert_lints("p:2:1", "`--dialect classic` adds");
        check("1x1f2f1v\n1x2f1x3f1a\n2x1v1f").assert_clean();
    }

    #[test]
    fn a_top_level_call_before_the_declaration_is_linted() {
        check("1f\n1x1f1a").assert_lints("p:1:1", "function 1");
        check("1x2f1f\n1x1f1a\n2f").assert_clean();
    }

    #[test]
    fn punctuation_from_other_languages_gets_a_hint() {
        check("-1a").assert_reports("p:1:1", "subtract");
        check("9a,1o").assert_reports("p:1:3", "nothing between").assert_fix("9a 1o");
        check("９a").assert_reports("p:1:1", "plain `0` to `9`");
        check("9a1 1o").assert_reports("p:1:4", "needs one letter");
    }

    #[test]
    fn misplaced_and_unusual_spaces_get_a_fix() {
        check("9 a").assert_reports("p:1:2", "no space between them").assert_fix("9a");
        check("9a\u{a0}1o").assert_reports("p:1:3", "U+00A0").assert_fix("9a 1o");
    }
}

mod ftw {
    const PRINT_H: &str = "0010 00 00000001 01001000";

    fn check(text: &str) -> super::CheckResult {
        super::check("ftw", text)
    }

    #[test]
    fn a_comment_outside_the_first_column_is_reported() {
        check(&format!("  # step 1\n{PRINT_H}"))
            .assert_reports("p:1:1", "first column")
            .assert_fix(&format!("# step 1\n{PRINT_H}"));
        check(&format!("{PRINT_H} # step 1\n{PRINT_H}"))
            .assert_reports("p:1:27", "first column")
            .assert_fix(&format!("{PRINT_H} \n# step 1\n{PRINT_H}"));
        check(&format!("{PRINT_H} # {PRINT_H}")).assert_lints("p:1:27", "counts as a bit");
        check(&format!("{PRINT_H} # step two")).assert_clean();
    }

    #[test]
    fn required_bits_after_a_hash_are_not_reported() {
        check("0010 00 00000010 #Hi 01001000 01101001").assert_clean();
    }

    #[test]
    fn a_missing_or_extra_bit_is_reported_at_its_position() {
        check(&format!("{PRINT_H}\n0010 00 00000001 0100100\n{PRINT_H}"))
            .assert_reports("p:2:18", "takes 1 bit(s) from the next group");
        check(&format!("{PRINT_H}1\n{PRINT_H}"))
            .assert_reports("p:1:26", "4 bit(s) for an instruction code");
        check(&format!("0001 10 1 00000001 {:016b}\n{PRINT_H}", 5))
            .assert_reports("p:1:20", "17 bit(s) for an integer");
        check(&format!("{PRINT_H} step 1\n{PRINT_H}"))
            .assert_reports("p:1:32", "a 0 or 1 in a comment");
    }

    #[test]
    fn spacing_that_ignores_field_boundaries_is_not_reported() {
        check("00100000 00000101 001000").assert_clean();
        check("00100000 00000101 00100").assert_reports("p:1:1", "is cut off");
        check("1111").assert_reports("p:1:1", "a stray or missing bit");
    }
}

mod yate {
    use super::{LanguageOptions, LoadMode, TestRun, diagnose};
    use crate::lang::yate::{LANGUAGE, ROTATING};

    fn check(text: &str) -> super::CheckResult {
        super::check("yate", text)
    }

    #[test]
    fn a_literal_without_its_hyphen_is_reported() {
        check("xa u zo va").assert_lints("p:1:4", "read as a variable").assert_fix("xa u- zo va");
        check("xa ls zo va")
            .assert_lints("p:1:4", "`ls` is read as a variable")
            .assert_fix("xa ls- zo va");
        check("xa uns zo va")
            .assert_reports("p:1:4", "ends with a hyphen")
            .assert_fix("xa uns- zo va");
        check("zo vq").assert_lints("p:1:4", "never set");
        check("n i u zo u i pq r- c zo vc").assert_clean();
    }

    #[test]
    fn a_variable_parsed_as_a_digit_is_reported() {
        check("xn u- zo n-").assert_lints("p:1:10", "is the number 4").assert_fix("xn u- zo vn-");
        check("xn s- enr-(woa-)")
            .assert_reports("p:1:8", "not the variable `n`")
            .assert_fix("xn s- evnr-(woa-)");
        for text in ["xn u- zo vn zo ns-", "xs r- xa ss- zo va", "xn n-", "xs r- aa s- zo vs"] {
            check(text).assert_clean();
        }
    }

    #[test]
    fn certain_runtime_errors_are_linted() {
        check("wHello-").assert_lints("p:1:1", "not open for writing");
        check("n a b").assert_lints("p:1:1", "not open for reading");
        check("xa s- da r-").assert_lints("p:1:7", "division by zero");
        check("oa o- waHi-").assert_clean();
    }

    #[test]
    fn unclosed_constructs_and_else_are_reported() {
        check("woHello").assert_reports("p:1:3", "never closed");
        check("b(wox-").assert_reports("p:1:2", "never closed");
        let text = "xa s- e va s-(wox-)else(woy-)";
        check(text).assert_lints("p:1:20", "no `else`").assert_fix(&text.replace("else", ""));
    }

    #[test]
    fn a_hyphen_inside_a_word_is_reported() {
        check("wowell-known-").assert_lints("p:1:7", "`uo bb-` prints one");
        check("woe-mail-").assert_reports("p:1:4", "in the middle of a word");
        check("ofa my-file.txt-").assert_reports("p:1:7", "in the middle of a word");
        check("xas-woHi-zova").assert_clean();
        check("vHi-la wola").assert_clean();
    }

    #[test]
    fn mistakes_in_strings_are_linted() {
        check("wo\"Hi\"-").assert_lints("p:1:6", "part of the string").assert_fix("wo\"Hi-");
        check("xa u- wo va-").assert_lints("p:1:9", "plain text").assert_fix("xa u- wova-");
        check("woHi\nuo ls-")
            .assert_lints("p:1:5", "includes the command below")
            .assert_fix("woHi-\nuo ls-");
        check("woHi\nxa s-").assert_lints("p:1:5", "continues").assert_fix("woHi-\nxa s-");
        check("woHello,\nworld-").assert_clean();
        check("xa s- wo\nva-").assert_clean();
        let result = TestRun::default().run(&LANGUAGE, "wHello-");
        result.assert_error("p:1:1", "standard output is `o`");
    }

    #[test]
    fn a_decimal_number_gets_a_fix_with_its_yate_literal() {
        check("zo 57").assert_reports("p:1:4", "57 is written `sz-`").assert_fix("zo sz-");
        check("xa -5-").assert_reports("p:1:4", "-5 is written `-b-`").assert_fix("xa -b-");
        let options = LanguageOptions { dialect: Some(ROTATING), ..LanguageOptions::default() };
        let literal = diagnose(&LANGUAGE, "zo 1234", LoadMode::Run, options).remove(0).replacement;
        let text = format!("zo {}", literal.unwrap());
        let result = TestRun::default().with_dialect(ROTATING).run(&LANGUAGE, &text);
        assert_eq!(result.clean_output(), "1234");
    }
}

mod rtzbf {
    /// Checks a two-line rtzbf program: a line that sets `x`, then the file name `name`.
    fn check(name: &str) -> super::CheckResult {
        super::check("rtzbf", &format!("1•inv•x•Hi\n{name}"))
    }

    #[test]
    fn names_that_almost_parse_as_lines_are_reported() {
        for mark in ["·", "*", "◦", ",", "â€¢", "-", " ", "."] {
            let name = format!("2{mark}out{mark}x");
            check(&name).assert_reports(&name, &format!("write `•` in place of `{mark}`"));
        }
        check("out•x").assert_reports("out•x", "a number and `•`");
        check("2 • out • x").assert_reports("2 • out • x", "straight after the number");
        check("2•out·x").assert_reports("2•out·x", "this line is a comment");
        check("2•out\u{a0}•x").assert_reports("2•out\u{a0}•x", "U+00A0");
        check("2out•x").assert_reports("2out•x", "before `out`");
        check("2-rip").assert_reports("2-rip", "in place of `-`");
        check("2•rip.txt").assert_reports("2•rip.txt", "extension");
        for name in
            ["10-set-up.md", "2024,set", "1.out", "2.rip", "2-outline-x", "Set•List", "notes•old"]
        {
            check(name).assert_clean();
        }
    }

    #[test]
    fn spaces_in_place_of_bullets_are_linted() {
        check("2•out x").assert_lints("2•out x", "write it as out•x");
        check("2•inv y Hi there").assert_lints("2•inv y Hi there", "inv•y•Hi there");
        check("2•inv•y 7\n3•out•y").assert_lints("3•out•y", "put `•` between name and text");
        for comment in ["2•set up", "2•out of range", "2•jmp back now"] {
            check(comment).assert_clean();
        }
    }

    #[test]
    fn mistakes_in_fields_are_reported() {
        check("2•mad•x•1•x").assert_lints("2•mad•x•1•x", "takes a variable");
        check("2•out•Hi there").assert_lints("2•out•Hi there", "inv•v•Hi there");
        check("2•out•x.txt").assert_lints("2•out•x.txt", "take the extension off");
        check("2•out•x•x").assert_lints("2•out•x•x", "one field too many");
        check("2•jmp•1•B").assert_lints("2•jmp•1•B", "coe•x•x•B");
        check("2•print•x").assert_reports("2•print•x", "there are inv, out,");
        check("2•inv•1•1\n3•mad•1•1•x\n4•out•x•the sum").assert_clean();
    }
}

#[test]
fn an_end_of_input_error_names_the_input_source() {
    let readers = [
        ("opentxt", "input a"),
        ("naz", "1r"),
        ("yate", "nia"),
        ("ftw", "0001 10 0 00000000 0011 00000000"),
    ];
    for (language, text) in readers {
        let result = TestRun::default().run(Language::from_name(language).unwrap(), text);
        let TestOutcome::Error(error) = result.outcome else { panic!("{language}") };
        assert!(error.ends_with("give more input"), "{error}");
    }
    let yate = Language::from_name("yate").unwrap();
    let from_file = TestRun::default().with_file("data", "").run(yate, "ofadata- nfab");
    from_file.assert_error("p:1:10", "the file that `O` has opened");
}
