//! Beginners' mistakes, and what each is told.

use super::testing::{End, Trial, in_full, source_of};
use super::{Budget, Fault, Intent, Language, Loader, Options, Outline};
use crate::source::{Diagnostic, Report};

fn findings(language: &Language, text: &str, intent: Intent, options: Options) -> Vec<Diagnostic> {
    let memory = Budget::for_run(1 << 24, None);
    let mut loader = Loader { options, memory, report: Report::new(20), intent };
    let source = source_of(language, text);
    if let Err(Fault::Error(error)) =
        (language.explain)(&source, &mut loader, &mut Outline::listing())
    {
        loader.report.error(|| *error);
    }
    loader.report.into_diagnostics()
}

/// What `check` says of a text.
struct Checked {
    language: &'static Language,
    text: String,
    findings: Vec<Diagnostic>,
    before_run: Vec<Diagnostic>,
}

fn check(language: &str, text: &str) -> Checked {
    let language = Language::named(language).unwrap();
    let [findings, before_run] = [Intent::Inspect, Intent::Run]
        .map(|intent| findings(language, text, intent, Options::default()));
    Checked { language, text: text.into(), findings, before_run }
}

impl Checked {
    /// A run says so too.
    #[track_caller]
    fn tells(self, place: &str, words: &str) -> Self {
        let checked = self.starts_with(place, words);
        assert_eq!(checked.before_run.first(), checked.findings.first());
        checked
    }

    /// A run does not.
    #[track_caller]
    fn advises(self, place: &str, words: &str) -> Self {
        assert_eq!(self.before_run, []);
        self.starts_with(place, words)
    }

    #[track_caller]
    fn starts_with(self, place: &str, words: &str) -> Self {
        let first = self.findings.first().map(in_full).unwrap_or_default();
        assert!(first.starts_with(&format!("{place}: ")) && first.contains(words), "{first}");
        self
    }

    /// The first finding's fix gives `mended`, in which nothing is found.
    #[track_caller]
    fn mends_to(mut self, mended: &str) {
        let Diagnostic { site, replacement, .. } = self.findings.remove(0);
        self.text.replace_range(site.unwrap().span.range(), &replacement.unwrap());
        assert_eq!(self.text, mended);
        check(self.language.name, mended).draws_nothing();
    }

    #[track_caller]
    fn draws_nothing(self) {
        assert_eq!(self.findings.iter().map(in_full).collect::<Vec<_>>(), [""; 0], "{}", self.text);
    }
}

mod opentxt {
    fn check(text: &str) -> super::Checked {
        super::check("opentxt", text)
    }

    #[test]
    fn text_that_does_not_stand_alone_in_straight_quotes() {
        check("\"Hi\" endl").tells("p:1:1", "`endl` follows the text").mends_to("\"Hi\"\nendl");
        check("\"Name: \" input a")
            .tells("p:1:1", "follows the text")
            .mends_to("\"Name: \"\ninput a");
        check("\"Hi\" there").tells("p:1:1", "a line of its own");
        check("\"Hi\" # greets").tells("p:1:1", "no comments");
        check("\"Hi").tells("p:1:1", "never closed").mends_to("\"Hi\"");
        check("\"Hi”").tells("p:1:1", "never closed").mends_to("\"Hi\"");
        check("“Hi there”").tells("p:1:1", "curly quote").mends_to("\"Hi there\"");
        check("'Hi'").tells("p:1:1", "single quote").mends_to("\"Hi\"");
        check("print \"Hi\"").tells("p:1:1", "`print` takes no text").mends_to("\"Hi\"");
    }

