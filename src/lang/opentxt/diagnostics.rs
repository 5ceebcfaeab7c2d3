//! Builds the warning for each syntax issue, with the most likely fix.

use super::complete::INSTRUCTIONS;
use super::operand::Register;
use super::syntax::{
    BLANKS, EXPECTED_REGISTER, QUOTES, SyntaxIssue, SyntaxIssueKind, parse_valid_instruction,
    split_word,
};
use crate::source::{Diagnostic, closest_match, quoted};

/// Keywords from other languages, and their OpenTxT equivalents.
const SYNONYMS: [(&[&str], &str); 6] = [
    (&["mov", "let", "load"], "set"),
    (&["goto", "jump"], "jmp"),
    (&["jeq", "beq"], "je"),
    (&["ret", "exit", "end", "halt", "hlt", "stop", "quit"], "return"),
    (&["read"], "input"),
    (&["endwrite"], "end write"),
];

/// Hints for keywords from other languages that have no direct equivalent.
const UNSUPPORTED_HINTS: [(&[&str], &str); 6] = [
    (
        &["jne", "jnz", "bne"],
        "to jump on a difference, use a `jl` and then a `jg` to the same label",
    ),
    (&["jz", "cmp", "if"], "a jump compares by itself, as in `je a 0 done`"),
    (&["inc", "dec"], "use `add a 1` or `sub a 1`"),
    (&["mod", "rem"], "get a remainder with `div`, `mul` and `sub`"),
    (&["call"], "`jmp name t` calls a label and `jmpt` returns, and `open` calls a file"),
    (&["echo", "puts", "println"], TEXT_HINT),
];

const TEXT_HINT: &str = "text is printed by a line of its own, in `\"`s";
const COMMENT_PREFIXES: [&str; 5] = ["#", "//", "/*", ";", "--"];
const NO_COMMENTS_HINT: &str =
    "OpenTxT has no comments, but text after a label is not run, as in `note: …`";

impl SyntaxIssue<'_> {
    pub fn diagnostic(self) -> Diagnostic {
        use SyntaxIssueKind::*;
        let Self { kind, at } = self;
        let word = quoted(at);
        match kind {
            UnknownInstruction => unknown_instruction(at).hint_unusual_spaces(at),
            MissingOperand(what) => line_skipped("an operand is missing").expected(what),
            NotARegister => {
                let warning = line_skipped(&format!("{word} is not valid here"))
                    .expected(EXPECTED_REGISTER)
                    .help("the only variables are the registers `a` to `d`");
                suggest_operand_fix(warning, at)
            }
            ReadOnlyRegister => line_skipped(&format!("{word} is read-only"))
                .expected("a register from `a` to `d`")
                .help("`e` to `h` are set only by `return`"),
            InexactLiteral(value) => {
                let warning = Diagnostic::warning(format!("{word} is read as {value}"));
                let warning = warning.expected("a register or a 32-bit integer");
                match at.replace([',', '_'], "").parse::<i32>() {
                    Ok(number) if !at.ends_with(',') => {
                        warning.fix("a number has only digits", number.to_string())
                    }
                    _ => suggest_operand_fix(warning, at),
                }
            }
            ExtraWords => extra_words(at),
            BadQuotes => bad_quotes(at),
            PrintWithText => {
                let warning = line_skipped("`print` takes no text").expected(EXPECTED_REGISTER);
                suggest_straight_quotes(warning, TEXT_HINT, split_word(at).1)
            }
            MisplacedColon => line_skipped("a label's colon must directly follow its name")
                .suggest(Some(&format!("{}:", at.trim_matches([':', ' ', '\t'])))),
            UnclosedBlock => {
                Diagnostic::warning("this block is never closed, so it ends with the file")
                    .expected("a line `end write` below")
            }
            StrayEnd => {
                line_skipped("there is no block to end").expected("`write` or `rewrite` above")
            }
        }
    }
}

fn line_skipped(reason: &str) -> Diagnostic {
    Diagnostic::warning(format!("{reason}, so the line is skipped"))
}

fn starts_comment(text: &str) -> bool {
    COMMENT_PREFIXES.iter().any(|prefix| text.starts_with(prefix))
}

