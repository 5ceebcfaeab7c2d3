//! The warning for each flaw, with the likeliest remedy.

use super::operand::Register;
use super::syntax::{A_REGISTER, BLANKS, Flaw, Problem, QUOTES, as_instruction, split_word};
use crate::source::{Diagnostic, nearest, quoted};

const INSTRUCTIONS: &str = "add clear div endl input je jex jg jge jl jle jmp jmpt jnex mul neg open \
    print rand remove return rewrite set sleep sub write";

/// Other languages' words for our instructions.
const SYNONYMS: [(&[&str], &str); 6] = [
    (&["mov", "let", "load"], "set"),
    (&["goto", "jump"], "jmp"),
    (&["jeq", "beq"], "je"),
    (&["ret", "exit", "end", "halt", "hlt", "stop", "quit"], "return"),
    (&["read"], "input"),
    (&["endwrite"], "end write"),
];

/// Those that no one word of ours can replace.
const MISSING: [(&[&str], &str); 6] = [
    (
        &["jne", "jnz", "bne"],
        "to jump on a difference, use a `jl` and then a `jg` to the same label",
    ),
    (&["jz", "cmp", "if"], "a jump compares by itself, as in `je a 0 done`"),
    (&["inc", "dec"], "use `add a 1` or `sub a 1`"),
    (&["mod", "rem"], "get a remainder with `div`, `mul` and `sub`"),
    (&["call"], "`jmp name t` calls a label and `jmpt` returns, and `open` calls a file"),
    (&["echo", "puts", "println"], TEXT_STANDS_ALONE),
];

const TEXT_STANDS_ALONE: &str = "text is printed by a line of its own, in `\"`s";
const COMMENT_MARKS: [&str; 5] = ["#", "//", "/*", ";", "--"];
const NO_COMMENTS: &str =
    "OpenTxT has no comments, but text after a label is not run, as in `note: …`";

impl Problem<'_> {
    pub fn describe(self) -> Diagnostic {
        let Self { flaw, at } = self;
        let word = quoted(at);
        match flaw {
            Flaw::UnknownWord => unknown_word(at).blame_odd_spaces(at),
            Flaw::Missing(what) => skipped("an operand is missing").expected(what),
            Flaw::NoRegister => {
                let warning = skipped(&format!("{word} does not fit here")).expected(A_REGISTER);
                tidy_operand(warning.help("the only variables are the registers `a` to `d`"), at)
            }
            Flaw::ReadOnly => skipped(&format!("{word} is read-only"))
                .expected("a register from `a` to `d`")
                .help("`e` to `h` are set only by `return`"),
            Flaw::InexactLiteral(value) => {
                let warning = Diagnostic::warning(format!("{word} is read as {value}"));
                let warning = warning.expected("a register or a 32-bit integer");
                match at.replace([',', '_'], "").parse::<i32>() {
                    Ok(number) if !at.ends_with(',') => {
                        warning.fix("a number has only digits", number.to_string())
                    }
                    _ => tidy_operand(warning, at),
                }
            }
            Flaw::ExtraWords => extra_words(at),
            Flaw::BadQuotes => bad_quotes(at),
            Flaw::PrintedText => printed_text(split_word(at).1),
            Flaw::MisplacedColon => skipped("a label's colon must directly follow its name")
                .suggest(Some(&format!("{}:", at.trim_matches([':', ' ', '\t'])))),
            Flaw::UnclosedBlock => {
                Diagnostic::warning("this block is never closed, so it ends with the file")
                    .expected("a line `end write` below")
            }
            Flaw::StrayEnd => {
                skipped("there is no block to end").expected("`write` or `rewrite` above")
            }
        }
    }
}

fn skipped(why: &str) -> Diagnostic {
    Diagnostic::warning(format!("{why}, so the line is skipped"))
}

fn starts_comment(text: &str) -> bool {
    COMMENT_MARKS.iter().any(|mark| text.starts_with(mark))
}

