//! Translates statements in words to YATE.

use super::literal::{Alphabet, DIGITS};
use super::names::{Access, Names, letter};
use super::statement::{Array, Comparison, Number, Operator, Statement, Writable};
use crate::lang::Fault;
use crate::lang::words::{Assembler, Label, Name, OpenBlock, Output, Scanner, Style, Syntax, Text};
use crate::source::{Diagnostic, Span, is_unprintable, quoted};

#[derive(Default)]
pub struct YateAssembler {
    names: Names,
    /// Whether some jump names a position by number. If so, both styles must give every statement
    /// the same position, so neither may choose its own spelling.
    has_numeric_jump: bool,
    /// The previous statement, if it was `end`.
    end: Option<Span>,
}

/// Where a string appears, which decides what else it could be mistaken for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StringUse {
    Written,
    Stored,
    Path,
}

impl Assembler for YateAssembler {
    fn assemble(&mut self, scanner: &mut Scanner, out: &mut Output) -> Option<()> {
        let statement = Statement::parse_line(scanner)?;
        if let Some(end) = self.end.take() {
            out.error(end, || {
                Diagnostic::error("`end` only marks the end of the text")
                    .help("`finish` stops the program, and `}` closes a block")
            });
        }
        self.statement(statement, out);
        out.end_line();
        Some(())
    }

    fn end_pass(&mut self, unclosed: &[OpenBlock], out: &mut Output) {
        self.end = None;
        for block in if out.knows_blocks() { unclosed } else { &[] } {
            out.error(block.statement, || {
                Diagnostic::error("this block is never closed").expected("a `}` below")
            });
        }
    }

    fn allocate(&mut self) {
        self.names.allocate();
    }

    fn address_width(&self, address: usize) -> usize {
        address.checked_ilog(8).unwrap_or(0) as usize + 1
    }

    fn variable_names(&self) -> Vec<(String, String)> {
        self.names.variable_names()
    }
}

impl YateAssembler {
    fn statement(&mut self, statement: Statement, out: &mut Output) {
        match statement {
            Statement::If(left, comparison, right) => {
                out.push(match comparison {
                    Comparison::Equal => "e",
                    Comparison::Greater => "g",
                    Comparison::Less => "l",
                });
                self.numbers(&[left, right], out);
                out.push("(");
                out.open_block(true);
            }
            Statement::Else => {
                out.push(")(");
                out.start_else();
            }
            Statement::Close => {
                out.push(")");
                out.close_block("a line that ends in `{`");
            }
            Statement::Block => {
                out.push("b(");
                out.open_block(false);
            }
            Statement::Function(name) => self.function(name, out),
            Statement::Call(Label(name)) => {
                let letter = letter(&mut self.names.functions, name, Access::Read, out);
                out.push(&format!("q{letter}"));
            }
            Statement::DefineLabel(Label(name)) => out.define_label(name),
            Statement::Goto(Label(name)) => {
                let place = out.label(name);
                out.push("k");
                out.space();
                out.push(
                    &Alphabet::of(out.options()).format_padded(place.address as i64, place.width),
                );
            }
            Statement::Jump(position) => self.jump("k", position, out),
            Statement::JumpBy(own_position, offset) => {
                let actual = out.own_address();
                if own_position != actual as i64 {
                    let message = format!("this statement is not at position {own_position}");
                    out.reject(message, format!("`jump to {actual} + …`, or a `goto`"));
                }
                self.jump("j", offset, out);
            }
            Statement::Print(value) => self.write(value, None, out),
            Statement::Write(value, file) => self.write(value, Some(file), out),
            Statement::Colour(red, green, blue) => {
                out.push("c");
                self.numbers(&[red, green, blue], out);
            }
            Statement::Finish => out.push("."),
            Statement::End => self.end = Some(out.statement),
            Statement::Skipped => {}
            Statement::Raw(code) => {
                out.raw(&String::from_utf8_lossy(&code.0));
                separate(out);
            }
            Statement::Copy(Array::Named(to), from) if !self.names.is_array_copy(to, from, out) => {
                self.calculate(to, Operator::Set, Number::Variable(from), out)
            }
            Statement::Copy(to, from) => {
                let from = self.names.array(from, Access::Read, out);
                out.push(&format!("vvl{from}-"));
                self.store_target(to, out);
            }
            Statement::Calculate(target, operator, value) => {
                self.calculate(target, operator, value, out)
            }
            Statement::StoreText(array, text) => {
                out.push("v");
                whole_string(&text, StringUse::Stored, out);
                self.store_target(array, out);
            }
            Statement::StoreDigits(array, variable) => {
                let variable = self.names.number(variable, Access::Read, out);
                out.push(&format!("vv{variable}-"));
                self.store_target(array, out);
            }
            Statement::StoreDecimal(array, number) => {
                out.push("h");
                self.numbers(&[number], out);
                self.array(array, Access::Write, out);
            }
            Statement::Index(target, array, index) => {
                out.push("i");
                self.array(array, Access::Read, out);
                self.numbers(&[index], out);
                self.target(target, out);
            }
            Statement::Address(target, array) => {
                out.push("p");
                self.array(array, Access::Read, out);
                self.target(target, out);
            }
            Statement::OpenStdin(file) => self.open_standard(file, "i", out),
            Statement::OpenStdout(file) => self.open_standard(file, "o", out),
            Statement::Open(file, path) => {
                let file = self.file(file, Access::Write, out);
                out.push(&format!("o{file}"));
                out.space();
                whole_string(&path, StringUse::Path, out);
            }
            Statement::Read(array, count, file) => {
                out.push("r");
                self.numbers(&[count], out);
                self.input_file(file, out);
                self.array(array, Access::Write, out);
            }
            Statement::ReadNumber(target, file) => {
                out.push("n");
                self.input_file(file, out);
                self.target(target, out);
            }
            Statement::Time(target) => {
                out.push("t");
                self.target(target, out);
            }
            Statement::Random(target) => {
                out.push("y");
                self.target(target, out);
            }
        }
    }

