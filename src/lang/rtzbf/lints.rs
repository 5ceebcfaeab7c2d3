//! Lints for lines that are valid but probably mistakes.

use std::collections::HashSet;

use super::names::{self, BULLET};
use super::number::Number;
use super::opcodes::Opcode;
use super::parse::{COMMENT_WARNING, Op, Program};
use crate::lang::LoadContext;
use crate::source::{Diagnostic, closest_match, quoted};

const MAX_CANDIDATES: usize = 1000;

pub fn lint(program: &Program, context: &mut LoadContext) {
    let source = &program.source;
    let locate = |part| source.location(source.span_of(part));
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
        let body = source.slice(span);
        let unset = op.operands().into_iter().flatten().find(|slot| !assigned.contains(slot));
        if let Some(slot) = unset {
            let candidates = assigned_names.iter().copied();
            context.lint(|| unset_warning(name(slot), candidates).at(locate(body)));
        }
        if let Op::Jump(flag, _) = *op
            && !is_raised[flag as usize]
        {
            context.lint(|| {
                Diagnostic::warning(format!("nothing raises {flag:?}, so this never jumps"))
                    .at(locate(body))
                    .help(format!(
                        "to jump every time, compare a variable with itself first, \
                         as in coe•x•x•{flag:?}"
                    ))
            });
        }
        if let Some(extra) = first_extra_field(body).filter(|field| assigned_names.contains(field))
        {
            context.lint(|| {
                let message = format!("{} is one field too many, and is ignored", quoted(extra));
                Diagnostic::warning(message).at(locate(extra))
            });
        }
    }
    for (_, body) in source.lines().filter_map(names::split_line) {
        if let Some(intended) = with_bullets(body) {
            let help = format!("for an instruction, write it as {intended}");
            context.lint(|| Diagnostic::warning(COMMENT_WARNING).at(locate(body)).help(help));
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
fn first_extra_field(body: &str) -> Option<&str> {
    let mut fields = body.split(BULLET);
    let opcode = Opcode::parse(fields.next()?)?;
    fields.nth(opcode.fields().len()).filter(|_| opcode != Opcode::Inv)
}

/// Returns the instruction that `comment` would be if its spaces were bullets.
fn with_bullets(comment: &str) -> Option<String> {
    let words: Vec<_> = comment.split_whitespace().collect();
    let opcode = Opcode::parse(words.first()?)?;
    if comment.contains(BULLET) || Opcode::parse(comment).is_some() {
        return None;
    }
    match (opcode, &words[1..]) {
        (Opcode::Inv, [variable, text @ ..]) => Some(format!("inv•{variable}•{}", text.join(" "))),
        (_, fields) if opcode.accepts(fields) => Some(words.join("•")),
        _ => None,
    }
}
