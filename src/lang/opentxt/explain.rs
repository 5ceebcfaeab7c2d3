//! OpenTxT's statements in words, and their parts.

use std::collections::HashMap;
use std::sync::Arc;

use super::compile::compile_main;
use super::file_name::FileName;
use super::lines::{Line, labels, lines};
use super::operand::Register;
use super::syntax::{Arithmetic, BLANKS, Comparison, Condition, Statement, WriteMode, split_word};
use super::template::split_at_name;
use crate::lang::{Destination, Explained, Fault, Loader, Outline, Role};
use crate::source::Source;

pub fn explain(
    source: &Arc<Source>,
    loader: &mut Loader,
    outline: &mut Outline,
) -> Result<(), Fault> {
    compile_main(source, loader)?;
    let mut first_labels = HashMap::new();
    for name in labels(source.text()) {
        first_labels.entry(name).or_insert(source.span_of(name));
    }
    for line in lines(source.text()) {
        let span = source.span_of(line.text);
        if !outline.wants(source.span_of(line.extent)) {
            continue;
        }
        let meaning = line.statement.map_or_else(|| "(skipped)".into(), describe);
        outline.instructions.push(Explained::new(span, meaning));
        let Some(statement) = line.statement else { continue };
        list_parts(&line, statement, &mut |part, role| outline.part(source.span_of(part), role));

        let program = |file, label| Destination::Program(FileName::new(file), label);
        if let Statement::Open { file, label } = statement {
            outline.link(span, program(file, label.map(|label| source.span_of(label))));
        } else if let Some(&label) = statement.label().and_then(|name| first_labels.get(name)) {
            outline.link(span, Destination::Here(label));
        }
        if let Some(file) = statement.file() {
            outline.link(source.span_of(file), program(file, None));
        }
    }
    Ok(())
}

fn list_parts(line: &Line, statement: Statement, found: &mut dyn FnMut(&str, Role)) {
    match statement {
        Statement::Label { name, remark } => {
            found(name, Role::Label);
            found(remark, Role::Comment);
        }
        Statement::Text(_) if line.text.starts_with('"') => found(line.text, Role::Text),
        Statement::Write { file, inline, block, .. } => {
            let written = [inline, block].into_iter().filter(|text| !text.is_empty());
            let is_written = |word: &str| {
                written.clone().any(|text| text.as_bytes().as_ptr_range().contains(&word.as_ptr()))
            };
            for word in line.extent.split([' ', '\t', '\n']).filter(|word| !is_written(word)) {
                found(word, if std::ptr::eq(word, file) { Role::Text } else { Role::Keyword });
            }
            written.for_each(|text| list_written_parts(text, found));
        }
        _ => {
            let (instruction, operands) = split_word(line.text);
            found(instruction, Role::Keyword);
            for word in operands.split(BLANKS) {
                found(word, operand_role(word, statement));
            }
        }
    }
}

fn list_written_parts(mut text: &str, found: &mut dyn FnMut(&str, Role)) {
    while let Some((before, _, rest)) = split_at_name(text) {
        found(before, Role::Text);
        found(&text[before.len()..text.len() - rest.len()], Role::Variable);
        text = rest;
    }
    found(text, Role::Text);
}

fn operand_role(word: &str, statement: Statement) -> Role {
    let is = |operand: Option<&str>| operand.is_some_and(|operand| std::ptr::eq(operand, word));
    match word {
        _ if is(statement.file()) => Role::Text,
        _ if is(statement.label()) => Role::Label,
        _ if Register::parse(word).is_some() => Role::Variable,
        "t" | "token" => Role::Keyword,
        _ => Role::Number,
    }
}

fn describe(statement: Statement) -> String {
    let path = |file| FileName::new(file).as_str().to_owned();
    match statement {
        Statement::Label { name, .. } => format!("{name}:"),
        Statement::Text(text) => format!("print {text:?}"),
        Statement::Clear => "clear the screen".into(),
        Statement::Calculate(arithmetic, register, operand) => {
            let symbol = match arithmetic {
                Arithmetic::Set => "",
                Arithmetic::Add => "+",
                Arithmetic::Subtract => "-",
                Arithmetic::Multiply => "*",
                Arithmetic::Divide => "/",
            };
            format!("{register} {symbol}= {operand}")
        }
        Statement::Random(register) => format!("{register} = a random number"),
        Statement::Print(register) => format!("print {register}"),
        Statement::Input(register) => format!("{register} = a number from the input"),
        Statement::Sleep(operand) => format!("sleep {operand} ms"),
        Statement::Jump { condition, label, leaves_token } => {
            let condition = match condition {
                Condition::Always => String::new(),
                Condition::Compare(comparison, left, right) => {
                    format!("if {left} {} {right} ", symbol(comparison))
                }
                Condition::Exists(file) => format!("if {} exists ", path(file)),
                Condition::Missing(file) => format!("if {} is missing ", path(file)),
            };
            format!(
                "{condition}go to {label}{}",
                if leaves_token { ", leaving a token" } else { "" }
            )
        }
        Statement::JumpToToken => "go back to the last token".into(),
        Statement::Return => "return a, b, c, d as e, f, g, h".into(),
        Statement::Open { file, label: None } => format!("run {}", path(file)),
        Statement::Open { file, label: Some(label) } => format!("run {} from {label}", path(file)),
        Statement::Remove(file) => format!("remove {}", path(file)),
        Statement::Write { mode, file, inline, block } => {
            let count = block.lines().count() + usize::from(!inline.is_empty());
            match mode {
                WriteMode::Append => format!("append {count} line(s) to {}", path(file)),
                WriteMode::Replace => format!("replace {} with {count} line(s)", path(file)),
            }
        }
    }
}

fn symbol(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "==",
        Comparison::Greater => ">",
        Comparison::AtLeast => ">=",
        Comparison::Less => "<",
        Comparison::AtMost => "<=",
    }
}