    #[test]
    fn text_that_is_printed_as_it_stands() {
        check(r#""Hi\n""#).advises("p:1:4", "`endl` prints a newline");
        check("\"a is $a\"").advises("p:1:8", "use `print a`");
        check("\"a\" print a \"b\"").advises("p:1:5", "printed as part of the text");
        check("\"it costs $5, \"she said\"\"").draws_nothing();
    }

    #[test]
    fn a_fix_keeps_what_follows_the_text_or_is_not_offered() {
        for line in ["“Hi” endl", "'Hi' endl", "print \"Hi\" endl"] {
            check(line).tells("p:1:1", "skipped").mends_to("\"Hi\"\nendl");
        }
        check("\"don't").tells("p:1:1", "never closed").mends_to("\"don't\"");
        check("set a 1,000").tells("p:1:7", "is read as 1").mends_to("set a 1000");
        assert_eq!(check("print \"a is \" a").findings[0].replacement, None);
        assert_eq!(check("jmp 5\nl:").findings[0].replacement, None);
    }

    #[test]
    fn a_remark_is_not_made_to_change_files() {
        check("todo: remove this\nnote: open the door").draws_nothing();
        check("tidy: remove this\njmp tidy").advises("p:1:7", "is not run");
    }

    #[test]
    fn labels() {
        check("loop;\njmp loop").tells("p:1:1", "not a semicolon").mends_to("loop:\njmp loop");
        check(":loop\njmp loop").tells("p:1:1", "directly follow").mends_to("loop:\njmp loop");
        check("loop :\njmp loop").tells("p:1:1", "directly follow").mends_to("loop:\njmp loop");
        check("jmp end").tells("p:1:5", "such as `end:`");
        check("x: add a 1").advises("p:1:4", "is not run").mends_to("x: \nadd a 1");
        check("x:add a 1").advises("p:1:3", "is not run").mends_to("x:\nadd a 1");
        check("x:\nx:").advises("p:2:1", "a label `x` above");
        check("note: print the sum\nnote: and then go\n: so on").draws_nothing();
    }

    #[test]
    fn other_languages_words() {
        check("jne a 4 x\nx:").tells("p:1:1", "a `jl` and then a `jg`");
        check("jz a x\nx:").tells("p:1:1", "as in `je a 0 done`");
        check("inc a").tells("p:1:1", "`add a 1`");
        check("mod a 2").tells("p:1:1", "remainder");
        check("call x").tells("p:1:1", "`jmpt` returns");
        check("echo Hi").tells("p:1:1", "a line of its own");
        check("mov a 1").tells("p:1:1", "did you mean `set`?").mends_to("set a 1");
        check("a = 5").tells("p:1:1", "the instruction comes first");
        check("set x 5").tells("p:1:5", "the only variables are the registers");
        for comment in ["# note", "// note", "; note"] {
            check(comment).tells("p:1:1", "no comments");
            check(&format!("endl {comment}")).tells("p:1:6", "no comments");
        }
    }

    #[test]
    fn other_languages_punctuation() {
        check("set a, 5").tells("p:1:5", "only spaces").mends_to("set a 5");
        check("set a,5").tells("p:1:5", "only spaces").mends_to("set a 5");
        check("set a = 5").tells("p:1:7", "only spaces").mends_to("set a  5");
        check("print $a").tells("p:1:7", "only spaces").mends_to("print a");
        check("add a 1;").tells("p:1:7", "only spaces").mends_to("add a 1");
        check("endl;").tells("p:1:1", "did you mean `endl`?").mends_to("endl");
        check("print a endl").tells("p:1:9", "a line of its own").mends_to("print a \nendl");
    }

    #[test]
    fn odd_spaces_are_named() {
        check("set\u{a0}a 3").tells("p:1:1", "no-break space U+00A0").mends_to("set a 3");
        check("set a\u{2003}3").tells("p:1:5", "blank character U+2003").mends_to("set a 3");
        check("\u{200b}endl").tells("p:1:1", "invisible character U+200B").mends_to("endl");
        check("x:\njmp x\u{a0}").tells("p:2:5", "U+00A0").mends_to("x:\njmp x ");
        check("\"Hi\"\u{a0}").tells("p:1:1", "U+00A0").mends_to("\"Hi\" ");
        check("\"10\u{a0}km\"").draws_nothing();
    }

    #[test]
    fn files_and_blocks() {
        check("open part.txt").advises("p:1:6", "`part.txt.txt`").mends_to("open part");
        check("write o\n$a, ok\nend write")
            .advises("p:2:2", "nothing is written")
            .mends_to("write o\n$a , ok\nend write");
        check("write o start $sum end write").advises("p:1:16", "`$sum` is no register");
        check("write o\nx end write\nendl\nend write").advises("p:2:3", "written as text");
        check("write o\nwrite q start x end write\n\"$a\" $b\nend$ write\nend write")
            .draws_nothing();
        check("div a 0").advises("p:1:1", "division by zero");
    }
}

mod naz {
    fn check(text: &str) -> super::Checked {
        super::check("naz", text)
    }

    #[test]
    fn functions_and_variables() {
        check("1x1f\n9a1o\n1f").advises("p:1:1", "function 1 is empty");
        check("1x1f0x").advises("p:1:1", "function 1 is empty");
        check("1a2f").advises("p:1:3", "function 2 is not declared");
        check("1a3v").advises("p:1:3", "variable 3 is not declared");
        check("1x1f1a\n1x1f1o").advises("p:2:1", "`--dialect classic` adds");
        check("1x1f2f1v\n1x2f1x3f1a\n2x1v1f").draws_nothing();
    }