    fn may_choose(&self, style: Style, out: &Output) -> bool {
        out.style == style && !self.has_numeric_jump && !out.has_raw_code
    }

    fn function(&mut self, Label(name): Label, out: &mut Output) {
        let letter = letter(&mut self.names.functions, name, Access::Write, out);
        if self.names.functions.definition(name).is_some_and(|first| first != out.span_of(name)) {
            out.reject(format!("function {} is defined twice", quoted(name)), "another name");
        }
        out.push(&format!("f{letter}("));
        out.open_block(false);
    }

    fn jump(&mut self, command: &str, number: Number, out: &mut Output) {
        self.has_numeric_jump = true;
        out.push(command);
        self.numbers(&[number], out);
    }

    fn calculate(&mut self, target: Name, operator: Operator, value: Number, out: &mut Output) {
        if let (Operator::Divide, Number::Literal(0)) = (operator, value) {
            out.lint(out.statement, Fault::division_by_zero_diagnostic);
        }
        out.push(match operator {
            Operator::Set => "x",
            Operator::Add => "a",
            Operator::Subtract => "s",
            Operator::Multiply => "m",
            Operator::Divide => "d",
        });
        let target = self.names.number(target, Access::Write, out);
        out.push(&target);
        self.numbers(&[value], out);
    }

    fn target(&mut self, name: Name, out: &mut Output) {
        let target = self.names.number(name, Access::Write, out);
        out.space();
        out.push(&target);
    }

    fn numbers(&mut self, numbers: &[Number], out: &mut Output) {
        let mut follows_v = false;
        for &number in numbers {
            out.space();
            let variable = match number {
                Number::Literal(value) => {
                    // A variable with `v` would take the minus sign as its closing hyphen.
                    if std::mem::take(&mut follows_v) && value < 0 {
                        separate(out);
                    }
                    out.push(&Alphabet::of(out.options()).format(value));
                    continue;
                }
                Number::Length(array) => format!("l{}", self.names.array(array, Access::Read, out)),
                Number::Variable(name) => self.names.number(name, Access::Read, out),
            };
            let is_ambiguous =
                variable == "v" || variable.bytes().all(|byte| DIGITS.contains(&byte));
            follows_v = is_ambiguous || !self.may_choose(Style::Compact, out);
            out.push(if follows_v { "v" } else { "" });
            out.push(&variable);
        }
    }

    fn array(&mut self, array: Array, access: Access, out: &mut Output) {
        let code = self.array_code(array, access, out);
        out.space();
        out.push(match code.strip_prefix('l') {
            Some("l" | "p") | None => &code,
            Some(letter) if self.may_choose(Style::Compact, out) => letter,
            Some(_) => &code,
        });
    }

    /// Writes the array that `V` stores into, which always needs its prefix.
    fn store_target(&mut self, array: Array, out: &mut Output) {
        let code = self.array_code(array, Access::Write, out);
        out.push(&code);
    }

