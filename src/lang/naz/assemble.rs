//! Translates statements in words to naz.

use super::CLASSIC;
use super::constants::{MAX_VALUE, ShortestPaths, Step, apply};
use super::statement::{Comparison, FUNCTIONS, Statement, Transfer, VARIABLES};
use crate::lang::Fault;
use crate::lang::words::{
    Assembler, Label, OpenBlock, Output, Scanner, Style, SymbolTable, Syntax,
};
use crate::source::{Diagnostic, Span, flag_or_setting, quoted};

/// The largest amount for `+=`, `-=` and `times`, which take one instruction for each 9.
const MAX_AMOUNT: i64 = 2 * MAX_VALUE;

/// A statement that means what it says only if the function ends after it.
#[derive(Clone, Copy)]
enum MustBeLast {
    /// A `go to` that naz carries out as a call.
    Goto,
    /// A conditional call that naz carries out as a `go to`.
    Call,
    /// The end of a function inside a function. In naz, both end at the same place.
    NestedFunction,
}

pub struct NazAssembler {
    variables: SymbolTable,
    functions: SymbolTable,
    paths: ShortestPaths,
    /// The register's value, if it is the same whenever the current statement is reached.
    register: Option<i64>,
    /// The value of `register` outside the function that is being declared.
    outer_register: Option<i64>,
    must_be_last: Option<(MustBeLast, Span)>,
}

impl Default for NazAssembler {
    fn default() -> Self {
        Self {
            variables: SymbolTable::new(&VARIABLES),
            functions: SymbolTable::new(&FUNCTIONS),
            paths: ShortestPaths::default(),
            register: Some(0),
            outer_register: None,
            must_be_last: None,
        }
    }
}

impl Assembler for NazAssembler {
    fn assemble(&mut self, scanner: &mut Scanner, out: &mut Output) -> Option<()> {
        let statement = Statement::parse_line(scanner)?;
        if let Some((kind, span)) = self.must_be_last.take()
            && !matches!(statement, Statement::EndFunction)
        {
            kind.report(span, out);
        }
        if !matches!(statement, Statement::EndFunction) {
            out.space();
        }
        match statement {
            Statement::Add(term) => self.repeated(term, 'a', out),
            Statement::Subtract(term) => self.repeated(term, 's', out),
            Statement::Multiply(factor) => self.single(factor, 'm', out),
            Statement::Divide(divisor) => self.single(divisor, 'd', out),
            Statement::Remainder(divisor) => self.single(divisor, 'p', out),
            Statement::Set(value) if out.options().unlimited => self.set(value, out),
            Statement::Set(value) => self.set(out.in_range(value, -MAX_VALUE..=MAX_VALUE), out),
            Statement::Read(position) => self.single(out.in_range(position, 1..=9), 'r', out),
            Statement::Print => self.step((1, 'o'), out),
            Statement::PrintTimes(times) => self.repeated(times, 'o', out),
            Statement::PrintText(text) => self.print(&text.0, out),
            Statement::Load(name) => {
                let slot = self.variables.slot(name.0, out);
                self.step((slot as u8, 'v'), out);
            }
            Statement::Store(name) => {
                let slot = self.variables.define(name.0, out);
                out.push(&format!("2x{slot}v"));
            }
            Statement::Negate(name, same) => {
                if name.0 != same.0 {
                    out.reject("naz negates a variable in place", "the same name on both sides");
                } else {
                    // An editor must rename both occurrences.
                    self.variables.slot(same.0, out);
                }
                let slot = self.variables.slot(name.0, out);
                out.push(&format!("{slot}n"));
            }
            Statement::Function(name) => self.start_function(name, out),
            Statement::EndFunction => self.end_function(out),
            Statement::Call(transfer, name) => self.call(transfer, name, 'f', out),
            Statement::If(comparison, variable, transfer, name) => {
                let slot = self.variables.slot(variable.0, out);
                out.push(&format!("3x{slot}v"));
                let letter = match comparison {
                    Comparison::Less => 'l',
                    Comparison::Equal => 'e',
                    Comparison::Greater => 'g',
                };
                self.call(transfer, name, letter, out);
            }
            Statement::Halt => out.push("0h"),
            // Inside a function, `0x` would end the function.
            Statement::Nothing => out.push(if out.blocks.is_empty() { "0x" } else { "0a" }),
            Statement::Fail(error) => out.push(error.code()),
            Statement::Raw(code) => {
                // Drop comments, which would swallow the rest of a function's line.
                let code = String::from_utf8_lossy(&code.0);
                let lines = code.split('\n').map(|line| line.split('#').next().unwrap_or(line));
                out.raw(&Vec::from_iter(lines).join("\n"));
                self.register = None;
            }
        }
        if out.blocks.is_empty() {
            out.end_line();
        }
        Some(())
    }

    fn end_pass(&mut self, unclosed: &[OpenBlock], out: &mut Output) {
        (self.register, self.must_be_last) = (Some(0), None);
        for block in unclosed {
            out.error(block.statement, || {
                Diagnostic::error("this function is never closed").expected("`end function` below")
            });
        }
    }

    fn allocate(&mut self) {
        self.variables.allocate(0..10);
        self.functions.allocate(0..10);
    }

    fn variable_names(&self) -> Vec<(String, String)> {
        self.variables.names().chain(self.functions.names()).collect()
    }
}

