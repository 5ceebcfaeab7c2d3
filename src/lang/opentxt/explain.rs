//! Builds the outline of an OpenTxT file: descriptions, syntax tokens and links.

use std::collections::HashMap;
use std::sync::Arc;

use super::compile::compile_main;
use super::file_name::TxtFileName;
use super::lines::{ParsedLine, labels, lines};
use super::operand::Register;
use super::syntax::{Arithmetic, BLANKS, Comparison, Condition, Statement, WriteMode, split_word};
use super::template::split_at_placeholder;
use crate::lang::{
    ExplainedOp, Fault, LinkTarget, LoadContext, Outline, SymbolKind, SymbolRole, SyntaxKind,
};
use crate::source::{Source, Span};

pub fn explain(
    source: &Arc<Source>,
    context: &mut LoadContext,
    outline: &mut Outline,
) -> Result<(), Fault> {
    compile_main(source, context)?;
    let mut first_labels = HashMap::new();
    for name in labels(source.text()) {
        first_labels.entry(name).or_insert(source.span_of(name));
    }
    for line in lines(source.text()) {
        let span = source.span_of(line.text);
        if outline.wants(source.span_of(line.full_text)) {
            let description = line.statement.map_or_else(|| "(skipped)".into(), describe);
            outline.instructions.push(ExplainedOp::new(span, description));
        } else if !outline.wants_symbols() {
            continue;
        }
        let Some(statement) = line.statement else { continue };
        let mut emit = |token: &str, kind| {
            outline.add_token(source.span_of(token), kind);
            add_symbol(token, source.span_of(token), kind, statement, outline);
        };
        emit_tokens(&line, statement, &mut emit);

        let program = |file, label| LinkTarget::Program(TxtFileName::new(file), label);
        if let Statement::Open { file, label } = statement {
            outline.add_link(span, program(file, label.map(|label| source.span_of(label))));
        } else if let Some(&label) = statement.label().and_then(|name| first_labels.get(name)) {
            outline.add_link(span, LinkTarget::Local(label));
        }
        if let Some(file) = statement.file() {
            outline.add_link(source.span_of(file), program(file, None));
        }
    }
    Ok(())
}

fn add_symbol(
    token: &str,
    span: Span,
    kind: SyntaxKind,
    statement: Statement,
    outline: &mut Outline,
) {
    match (kind, statement) {
        // This label is in the opened file.
        (SyntaxKind::Label, Statement::Open { .. }) => {}
        (SyntaxKind::Label, _) if !token.is_empty() => {
            let role = SymbolRole::definition_if(matches!(statement, Statement::Label { .. }));
            outline.add_symbol(SymbolKind::Label, token, span, role);
        }
        (SyntaxKind::Variable, _)
            if let Some(name) = Register::parse(token.trim_start_matches('$')) =>
        {
            outline.add_symbol(SymbolKind::Variable, name, span, SymbolRole::Predefined);
        }
        _ => {}
    }
}

fn emit_tokens(line: &ParsedLine, statement: Statement, emit: &mut dyn FnMut(&str, SyntaxKind)) {
    match statement {
        Statement::Label { name, comment } => {
            emit(name, SyntaxKind::Label);
            emit(comment, SyntaxKind::Comment);
        }
        Statement::Text(_) if line.text.starts_with('"') => emit(line.text, SyntaxKind::Text),
        Statement::Write { file, inline, block, .. } => {
            let written = [inline, block].into_iter().filter(|text| !text.is_empty());
            let is_written = |word: &str| {
                written.clone().any(|text| text.as_bytes().as_ptr_range().contains(&word.as_ptr()))
            };
            for word in line.full_text.split([' ', '\t', '\n']).filter(|word| !is_written(word)) {
                let is_file = std::ptr::eq(word, file);
                emit(word, if is_file { SyntaxKind::Text } else { SyntaxKind::Keyword });
            }
            written.for_each(|text| emit_template_tokens(text, emit));
        }
        _ => {
            let (instruction, operands) = split_word(line.text);
            emit(instruction, SyntaxKind::Keyword);
            for word in operands.split(BLANKS) {
                emit(word, operand_kind(word, statement));
            }
        }
    }
}

fn emit_template_tokens(mut text: &str, emit: &mut dyn FnMut(&str, SyntaxKind)) {
    while let Some((before, _, rest)) = split_at_placeholder(text) {
        emit(before, SyntaxKind::Text);
        emit(&text[before.len()..text.len() - rest.len()], SyntaxKind::Variable);
        text = rest;
    }
    emit(text, SyntaxKind::Text);
}

fn operand_kind(word: &str, statement: Statement) -> SyntaxKind {
    let is_same = |name: Option<&str>| name.is_some_and(|name| std::ptr::eq(name, word));
    match word {
        _ if is_same(statement.file()) => SyntaxKind::Text,
        _ if is_same(statement.label()) => SyntaxKind::Label,
        _ if Register::parse(word).is_some() => SyntaxKind::Variable,
        "t" | "token" => SyntaxKind::Keyword,
        _ => SyntaxKind::Number,
    }
}

fn describe(statement: Statement) -> String {
    let path = |file| TxtFileName::new(file).as_str().to_owned();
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
        Statement::Jump { condition, label, pushes_token } => {
            let condition = match condition {
                Condition::Always => String::new(),
                Condition::Compare(comparison, left, right) => {
                    format!("if {left} {} {right} ", symbol(comparison))
                }
                Condition::Exists(file) => format!("if {} exists ", path(file)),
                Condition::Missing(file) => format!("if {} is missing ", path(file)),
            };
            let token = if pushes_token { ", leaving a token" } else { "" };
            format!("{condition}go to {label}{token}")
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
        Comparison::GreaterOrEqual => ">=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
    }
}