    #[test]
    fn a_call_above_its_declaration() {
        check("1f\n1x1f1a").advises("p:1:1", "function 1");
        check("1x2f1f\n1x1f1a\n2f").draws_nothing();
    }

    #[test]
    fn marks_from_other_languages() {
        check("-1a").tells("p:1:1", "subtract");
        check("9a,1o").tells("p:1:3", "nothing between").mends_to("9a 1o");
        check("９a").tells("p:1:1", "plain `0` to `9`");
        check("9a1 1o").tells("p:1:4", "needs one letter");
    }

    #[test]
    fn spaces() {
        check("9 a").tells("p:1:2", "no space between them").mends_to("9a");
        check("9a\u{a0}1o").tells("p:1:3", "U+00A0").mends_to("9a 1o");
    }
}

mod ftw {
    const H: &str = "0010 00 00000001 01001000";

    fn check(text: &str) -> super::Checked {
        super::check("ftw", text)
    }

    #[test]
    fn a_comment_that_does_not_start_its_line() {
        check(&format!("  # step 1\n{H}"))
            .tells("p:1:1", "first column")
            .mends_to(&format!("# step 1\n{H}"));
        check(&format!("{H} # step 1\n{H}"))
            .tells("p:1:27", "first column")
            .mends_to(&format!("{H} \n# step 1\n{H}"));
        check(&format!("{H} # {H}")).advises("p:1:27", "counts as a bit");
        check(&format!("{H} # step two")).draws_nothing();
    }

    #[test]
    fn bits_that_the_program_needs_are_no_comment() {
        check("0010 00 00000010 #Hi 01001000 01101001").draws_nothing();
    }

    #[test]
    fn a_slipped_bit_is_shown_where_it_slipped() {
        check(&format!("{H}\n0010 00 00000001 0100100\n{H}"))
            .tells("p:2:18", "takes 1 bit(s) from the next group");
        check(&format!("{H}1\n{H}")).tells("p:1:26", "4 bit(s) for an instruction code");
        check(&format!("0001 10 1 00000001 {:016b}\n{H}", 5))
            .tells("p:1:20", "17 bit(s) for an integer");
        check(&format!("{H} step 1\n{H}")).tells("p:1:32", "a 0 or 1 in a remark");
    }

    #[test]
    fn gaps_that_keep_to_no_field_are_not_blamed() {
        check("00100000 00000101 001000").draws_nothing();
        check("00100000 00000101 00100").tells("p:1:1", "is cut off");
        check("1111").tells("p:1:1", "a stray or missing bit");
    }
}

mod yate {
    use super::{Intent, Options, Trial, findings};
    use crate::lang::yate::{LANGUAGE, ROTATING};

    fn check(text: &str) -> super::Checked {
        super::check("yate", text)
    }

    #[test]
    fn a_literal_with_no_hyphen() {
        check("xa u zo va").advises("p:1:4", "read as a variable").mends_to("xa u- zo va");
        check("xa ls zo va")
            .advises("p:1:4", "`ls` is read as a variable")
            .mends_to("xa ls- zo va");
        check("xa uns zo va").tells("p:1:4", "ends with a hyphen").mends_to("xa uns- zo va");
        check("zo vq").advises("p:1:4", "never set");
        check("n i u zo u i pq r- c zo vc").draws_nothing();
    }

    #[test]
    fn a_variable_that_is_read_as_a_digit() {
        check("xn u- zo n-").advises("p:1:10", "is the number 4").mends_to("xn u- zo vn-");
        check("xn s- enr-(woa-)")
            .tells("p:1:8", "not the variable `n`")
            .mends_to("xn s- evnr-(woa-)");
        for meant in ["xn u- zo vn zo ns-", "xs r- xa ss- zo va", "xn n-", "xs r- aa s- zo vs"] {
            check(meant).draws_nothing();
        }
    }

    #[test]
    fn what_is_sure_to_fail() {
        check("wHello-").advises("p:1:1", "not open for writing");
        check("n a b").advises("p:1:1", "not open for reading");
        check("xa s- da r-").advises("p:1:7", "division by zero");
        check("oa o- waHi-").draws_nothing();
    }

    #[test]
    fn what_is_never_closed_and_else() {
        check("woHello").tells("p:1:3", "never closed");
        check("b(wox-").tells("p:1:2", "never closed");
        let text = "xa s- e va s-(wox-)else(woy-)";
        check(text).advises("p:1:20", "no `else`").mends_to(&text.replace("else", ""));
    }