impl NazAssembler {
    fn step(&mut self, step @ (digit, letter): Step, out: &mut Output) {
        out.push(char::from(b'0' + digit).encode_utf8(&mut [0; 4]));
        out.push(letter.encode_utf8(&mut [0; 4]));
        self.register = match (step, self.register) {
            ((_, 'o'), register) => register,
            ((0, 'm'), _) => Some(0),
            (_, Some(value @ -127..=127)) => apply(value as i32, step).map(i64::from),
            _ => None,
        };
    }

    fn single(&mut self, digit: i64, letter: char, out: &mut Output) {
        let step = (out.in_range(digit, 0..=9) as u8, letter);
        if let (0, 'd' | 'p') = step {
            out.lint(out.statement, Fault::division_by_zero_diagnostic);
        }
        self.step(step, out);
    }

    /// Writes instructions whose digits add up to `amount`.
    fn repeated(&mut self, amount: i64, letter: char, out: &mut Output) {
        let mut amount = out.in_range(amount, 0..=MAX_AMOUNT) as u8;
        while amount > 9 {
            self.step((9, letter), out);
            amount -= 9;
        }
        self.step((amount, letter), out);
    }

    fn set(&mut self, value: i64, out: &mut Output) {
        for step in self.paths.steps(self.register, value) {
            self.step(step, out);
        }
        self.register = Some(value);
    }

    fn print(&mut self, text: &[u8], out: &mut Output) {
        let is_unlimited = out.options().unlimited;
        let is_printable = |character| match character {
            '\n' | ' '..='~' => true,
            // The codes 0 to 9 print digits.
            _ => is_unlimited && character > '\t',
        };
        let Ok(text) = str::from_utf8(text) else {
            return out.reject("naz cannot print this text", "valid UTF-8");
        };
        if let Some(bad) = text.chars().find(|&character| !is_printable(character)) {
            let error = Diagnostic::error(format!("naz cannot print {}", quoted(&bad.to_string())))
                .expected("a newline, or characters from space to `~`");
            let remedy = flag_or_setting("--unlimited", "unlimited: true", out.source.name());
            let help = format!("to allow any character with a code above 9, {remedy}");
            return out.error(out.statement, || error.help(help));
        }
        let characters = Vec::from_iter(text.chars());
        let runs = || characters.chunk_by(char::eq).flat_map(|run| run.chunks(9));
        let firsts = Vec::from_iter(runs().map(|run| run[0]));
        let values = self.paths.cheapest_values(self.register, &firsts);
        for (index, (run, value)) in runs().zip(values).enumerate() {
            if index > 0 {
                out.space();
            }
            self.set(value, out);
            self.step((run.len() as u8, 'o'), out);
        }
    }

    fn start_function(&mut self, Label(name): Label, out: &mut Output) {
        let (slot, span) = (self.functions.define(name, out), out.span_of(name));
        if out.blocks.is_empty() {
            self.outer_register = self.register;
            if self.functions.definition(name) != Some(span) && !is_classic(out) {
                out.lint(span, || {
                    Diagnostic::warning(format!("function {} is declared twice", quoted(name)))
                        .help("rename one of them")
                });
            }
        }
        self.register = None;
        out.open_block(false);
        out.push(&format!("1x{slot}f"));
    }

    fn end_function(&mut self, out: &mut Output) {
        out.close_block("a `function`");
        if !out.blocks.is_empty() {
            self.must_be_last = Some((MustBeLast::NestedFunction, out.statement));
            return;
        }
        self.register = self.outer_register;
        if out.style == Style::Compact {
            out.push("\n");
        }
    }

    fn call(&mut self, transfer: Transfer, Label(name): Label, letter: char, out: &mut Output) {
        let (slot, span) = (self.functions.slot(name, out), out.span_of(name));
        self.step((slot as u8, letter), out);
        let is_jump = letter != 'f' && !is_classic(out);
        match (transfer, out.blocks.is_empty()) {
            (Transfer::Goto, true) => MustBeLast::Goto.report(out.statement, out),
            (Transfer::Goto, false) if !is_jump => {
                self.must_be_last = Some((MustBeLast::Goto, out.statement))
            }
            (Transfer::Call, false) if is_jump => {
                self.must_be_last = Some((MustBeLast::Call, out.statement))
            }
            _ => {}
        }
        let is_later = |declaration: Span| declaration.start() > span.start();
        if out.blocks.is_empty() && self.functions.definition(name).is_some_and(is_later) {
            out.lint(span, || {
                Diagnostic::warning(format!("function {} is not declared yet", quoted(name)))
                    .help("move the function above this line")
            });
        }
    }
}

fn is_classic(out: &Output) -> bool {
    out.options().dialect == Some(CLASSIC)
}

impl MustBeLast {
    /// Reports that the statement at `span` is not the last of a function. The meaning of a call
    /// depends on the dialect, which may differ when the code runs, so that is only a warning.
    fn report(self, span: Span, out: &mut Output) {
        match self {
            Self::Goto => out.warn(span, || {
                Diagnostic::warning("naz comes back here after the function has run")
                    .help("write `call`, or make this the last statement of a function")
            }),
            Self::Call => out.warn(span, || {
                Diagnostic::warning("inside a function, naz does not come back after a comparison")
                    .help("write `go to`, or move the comparison to a function of its own")
            }),
            Self::NestedFunction => out.error(span, || {
                Diagnostic::error("a function inside a function must come last")
                    .expected("another `end function` next")
            }),
        }
    }
}
