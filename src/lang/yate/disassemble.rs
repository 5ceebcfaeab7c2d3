//! Turns a parsed YATE program back into statements in words.

use std::collections::HashSet;
use std::sync::Arc;

use super::WORDS;
use super::names::{ARRAYS, FILES, FUNCTIONS, NUMBERS, POINTERS};
use super::ops::{self, JumpTarget, Letter, Op, OpenTarget, Operand, Program, Slot, StringOperand};
use super::parse::{addresses, parse};
use super::statement::{Array, Comparison, Number, Operator, Statement, Writable};
use crate::lang::words::{Label, Name, WordsWriter};
use crate::lang::{Fault, Limit, LoadContext, Outline, Style};
use crate::source::{DiagnosticReport, Source};

pub fn disassemble(source: &Arc<Source>, context: &mut LoadContext) -> Result<String, Fault> {
    let (program, _) = parse(source, context)?;
    if context.report.has_errors() {
        return Ok(String::new());
    }
    // Loading has turned every other jump into a `Goto`.
    let has_unknown_target = program.ops.iter().any(|op| matches!(op, Op::Jump { .. }));
    Ok(if has_unknown_target {
        with_same_positions(&program, context)?
    } else {
        with_labels(&program)
    })
}

fn with_labels(program: &Program) -> String {
    let target_of = |statement: &Statement| match *statement {
        Statement::Jump(Number::Literal(position)) => Some(position as usize),
        _ => None,
    };
    let commands = program.jump_targets.iter();
    let mut writer =
        WordsWriter::new(commands.clone().filter_map(|next| target_of(&program.statement(next))));
    // `la = lb` reads as a copy of a number, unless other words show that `lb` is an array.
    let evident_arrays: HashSet<_> = program
        .ops
        .iter()
        .filter_map(|op| match *op {
            Op::Store(StringOperand::Array(_), _) => None,
            Op::Store(_, ops::Array::Named(letter))
            | Op::Stringify(_, ops::Array::Named(letter))
            | Op::Read(.., ops::Array::Named(letter)) => Some(ARRAYS.name(letter.index()).0),
            _ => None,
        })
        .collect();
    for command in commands {
        if let Some(label) = writer.label(command.position as usize) {
            writer.line(0, Statement::DefineLabel(Label(&label)));
        }
        let (statement, depth) = (program.statement(command), command.depth.into());
        match target_of(&statement).and_then(|target| writer.label(target)) {
            Some(label) => writer.line(depth, Statement::Goto(Label(&label))),
            None if matches!(statement, Statement::End | Statement::Skipped) => {}
            None if matches!(statement, Statement::Copy(Array::Named(_), from) if !evident_arrays.contains(from.0)) => {
                writer.line(depth, as_raw(program, command, &statement))
            }
            None => writer.line(depth, statement),
        }
    }
    writer.text
}

/// Writes a program in which a jump may land anywhere, so every command must keep its position. A
/// command whose words would assemble to another length is written as `raw`.
fn with_same_positions(program: &Program, context: &LoadContext) -> Result<String, Limit> {
    let commands = || program.jump_targets.windows(2).map(|pair| (&pair[0], pair[1].position));
    let statement = |command: &JumpTarget| match program.statement(command) {
        Statement::Jump(Number::Literal(target))
            if program.text(command.span).starts_with(['j', 'J']) =>
        {
            let own = i64::from(command.position);
            Statement::JumpBy(own, Number::Literal(target.wrapping_sub(own)))
        }
        statement => statement,
    };
    let mut trial = WordsWriter::new([]);
    commands().for_each(|(command, _)| trial.line(0, statement(command)));
    let (memory, report) = (context.memory.clone(), DiagnosticReport::new(0));
    let mut context = LoadContext { memory, report, ..*context };
    let trial = Source::file("", trial.text);
    let assembly =
        WORDS.run_passes(&trial, Style::Readable, &mut context, &mut Outline::default())?;
    let addresses = addresses(&Source::file("", assembly.code), &context)?;

    let mut writer = WordsWriter::new([]);
    writer
        .line(0, "# This program jumps to positions by number, so an edit may move their targets.");
    for ((command, next_position), assembled) in commands().zip(assembly.statements.iter()) {
        let length =
            addresses.at(assembled.code.end()).wrapping_sub(addresses.at(assembled.code.start()));
        let (statement, depth) = (statement(command), command.depth.into());
        // A copy is an array copy only if the words store into its source, which `raw` may hide.
        if length == (next_position - command.position) as usize
            && !matches!(statement, Statement::Copy(..))
        {
            writer.line(depth, statement);
        } else {
            writer.line(depth, as_raw(program, command, &statement));
        }
    }
    Ok(writer.text)
}

/// Returns the command as `raw`, with its `statement` as a comment.
fn as_raw(program: &Program, command: &JumpTarget, statement: &Statement) -> String {
    // A `V` with no value is skipped only at the end of a line.
    let line_end = if matches!(statement, Statement::Skipped) { "\n" } else { "" };
    let code = [program.text(command.span), line_end].concat();
    format!("{}  # {statement}", Statement::Raw(code.as_str().into()))
}

