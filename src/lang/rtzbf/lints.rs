//! Lints for lines that are valid but probably mistakes.

use std::collections::HashSet;

use super::line::Line;
use super::names::BULLET;
use super::number::Number;
use super::opcodes::Opcode;
use super::parse::{COMMENT_WARNING, Op, Program};
use crate::lang::LoadContext;
use crate::source::{Diagnostic, closest_match, quoted};

const MAX_CANDIDATES: usize = 1000;

pub fn lint(program: &Program, lines: &[Line], context: &mut LoadContext) {
    let source = &program.source;
    let assigned: HashSet<_> = program.ops.iter().filter_map(Op::result).collect();
    let name = |slot| program.variables[slot as usize].as_str();
    let assigned_names: HashSet<_> = assigned.iter().map(|&slot| name(slot)).collect();
    let mut is_raised = [false; 2];
    for op in program.ops.iter() {
        if let Op::Compare(.., flag) = *op {
            is_raised[flag as usize] = true;
        }
    }

    for (op, &span) in program.ops.iter().zip(program.spans.iter()) {
        let line = Line::at(source, span);
        let locate = |warning| line.locate(source, line.body(), warning);
        let unset = op.operands().into_iter().flatten().find(|slot| !assigned.contains(slot));
        if let Some(slot) = unset {
            let candidates = assigned_names.iter().copied();
            context.lint(|| locate(unset_warning(name(slot), candidates)));
        }
        if let Op::Jump(flag, _) = *op
            && !is_raised[flag as usize]
        {
            context.lint(|| {
                let message = format!("nothing raises {flag:?}, so this never jumps");
                locate(Diagnostic::warning(message).help(format!(
                    "to jump every time, compare a variable with itself first, \
                     as in coe•x•x•{flag:?}"
                )))
            });
        }
        if let Some(extra) = first_extra_field(line).filter(|field| assigned_names.contains(field))
        {
            context.lint(|| {
                let message = format!("{} is one field too many, and is ignored", quoted(extra));
                line.locate(source, extra, Diagnostic::warning(message))
            });
        }
        if matches!(line.opcode(), Some(Opcode::Inv))
            && !line.text.contains(BULLET)
            && let Some(rest) =
                line.fields().nth(3).filter(|rest| rest.contains(char::is_alphanumeric))
        {
            context.lint(|| {
                Diagnostic::warning("a `|` has ended the text, so this is ignored")
                    .at(source.location(source.span_of(rest)))
                    .help("to keep the `|` in the text, separate this line's fields with `•`")
            });
        }
    }
    // The parser has already warned of each comment that has no number.
    for line in lines.iter().filter(|line| !line.digits().is_empty()) {
        if let Some(intended) = with_bullets(*line) {
            let help = format!("for an instruction, write it as {intended}");
            let warning = Diagnostic::warning(COMMENT_WARNING).help(help);
            context.lint(|| line.locate(source, line.body(), warning));
        }
    }
}

/// Builds the warning for reading the unset variable `name`. Suggestions come from `assigned`.
pub fn unset_warning<'a>(name: &str, assigned: impl Iterator<Item = &'a str>) -> Diagnostic {
    let warning = Diagnostic::warning(format!("{} was never set, so it is empty", quoted(name)));
    let assigned: Vec<_> = assigned.take(MAX_CANDIDATES).collect();
    let with_text = assigned.iter().find(|other| other.split(' ').next() == Some(name));
    let is_value = Number::parse(name.as_bytes()).is_some() || name.trim().contains([' ', '!']);
    if let Some(other) = with_text {
        warning.help(format!("a variable {} is set; put `•` between name and text", quoted(other)))
    } else if name.ends_with(".txt") {
        warning.help("take the extension off this line's name")
    } else if is_value {
        warning.help(format!(
            "this field takes a variable, so store the value first, as in inv•v•{name}"
        ))
    } else {
        warning
            .help(format!("set the variable first, as in inv•{name}•text"))
            .suggest(closest_match(name, assigned).filter(|_| name.len() > 1))
    }
}

/// Returns the first field beyond those that the opcode takes. `inv` may have extras: Windows
/// forbids a file name that ends in a dot or a space, so authors add a dummy field after text that
/// ends that way.
fn first_extra_field(line: Line<'_>) -> Option<&str> {
    let opcode = line.opcode().filter(|&opcode| opcode != Opcode::Inv)?;
    line.fields().nth(opcode.fields().len() + 1)
}

/// Returns the instruction that `comment` would be if its spaces were bullets.
fn with_bullets(comment: Line) -> Option<String> {
    let words: Vec<_> = comment.body().split_whitespace().collect();
    let opcode = Opcode::parse(words.first()?)?;
    if comment.fields().count() > 1 || comment.opcode().is_some() {
        return None;
    }
    match (opcode, &words[1..]) {
        (Opcode::Inv, [variable, text @ ..]) => Some(format!("inv•{variable}•{}", text.join(" "))),
        (_, fields) if opcode.accepts(fields) => Some(words.join("•")),
        _ => None,
    }
}