fn unknown_instruction(word: &str) -> Diagnostic {
    let warning = line_skipped(&format!("there is no instruction {}", quoted(word)))
        .expected("an instruction, a label or quoted text");
    let look_up = |table: &[(&[&str], &'static str)]| {
        let is_listed = |words: &[&str]| words.iter().any(|entry| entry.eq_ignore_ascii_case(word));
        table.iter().find(|(words, _)| is_listed(words)).map(|&(_, value)| value)
    };
    let instructions = || INSTRUCTIONS.iter().map(|(spelling, _)| split_word(spelling).0);
    if starts_comment(word) {
        warning.help(NO_COMMENTS_HINT)
    } else if let Some(name) = word.strip_suffix(';')
        && !instructions().any(|instruction| instruction == name)
    {
        warning.fix("a label ends with a colon, and not a semicolon", format!("{name}:"))
    } else if word.split('=').next().and_then(Register::parse).is_some() {
        warning.help("the instruction comes first, as in `set a 5`")
    } else if let Some(remedy) = look_up(&UNSUPPORTED_HINTS) {
        warning.help(remedy)
    } else {
        warning.suggest(look_up(&SYNONYMS).or_else(|| closest_match(word, instructions())))
    }
}

/// Suggests removing the punctuation that other languages put around operands.
fn suggest_operand_fix(warning: Diagnostic, word: &str) -> Diagnostic {
    let spaced = word.replace([',', ';', '$', '='], " ");
    let is_operand = |word: &str| Register::parse(word).is_some() || word.parse::<i32>().is_ok();
    if spaced != word && spaced.split_whitespace().all(is_operand) {
        warning.fix("operands have only spaces around them", spaced.trim())
    } else {
        warning.hint_unusual_spaces(word)
    }
}

fn extra_words(words: &str) -> Diagnostic {
    let warning = Diagnostic::warning(format!("{} is ignored", quoted(words)))
        .expected("the end of the line");
    if starts_comment(words) {
        warning.help(NO_COMMENTS_HINT)
    } else if parse_valid_instruction(words).is_some() {
        warning.fix("give each instruction a line of its own", format!("\n{words}"))
    } else {
        warning.hint_unusual_spaces(words)
    }
}

fn bad_quotes(line: &str) -> Diagnostic {
    let Some(after_quote) = line.strip_prefix('"') else {
        let kind = if line.starts_with('\'') { "single" } else { "curly" };
        let warning =
            line_skipped(&format!("text starts with a {kind} quote")).expected("a straight `\"`");
        return suggest_straight_quotes(warning, "put it between two `\"`s", line);
    };
    let Some((text, after)) = after_quote.rsplit_once('"') else {
        let warning =
            line_skipped("the text is never closed").expected("`\"` at the end of the line");
        return suggest_straight_quotes(warning, "end it with a straight `\"`", line);
    };
    let after = after.trim_start_matches(BLANKS);
    let warning = line_skipped(&format!("{} follows the text", quoted(after)))
        .expected("nothing after the last `\"`");
    if starts_comment(after) {
        warning.help(NO_COMMENTS_HINT)
    } else if parse_valid_instruction(after).is_some() {
        warning.fix("give each instruction a line of its own", format!("\"{text}\"\n{after}"))
    } else {
        warning.help(TEXT_HINT).hint_unusual_spaces(line)
    }
}

/// Adds `remedy` to the warning for a `line` that starts with any kind of quote. Includes an
/// automatic fix if it is clear where the quoted text ends.
fn suggest_straight_quotes(warning: Diagnostic, remedy: &str, line: &str) -> Diagnostic {
    let after_quote = line.strip_prefix(QUOTES).unwrap_or(line);
    let is_apostrophe = |after: &str| after.starts_with(char::is_alphanumeric);
    let parts = after_quote.rsplit_once(QUOTES).filter(|(_, after)| !is_apostrophe(after));
    let (text, after) = parts.unwrap_or((after_quote, ""));
    match after.trim_start_matches(BLANKS) {
        "" => warning.fix(remedy, format!("\"{text}\"")),
        after if parse_valid_instruction(after).is_some() => {
            warning.fix(remedy, format!("\"{text}\"\n{after}"))
        }
        _ => warning.help(remedy),
    }
}