impl Program {
    pub fn statement(&self, command: &JumpTarget) -> Statement<'_> {
        match (self.text(command.span).as_bytes(), self.op_at(command)) {
            ([], _) => Statement::End,
            ([b')'], _) => Statement::Close,
            ([b')', ..], _) => Statement::Else,
            ([b'b' | b'B', ..], _) => Statement::Block,
            ([b'f' | b'F', rest @ ..], _)
                if let Some(letter) = rest.iter().copied().find_map(Letter::new) =>
            {
                Statement::Function(function(letter))
            }
            (_, Some(op)) => self.op_statement(op),
            (_, None) => Statement::Skipped,
        }
    }

    fn op_statement(&self, op: Op) -> Statement<'_> {
        let calculate =
            |slot, operator, value| Statement::Calculate(name(slot), operator, number(value));
        let compare =
            |left, comparison, right| Statement::If(number(left), comparison, number(right));
        match op {
            Op::Set(slot, value) => calculate(slot, Operator::Set, value),
            Op::Add(slot, value) => calculate(slot, Operator::Add, value),
            Op::Subtract(slot, value) => calculate(slot, Operator::Subtract, value),
            Op::Multiply(slot, value) => calculate(slot, Operator::Multiply, value),
            Op::Divide(slot, value) => calculate(slot, Operator::Divide, value),
            Op::IfEqual(left, right, _) => compare(left, Comparison::Equal, right),
            Op::IfGreater(left, right, _) => compare(left, Comparison::Greater, right),
            Op::IfLess(left, right, _) => compare(left, Comparison::Less, right),
            Op::Goto(target) => {
                Statement::Jump(Number::Literal(self.jump_target_of(target).position.into()))
            }
            Op::Jump { base: 0, offset } => Statement::Jump(number(offset)),
            Op::Jump { base, offset } => Statement::JumpBy(base.into(), number(offset)),
            Op::Call(letter) => Statement::Call(function(letter)),
            Op::Return => Statement::Close,
            Op::Store(StringOperand::Literal(text), to) => {
                Statement::StoreText(array(to), self.text(text).into())
            }
            Op::Store(StringOperand::Decimal(from), to) => {
                Statement::StoreDigits(array(to), name(from.slot))
            }
            Op::Store(StringOperand::Array(from), to) => {
                Statement::Copy(array(to), ARRAYS.name(from.index()))
            }
            Op::Stringify(value, to) => Statement::StoreDecimal(array(to), number(value)),
            Op::Index(from, index, slot) => {
                Statement::Index(name(slot), array(from), number(index))
            }
            Op::Address(of, slot) => Statement::Address(name(slot), array(of)),
            Op::Open(letter, OpenTarget::Stdin) => Statement::OpenStdin(file(letter)),
            Op::Open(letter, OpenTarget::Stdout) => Statement::OpenStdout(file(letter)),
            Op::Open(letter, OpenTarget::Path(path)) => {
                Statement::Open(file(letter), self.text(path).into())
            }
            Op::Read(count, from, to) => Statement::Read(array(to), number(count), file(from)),
            Op::ReadNumber(from, slot) => Statement::ReadNumber(name(slot), file(from)),
            Op::Write(to, value) => {
                let value = match value {
                    StringOperand::Literal(text) => Writable::Text(self.text(text).into()),
                    StringOperand::Decimal(value) => Writable::Decimal(number(value)),
                    StringOperand::Array(letter) => Writable::Array(ARRAYS.name(letter.index())),
                };
                Statement::Write(value, file(to))
            }
            Op::WriteByte(to, value) => Statement::Write(Writable::Byte(number(value)), file(to)),
            Op::Colour([red, green, blue]) => {
                Statement::Colour(number(red), number(green), number(blue))
            }
            Op::Time(slot) => Statement::Time(name(slot)),
            Op::Random(slot) => Statement::Random(name(slot)),
            Op::Finish => Statement::Finish,
        }
    }
}

/// Returns the name of a number or a pointer, or of the array whose length the slot holds.
fn name(slot: Slot) -> Name<'static> {
    let namespace = match slot {
        _ if slot.is_pointer() => &POINTERS,
        _ if slot.is_length() => &ARRAYS,
        _ => &NUMBERS,
    };
    namespace.name(slot.letter().index())
}

fn number(operand: Operand) -> Number<'static> {
    match operand.as_literal() {
        Some(value) => Number::Literal(value),
        None if operand.slot.is_length() => Number::Length(name(operand.slot)),
        None => Number::Variable(name(operand.slot)),
    }
}

fn array(array: ops::Array) -> Array<'static> {
    match array {
        ops::Array::Named(letter) => Array::Named(ARRAYS.name(letter.index())),
        ops::Array::Heap(letter) => Array::Heap(POINTERS.name(letter.index())),
    }
}

fn file(letter: Letter) -> Name<'static> {
    FILES.name(letter.index())
}

fn function(letter: Letter) -> Label<'static> {
    Label(FUNCTIONS.name(letter.index()).0)
}
