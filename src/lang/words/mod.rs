//! Words: naz, YATE and For The Worthy, written the way `explain` describes them. This module has
//! the parts that the three assemblers share. The assembled code runs on the language's own machine.

mod complete;
mod layout;
mod machine;
mod output;
mod passes;
mod scanner;
mod symbols;
mod syntax;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;

pub(super) use self::layout::CommentSyntax;
use self::machine::{MappedMachine, SourceMap};
pub(super) use self::output::{OpenBlock, Output};
pub(super) use self::passes::Addresses;
use self::passes::{AddressesFn, Assembly};
pub(super) use self::scanner::Scanner;
pub(super) use self::symbols::{Namespace, SymbolTable, Undefined};
pub(super) use self::syntax::{Label, Name, Syntax, Text, syntax};
pub(super) use self::writer::WordsWriter;
use super::completion::Snippet;
use super::{ExplainedOp, Fault, Language, LoadContext, LoadMode, Machine, Outline};
use crate::source::{Diagnostic, DiagnosticReport, Severity, Source};

/// The most errors and warnings that are reported for the assembled code itself.
const MAX_CODE_DIAGNOSTICS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// One statement to a line, with spaces between the operands.
    Readable,
    Compact,
}

/// Translates the statements of one language. It sees every statement once in each pass.
pub(super) trait Assembler {
    /// Parses a statement and writes its code. Returns `None` on a syntax error.
    fn assemble(&mut self, scanner: &mut Scanner, out: &mut Output) -> Option<()>;

    /// Reports the blocks that are still open, and resets the state for the next pass.
    fn end_pass(&mut self, unclosed: &[OpenBlock], out: &mut Output);

    /// Assigns slots to the names. Called once, after the first pass.
    fn allocate(&mut self);

    /// The number of digits that a jump needs for `address`, in a language where that can vary.
    fn address_width(&self, _address: usize) -> usize {
        0
    }

    /// Returns pairs of a variable's name in the language and its name in the words.
    fn variable_names(&self) -> Vec<(String, String)>;
}

type DisassembleFn = fn(&Arc<Source>, &mut LoadContext) -> Result<String, Fault>;

/// A language that can be written in words.
pub struct WordsLanguage {
    /// The language of the `.words` files.
    pub words: Language,
    /// The language that they assemble to.
    pub target: &'static Language,
    pub(super) statements: &'static [Snippet],
    pub(super) new_assembler: fn() -> Box<dyn Assembler>,
    pub(super) comments: CommentSyntax,
    /// `None` for a language without jumps.
    pub(super) addresses: Option<AddressesFn>,
    /// Prints a program in the target language as words.
    pub disassemble: DisassembleFn,
}

impl WordsLanguage {
    /// Returns the code as `esofsd assemble` prints it.
    pub fn assemble(
        &self,
        words: &Arc<Source>,
        style: Style,
        context: &mut LoadContext,
    ) -> Result<String, Fault> {
        let assembly = self.run_passes(words, style, context, &mut Outline::default())?;
        let text = match style {
            Style::Readable => layout::with_comments(&assembly, words, self.comments),
            Style::Compact => format!("{}\n", assembly.code.trim_end()),
        };
        self.load_assembly(words, assembly, context)?;
        Ok(text)
    }

    pub(super) fn load(
        &self,
        words: &Arc<Source>,
        context: &mut LoadContext,
    ) -> Result<Box<dyn Machine>, Fault> {
        let assembly = self.run_passes(words, Style::Readable, context, &mut Outline::default())?;
        Ok(Box::new(self.load_assembly(words, assembly, context)?))
    }

    /// Describes each statement by the code that it assembles to.
    pub(super) fn explain(
        &self,
        words: &Arc<Source>,
        context: &mut LoadContext,
        outline: &mut Outline,
    ) -> Result<(), Fault> {
        let assembly = self.run_passes(words, Style::Readable, context, outline)?;
        let code = Source::file("", assembly.code.clone());
        let _copy_charge = context.memory.charge(code.text().len())?;
        let addresses = self.addresses.map(|find| find(&code, context)).transpose()?;
        for statement in assembly.statements.iter() {
            let description = code.slice(statement.code).trim();
            if outline.wants(statement.words) && !description.is_empty() {
                outline.instructions.push(ExplainedOp {
                    address: addresses.as_ref().map(|all| all.at(statement.code.start())),
                    depth: statement.depth.into(),
                    ..ExplainedOp::new(statement.words, description.into())
                });
            }
        }
        self.load_assembly(words, assembly, context).map(drop)
    }

    /// Loads the assembled code. This finds what the assembler cannot, such as errors in `raw` code.
    fn load_assembly(
        &self,
        words: &Arc<Source>,
        Assembly { code, statements, variable_names, code_charge }: Assembly,
        context: &mut LoadContext,
    ) -> Result<MappedMachine, Fault> {
        // After an error the code is incomplete, and would only cause more errors.
        let code = if context.report.has_errors() { String::new() } else { code };
        let map = Arc::new(SourceMap { words: words.clone(), statements });
        let code = Source::generated(words.name(), code, Some(map.clone()));
        // The target's lints are left out, because they are about a spelling that nobody wrote.
        let mut code_context = LoadContext {
            options: context.options,
            memory: context.memory.clone(),
            report: DiagnosticReport::new(MAX_CODE_DIAGNOSTICS),
            mode: LoadMode::Run,
        };
        let inner = (self.target.load)(&code, &mut code_context);
        for diagnostic in code_context.report.into_diagnostics() {
            // A quick fix for the code would replace the whole statement.
            let diagnostic = Diagnostic { replacement: None, ..diagnostic };
            match diagnostic.severity {
                Severity::Error => context.report.error(|| diagnostic),
                Severity::Warning => context.report.warn(|| diagnostic),
                Severity::Note => {}
            }
        }
        Ok(MappedMachine { inner: inner?, code, map, variable_names, _code_charge: code_charge })
    }
}
