//! OpenTxT's statements in words.

use std::sync::Arc;

use super::compile::compile;
use super::file_name::FileName;
use super::lines::lines;
use super::syntax::{Arithmetic, Comparison, Condition, Statement, WriteMode};
use crate::lang::{Explained, Fault, Loader};
use crate::source::Source;

pub fn explain(source: &Arc<Source>, loader: &mut Loader) -> Result<Vec<Explained>, Fault> {
    compile(source, &loader.memory, &mut loader.report)?;
    let explained = lines(source.text()).map(|line| {
        let meaning = line.statement.map_or_else(|| "(skipped)".into(), describe);
        Explained::new(source.span_of(line.text), meaning)
    });
    Ok(explained.collect())
}

fn describe(statement: Statement) -> String {
    let path = |file| FileName::new(file).as_str().to_owned();
    match statement {
        Statement::Label(label) => format!("{label}:"),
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