    #[test]
    fn a_hyphen_inside_a_word() {
        check("wowell-known-").advises("p:1:7", "`uo bb-` prints one");
        check("woe-mail-").tells("p:1:4", "in the middle of a word");
        check("ofa my-file.txt-").tells("p:1:7", "in the middle of a word");
        check("xas-woHi-zova").draws_nothing();
        check("vHi-la wola").draws_nothing();
    }

    #[test]
    fn strings() {
        check("wo\"Hi\"-").advises("p:1:6", "part of the string").mends_to("wo\"Hi-");
        check("xa u- wo va-").advises("p:1:9", "plain text").mends_to("xa u- wova-");
        check("woHi\nuo ls-")
            .advises("p:1:5", "takes in the command below")
            .mends_to("woHi-\nuo ls-");
        check("woHi\nxa s-").advises("p:1:5", "takes in").mends_to("woHi-\nxa s-");
        check("woHello,\nworld-").draws_nothing();
        check("xa s- wo\nva-").draws_nothing();
        Trial::default().run(&LANGUAGE, "wHello-").fails("p:1:1", "standard output is `o`");
    }

    #[test]
    fn a_decimal_number_is_translated() {
        check("zo 57").tells("p:1:4", "57 is written `sz-`").mends_to("zo sz-");
        check("xa -5-").tells("p:1:4", "-5 is written `-b-`").mends_to("xa -b-");
        let options = Options { dialect: Some(ROTATING), ..Options::default() };
        let literal = findings(&LANGUAGE, "zo 1234", Intent::Run, options).remove(0).replacement;
        let trial =
            Trial::default().dialect(ROTATING).run(&LANGUAGE, &format!("zo {}", literal.unwrap()));
        assert_eq!(trial.clean(), "1234");
    }
}

mod rtzbf {
    /// After a line that sets `x`.
    fn check(name: &str) -> super::Checked {
        super::check("rtzbf", &format!("1•inv•x•Hi\n{name}"))
    }

    #[test]
    fn names_that_are_nearly_lines() {
        for mark in ["·", "*", "◦", ",", "â€¢", "-", " ", "."] {
            let name = format!("2{mark}out{mark}x");
            check(&name).tells(&name, &format!("write `•` in place of `{mark}`"));
        }
        check("out•x").tells("out•x", "a number and `•`");
        check("2 • out • x").tells("2 • out • x", "straight after the number");
        check("2•out·x").tells("2•out·x", "this line is a comment");
        check("2•out\u{a0}•x").tells("2•out\u{a0}•x", "U+00A0");
        check("2out•x").tells("2out•x", "before `out`");
        check("2-rip").tells("2-rip", "in place of `-`");
        check("2•rip.txt").tells("2•rip.txt", "extension");
        for name in
            ["10-set-up.md", "2024,set", "1.out", "2.rip", "2-outline-x", "Set•List", "notes•old"]
        {
            check(name).draws_nothing();
        }
    }

    #[test]
    fn spaces_for_bullets() {
        check("2•out x").advises("2•out x", "write it as out•x");
        check("2•inv y Hi there").advises("2•inv y Hi there", "inv•y•Hi there");
        check("2•inv•y 7\n3•out•y").advises("3•out•y", "put `•` between name and text");
        for comment in ["2•set up", "2•out of range", "2•jmp back now"] {
            check(comment).draws_nothing();
        }
    }

    #[test]
    fn fields() {
        check("2•mad•x•1•x").advises("2•mad•x•1•x", "takes a variable");
        check("2•out•Hi there").advises("2•out•Hi there", "inv•v•Hi there");
        check("2•out•x.txt").advises("2•out•x.txt", "take the extension off");
        check("2•out•x•x").advises("2•out•x•x", "one field too many");
        check("2•jmp•1•B").advises("2•jmp•1•B", "coe•x•x•B");
        check("2•print•x").tells("2•print•x", "there are inv, out,");
        check("2•inv•1•1\n3•mad•1•1•x\n4•out•x•the sum").draws_nothing();
    }
}

#[test]
fn input_that_has_run_out_names_its_source() {
    let readers = [
        ("opentxt", "input a"),
        ("naz", "1r"),
        ("yate", "nia"),
        ("ftw", "0001 10 0 00000000 0011 00000000"),
    ];
    for (language, text) in readers {
        let End::Error(error) = Trial::default().run(Language::named(language).unwrap(), text).end
        else {
            panic!("{language}");
        };
        assert!(error.ends_with("give more input"), "{error}");
    }
    let from_file =
        Trial::default().file("data", "").run(Language::named("yate").unwrap(), "ofadata- nfab");
    from_file.fails("p:1:10", "the file that `O` has opened");
}
