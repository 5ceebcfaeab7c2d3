//! Presents the machine that runs the assembled code in terms of the words that it came from.

use std::sync::Arc;

use super::passes::AssembledStatement;
use super::scanner::is_word_character;
use crate::lang::{AccessPurpose, Charge, DebugVariable, Fault, Host, Machine, MeteredVec, Yield};
use crate::source::{Source, SourceLocation, SourceOrigin, SourceSpan, Span, quoted};

/// Maps places in assembled code to the statements that they came from.
#[derive(Debug)]
pub struct SourceMap {
    pub words: Arc<Source>,
    pub statements: MeteredVec<AssembledStatement>,
}

impl SourceMap {
    fn statement_at(&self, code: Span) -> Option<&AssembledStatement> {
        let index = self.statements.partition_point(|other| other.code.end() <= code.start());
        self.statements.get(index).or(self.statements.last())
    }

    fn words_at(&self, code: Span) -> Option<SourceSpan<'_>> {
        Some(SourceSpan { source: &self.words, span: self.statement_at(code)?.words })
    }
}

impl SourceOrigin for SourceMap {
    fn location(&self, code: Span) -> Option<SourceLocation> {
        self.words_at(code).map(SourceSpan::location)
    }
}

pub struct MappedMachine {
    pub inner: Box<dyn Machine>,
    pub code: Arc<Source>,
    pub map: Arc<SourceMap>,
    /// Pairs of a variable's name in the language and its name in the words.
    pub variable_names: Vec<(String, String)>,
    pub _code_charge: Charge,
}

impl Machine for MappedMachine {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        let mut result = self.inner.run(host, fuel);
        // Show the code, because the message uses the language's own names for variables.
        if let Err(Fault::Error(error)) = &mut result
            && let Some(failed) = self.inner.current_span()
            && let Some(statement) = self.map.statement_at(failed.span).filter(|it| !it.is_raw)
        {
            let code = quoted(self.code.slice(statement.code).trim());
            let words = self.map.words.slice(statement.words);
            let mut note = format!("this line assembles to {code}");
            for (own, given) in self.variable_names.iter().filter(|(own, given)| own != given) {
                if words.split(|next| !is_word_character(next)).any(|word| word == given) {
                    note += &format!(", and {} is {own}", quoted(given));
                }
            }
            error.notes.push(note);
        }
        result
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        self.map.words_at(self.inner.current_span()?.span)
    }

    fn is_inside_statement(&self) -> bool {
        let Some(SourceSpan { span, .. }) = self.inner.current_span() else { return false };
        self.map.statement_at(span).is_some_and(|statement| {
            let before = self.code.text().get(statement.code.start()..span.start());
            !statement.is_raw && before.is_some_and(|before| !before.trim_start().is_empty())
        })
    }

    fn spans(&self) -> Box<dyn Iterator<Item = Span> + '_> {
        Box::new(self.inner.spans().filter_map(|span| Some(self.map.words_at(span)?.span)))
    }

    fn variables(&self) -> Vec<DebugVariable> {
        let mut variables = self.inner.variables();
        for DebugVariable { name, .. } in &mut variables {
            if let Some((_, given)) = self.variable_names.iter().find(|(own, _)| own == name) {
                name.clone_from(given);
            }
        }
        variables
    }

    fn call_depth(&self) -> usize {
        self.inner.call_depth()
    }

    fn call_site(&self, level: usize) -> Option<SourceSpan<'_>> {
        self.map.words_at(self.inner.call_site(level)?.span)
    }

    fn files_read(&self, max: usize) -> Vec<(String, AccessPurpose)> {
        self.inner.files_read(max)
    }

    fn files_written(&self) -> Vec<String> {
        self.inner.files_written()
    }
}
