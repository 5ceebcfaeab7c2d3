//! Describes For The Worthy instructions in words, and lists their tokens.

use std::sync::Arc;

use super::compile::compile;
use super::decode::{DecodedProgram, Instruction, Term, VariableId, decode_until_error};
use super::field::BitField;
use super::statement::{Expression, Statement, VARIABLES};
use crate::lang::words::{Label, Text, WordsWriter};
use crate::lang::{
    ExplainedOp, Fault, LinkTarget, LoadContext, Outline, SymbolKind, SymbolRole, SyntaxKind,
};
use crate::source::{Source, Span};

pub fn explain(
    source: &Arc<Source>,
    context: &mut LoadContext,
    outline: &mut Outline,
) -> Result<(), Fault> {
    let result = compile(source, context).map(drop);
    // A declaration precedes all uses, so a name's first occurrence is its declaration.
    let mut declarations = [None; 256];
    let decoded = decode_until_error(source, &context.memory, |field, span, value| {
        outline.push_token(field.token(span));
        if field == BitField::Name {
            let declaration = *declarations[value as usize].get_or_insert(span);
            outline.add_link(span, LinkTarget::Local(declaration));
            let role = SymbolRole::definition_if(span == declaration);
            outline.add_symbol(SymbolKind::Variable, value, span, role);
        }
    });
    list_statements(&decoded, outline);
    for comment in source.text().lines().filter(|line| line.starts_with('#')) {
        outline.add_token(source.span_of(comment), SyntaxKind::Comment);
    }
    result
}

/// Returns each instruction with its span and the number of blocks around it.
fn with_depths(decoded: &DecodedProgram) -> impl Iterator<Item = (Instruction, Span, usize)> {
    decoded.statements.iter().scan(0_usize, |open_blocks, &(instruction, span)| {
        let closes = matches!(instruction, Instruction::Else | Instruction::EndIf);
        let opens = matches!(instruction, Instruction::If(_) | Instruction::Else);
        let depth = open_blocks.saturating_sub(closes.into());
        *open_blocks = depth + usize::from(opens);
        Some((instruction, span, depth))
    })
}

fn list_statements(decoded: &DecodedProgram, outline: &mut Outline) {
    for (index, (instruction, span, depth)) in with_depths(decoded).enumerate() {
        if !outline.wants(span) {
            continue;
        }
        let description = describe(instruction, decoded, |number| number.to_string());
        outline.instructions.push(ExplainedOp {
            span,
            address: Some(index + 1),
            depth,
            description,
        });
        if let Instruction::Goto(number @ 1..) = instruction
            && let Some(&(_, target)) = decoded.statements.get(usize::from(number) - 1)
        {
            outline.add_link(span, LinkTarget::Local(target));
        }
    }
}

pub fn disassemble(source: &Arc<Source>, context: &mut LoadContext) -> Result<String, Fault> {
    let decoded = compile(source, context)?.decoded;
    let mut writer = WordsWriter::new(decoded.statements.iter().filter_map(|next| match *next {
        (Instruction::Goto(number), _) => Some(number.into()),
        _ => None,
    }));
    // The last item stands for the end of the program, where a goto may also land.
    for (next, number) in with_depths(&decoded).map(Some).chain([None]).zip(1..) {
        if let Some(label) = writer.label(number) {
            writer.line(0, Statement::DefineLabel(Label(&label)));
        }
        if let Some((instruction, _, depth)) = next {
            let label = |number| writer.label(number).unwrap_or_default();
            let statement = describe(instruction, &decoded, label);
            writer.line(depth, statement);
        }
    }
    Ok(writer.text)
}

/// Returns the instruction in words. `label` names the instruction that a goto goes to.
fn describe(
    instruction: Instruction,
    decoded: &DecodedProgram,
    label: impl Fn(usize) -> String,
) -> String {
    let name = |slot: VariableId| VARIABLES.name(slot);
    let expression = |terms: Span| expression(&decoded.terms[terms.range()]);
    let statement = match instruction {
        Instruction::Declare(slot, kind, None) => Statement::Declare(kind, name(slot)),
        Instruction::Declare(slot, kind, Some(value)) => {
            Statement::DeclareWithValue(kind, name(slot), Expression::Literal(kind, value.into()))
        }
        Instruction::PrintText(text) => {
            Statement::PrintText(Text(decoded.texts[text.range()].into()))
        }
        Instruction::PrintVariable(slot) => Statement::Print(Expression::Variable(name(slot))),
        Instruction::PrintExpression(terms) => Statement::Print(expression(terms)),
        Instruction::Input(slot) => Statement::Input(name(slot)),
        Instruction::If(terms) => Statement::If(expression(terms)),
        Instruction::Else => Statement::Else,
        Instruction::EndIf => Statement::EndIf,
        Instruction::Goto(number) => {
            return Statement::Goto(Label(&label(number.into()))).to_string();
        }
        Instruction::AssignLiteral(slot, kind, value) => {
            Statement::Assign(name(slot), Expression::Literal(kind, value.into()))
        }
        Instruction::Assign(slot, terms) => Statement::Assign(name(slot), expression(terms)),
    };
    statement.to_string()
}

fn expression(terms: &[Term]) -> Expression<'static> {
    let mut stack = Vec::new();
    for &term in terms {
        let next = match term {
            Term::Variable(slot) => Expression::Variable(VARIABLES.name(slot)),
            Term::Literal(kind, value) => Expression::Literal(kind, value.into()),
            Term::Operator(operator) => {
                let (Some(right), Some(left)) = (stack.pop(), stack.pop()) else { break };
                Expression::binary(left, operator, right)
            }
        };
        stack.push(next);
    }
    stack.pop().unwrap_or(Expression::ZERO)
}
