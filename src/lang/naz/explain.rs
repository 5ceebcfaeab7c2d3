//! Builds the outline of a naz program: descriptions, syntax tokens and links.

use std::cmp::Ordering;

use super::compile::{Condition, Op, Program};
use super::scan::Token;
use super::statement::{Comparison, FUNCTIONS, Statement, Transfer, VARIABLES};
use crate::lang::words::{Label, WordsWriter};
use crate::lang::{ExplainedOp, LinkTarget, Outline, SymbolKind, SymbolRole, SyntaxKind};
use crate::source::Span;

pub fn explain(program: &Program, tokens: &[Token], outline: &mut Outline) {
    let definitions = program.definitions();
    for (op, span, depth) in with_depths(program) {
        // The end of a function has no text of its own to describe.
        if !outline.wants(span) || matches!(op, Op::Return | Op::EndSegment(_)) {
            continue;
        }
        let description = statement(op).to_string();
        outline.instructions.push(ExplainedOp { span, address: None, depth, description });
        let definition = match (op.callee(), op.variable_read()) {
            (Some(function), _) => definitions.functions[usize::from(function)],
            (None, Some(variable)) => definitions.variables[usize::from(variable)],
            (None, None) => None,
        };
        if let Some(definition) = definition {
            outline.add_link(span, LinkTarget::Local(definition));
        }
    }
    tokens.iter().for_each(|&token| add_tokens(token, outline));
    add_symbols(tokens, outline);
    for line in program.source.text().lines() {
        if let Some(comment_start) = line.find('#') {
            outline.add_token(program.source.span_of(&line[comment_start..]), SyntaxKind::Comment);
        }
    }
}

fn add_tokens(token: Token, outline: &mut Outline) {
    let (digit_kind, letter_kind) = match token.letter {
        b'f' => (SyntaxKind::Label, SyntaxKind::Label),
        b'v' => (SyntaxKind::Variable, SyntaxKind::Variable),
        b'x' => (SyntaxKind::Keyword, SyntaxKind::Keyword),
        b'l' | b'e' | b'g' => (SyntaxKind::Label, SyntaxKind::Operator),
        b'n' => (SyntaxKind::Variable, SyntaxKind::Operator),
        b'o' | b'r' | b'h' => (SyntaxKind::Number, SyntaxKind::Keyword),
        _ => (SyntaxKind::Number, SyntaxKind::Operator),
    };
    let start = token.span().start();
    outline.add_token(Span::new(start, start + 1), digit_kind);
    outline.add_token(Span::new(start + 1, start + 2), letter_kind);
}

fn add_symbols(tokens: &[Token], outline: &mut Outline) {
    let mut previous = None;
    for token in tokens {
        let before = previous.replace((token.digit, token.letter));
        let (kind, defining_opcode) = match token.letter {
            b'f' | b'l' | b'e' | b'g' => (SymbolKind::Function, 1),
            b'v' | b'n' => (SymbolKind::Variable, 2),
            _ => continue,
        };
        let role = SymbolRole::definition_if(before == Some((defining_opcode, b'x')));
        let start = token.span().start();
        outline.add_symbol(kind, token.digit, Span::new(start, start + 1), role);
    }
}

pub fn disassemble(program: &Program) -> String {
    let mut writer = WordsWriter::new([]);
    with_depths(program).for_each(|(op, _, depth)| writer.line(depth, statement(op)));
    writer.text
}

/// Returns each instruction with its span and the number of functions around it.
fn with_depths(program: &Program) -> impl Iterator<Item = (Op, Span, usize)> {
    program.instructions().scan(0, |open_functions, (op, span)| {
        let depth = *open_functions - usize::from(matches!(op, Op::Return | Op::EndSegment(_)));
        *open_functions = depth + usize::from(matches!(op, Op::Declare { .. }));
        Some((op, span, depth))
    })
}

fn statement(op: Op) -> Statement<'static> {
    let variable = |slot: u8| VARIABLES.name(slot);
    let function = |slot: u8| Label(FUNCTIONS.name(slot).0);
    let conditional = |condition: Condition, transfer, callee| {
        let comparison = match condition.order {
            Ordering::Less => Comparison::Less,
            Ordering::Equal => Comparison::Equal,
            Ordering::Greater => Comparison::Greater,
        };
        Statement::If(comparison, variable(condition.variable), transfer, function(callee))
    };
    match op {
        Op::Add(term) => Statement::Add(term.into()),
        Op::Subtract(term) => Statement::Subtract(term.into()),
        Op::Multiply(factor) => Statement::Multiply(factor.into()),
        Op::Divide(divisor) => Statement::Divide(divisor.into()),
        Op::Remainder(divisor) => Statement::Remainder(divisor.into()),
        Op::Print(1) => Statement::Print,
        Op::Print(times) => Statement::PrintTimes(times.into()),
        Op::Load(slot) => Statement::Load(variable(slot)),
        Op::Store(slot) => Statement::Store(variable(slot)),
        Op::Negate(slot) => Statement::Negate(variable(slot), variable(slot)),
        Op::Read(position) => Statement::Read(position.into()),
        Op::Call { function: callee, .. } | Op::LastCall(callee) => {
            Statement::Call(Transfer::Call, function(callee))
        }
        Op::Goto(callee) => Statement::Call(Transfer::Goto, function(callee)),
        Op::CallIf(condition, callee) => conditional(condition, Transfer::Call, callee),
        Op::GotoIf(condition, callee) => conditional(condition, Transfer::Goto, callee),
        Op::Declare { function: slot, .. } => Statement::Function(function(slot)),
        Op::Return | Op::EndSegment(_) => Statement::EndFunction,
        Op::Halt => Statement::Halt,
        Op::Nop => Statement::Nothing,
        Op::Fail(error) => Statement::Fail(error),
    }
}