    fn array_code(&mut self, array: Array, access: Access, out: &mut Output) -> String {
        match array {
            Array::Named(name) => format!("l{}", self.names.array(name, access, out)),
            Array::Heap(pointer) => format!("p{}", self.names.pointer(pointer, out)),
        }
    }

    fn file(&mut self, name: Name, access: Access, out: &mut Output) -> String {
        match self.names.file(name, access, out) {
            standard @ ('i' | 'o') => standard.into(),
            letter if letter != 'f' && self.may_choose(Style::Compact, out) => letter.into(),
            letter => format!("f{letter}"),
        }
    }

    fn input_file(&mut self, name: Name, out: &mut Output) {
        let file = self.file(name, Access::Read, out);
        out.space();
        out.push(&file);
    }

    fn open_standard(&mut self, file: Name, stream: &str, out: &mut Output) {
        let file = self.file(file, Access::Write, out);
        out.push(&format!("o{file}"));
        out.space();
        out.push(stream);
        separate(out);
    }

    /// Writes `value` to `file`. `print` has no file, and means `fo`.
    fn write(&mut self, value: Writable, file: Option<Name>, out: &mut Output) {
        let is_print = file.is_none();
        let file = file.map_or("o".into(), |name| self.file(name, Access::Read, out));
        let (command, number) = match value {
            Writable::Decimal(number) => ("z", number),
            Writable::Byte(number) => ("u", number),
            Writable::Array(name) => {
                let letter = self.names.array(name, Access::Read, out);
                out.push(&format!("w{file}vl{letter}"));
                return separate(out);
            }
            Writable::Text(text) => {
                // `write` keeps its line breaks, so that it remains one instruction.
                let is_readable = self.may_choose(Style::Readable, out);
                return write_text(&text.0, &file, out, |character| match character {
                    '-' | '\r' => true,
                    '\n' | '\t' => is_readable && is_print,
                    _ => is_readable && is_unprintable(character),
                });
            }
        };
        out.push(&format!("{command}{file}"));
        self.numbers(&[number], out);
    }
}

/// Writes a space where the compact style needs one. The readable style always has one there.
fn separate(out: &mut Output) {
    if out.style == Style::Compact {
        out.push(" ");
    }
}

/// Writes `text` as strings, and as single bytes where `is_by_byte` says so.
fn write_text(text: &[u8], file: &str, out: &mut Output, is_by_byte: impl Fn(char) -> bool) {
    let alphabet = Alphabet::of(out.options());
    let write = |plain: &str, bytes: &[u8], out: &mut Output| {
        if !plain.is_empty() || text.is_empty() {
            out.space();
            out.push(&format!("w{file}"));
            string(plain, StringUse::Written, out);
        }
        for &byte in bytes {
            out.space();
            out.push(&format!("u{file}"));
            out.space();
            out.push(&alphabet.format(byte.into()));
        }
    };
    if text.is_empty() {
        write("", &[], out);
    }
    for chunk in text.utf8_chunks() {
        for part in chunk.valid().split_inclusive(&is_by_byte) {
            let plain = part.strip_suffix(&is_by_byte).unwrap_or(part);
            write(plain, &part.as_bytes()[plain.len()..], out);
        }
        write("", chunk.invalid(), out);
    }
}

/// Writes a text that must be a single string.
fn whole_string(text: &Text, usage: StringUse, out: &mut Output) {
    match str::from_utf8(&text.0) {
        Ok(text) if !text.contains(['-', '\r']) => string(text, usage, out),
        _ => out.error(out.statement, || {
            Diagnostic::error("a YATE string cannot hold this text")
                .expected("UTF-8 without `-` or `\\r`")
                .help("only `print` and `write` can work around that")
        }),
    }
}

/// Writes a string, after a `"` if its start could be read as a variable or a standard stream.
fn string(text: &str, usage: StringUse, out: &mut Output) {
    let after = text.trim_start_matches(|next: char| next.is_ascii_alphabetic());
    let is_whole_word =
        after.chars().next().is_none_or(|next| next.is_whitespace() || ").".contains(next));
    let is_ambiguous = match text.as_bytes()[..text.len() - after.len()] {
        [] | [_] => usage != StringUse::Written,
        [b'v' | b'V' | b'l' | b'L', _] | [b'v' | b'V', b'l' | b'L' | b'p' | b'P', _] => true,
        _ => false,
    };
    if text.starts_with('"') || (is_whole_word && is_ambiguous) {
        out.push("\"");
    }
    out.push(text);
    out.push("-");
}