fn unknown_word(word: &str) -> Diagnostic {
    let warning = skipped(&format!("{} is no instruction", quoted(word)))
        .expected("an instruction, a label or quoted text");
    let look_up = |table: &[(&[&str], &'static str)]| {
        let is_listed = |words: &[&str]| words.iter().any(|own| own.eq_ignore_ascii_case(word));
        table.iter().find(|(words, _)| is_listed(words)).map(|&(_, answer)| answer)
    };
    let instructions = || INSTRUCTIONS.split_whitespace();
    if starts_comment(word) {
        warning.help(NO_COMMENTS)
    } else if let Some(name) = word.strip_suffix(';')
        && !instructions().any(|instruction| instruction == name)
    {
        warning.fix("a label ends with a colon, and not a semicolon", format!("{name}:"))
    } else if word.split('=').next().and_then(Register::parse).is_some() {
        warning.help("the instruction comes first, as in `set a 5`")
    } else if let Some(remedy) = look_up(&MISSING) {
        warning.help(remedy)
    } else {
        warning.suggest(look_up(&SYNONYMS).or_else(|| nearest(word, instructions())))
    }
}

/// Helps with the punctuation that other languages put around operands.
fn tidy_operand(warning: Diagnostic, word: &str) -> Diagnostic {
    let spaced = word.replace([',', ';', '$', '='], " ");
    let is_operand = |word: &str| Register::parse(word).is_some() || word.parse::<i32>().is_ok();
    if spaced != word && spaced.split_whitespace().all(is_operand) {
        warning.fix("operands have only spaces around them", spaced.trim())
    } else {
        warning.blame_odd_spaces(word)
    }
}

fn extra_words(words: &str) -> Diagnostic {
    let warning = Diagnostic::warning(format!("{} is ignored", quoted(words)))
        .expected("the end of the line");
    if starts_comment(words) {
        warning.help(NO_COMMENTS)
    } else if as_instruction(words).is_some() {
        warning.fix("give each instruction a line of its own", format!("\n{words}"))
    } else {
        warning.blame_odd_spaces(words)
    }
}

fn bad_quotes(line: &str) -> Diagnostic {
    let Some(opened) = line.strip_prefix('"') else {
        let kind = if line.starts_with('\'') { "single" } else { "curly" };
        let warning =
            skipped(&format!("text starts with a {kind} quote")).expected("a straight `\"`");
        return straighten(warning, "put it between two `\"`s", line);
    };
    let Some((text, after)) = opened.rsplit_once('"') else {
        let warning = skipped("the text is never closed").expected("`\"` at the end of the line");
        return straighten(warning, "end it with a straight `\"`", line);
    };
    let after = after.trim_start_matches(BLANKS);
    let warning = skipped(&format!("{} follows the text", quoted(after)))
        .expected("nothing after the last `\"`");
    if starts_comment(after) {
        warning.help(NO_COMMENTS)
    } else if as_instruction(after).is_some() {
        warning.fix("give each instruction a line of its own", format!("\"{text}\"\n{after}"))
    } else {
        warning.help(TEXT_STANDS_ALONE).blame_odd_spaces(line)
    }
}

fn printed_text(text: &str) -> Diagnostic {
    straighten(skipped("`print` takes no text").expected(A_REGISTER), TEXT_STANDS_ALONE, text)
}

/// Offers the `remedy` for a `line` that starts with a quote of any kind, as a fix where it is clear
/// where the text ends.
fn straighten(warning: Diagnostic, remedy: &str, line: &str) -> Diagnostic {
    let opened = line.strip_prefix(QUOTES).unwrap_or(line);
    let is_apostrophe = |after: &str| after.starts_with(char::is_alphanumeric);
    let parts = opened.rsplit_once(QUOTES).filter(|(_, after)| !is_apostrophe(after));
    let (text, after) = parts.unwrap_or((opened, ""));
    match after.trim_start_matches(BLANKS) {
        "" => warning.fix(remedy, format!("\"{text}\"")),
        after if as_instruction(after).is_some() => {
            warning.fix(remedy, format!("\"{text}\"\n{after}"))
        }
        _ => warning.help(remedy),
    }
}
