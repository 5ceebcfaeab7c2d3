//! Presents the machine that runs the assembled code in terms of the words that it came from.

use std::sync::Arc;

use super::passes::AssembledStatement;
use crate::lang::{AccessPurpose, Charge, DebugVariable, Fault, Host, Machine, MeteredVec, Yield};
use crate::source::{Diagnostic, Source, SourceSpan, Span, quoted};

/// Maps places in assembled code to the statements that they came from.
pub struct SourceMap {
    pub words: Arc<Source>,
    pub code: Arc<Source>,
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

    /// Moves a diagnostic about the code at `span` to its statement, and adds the code as a note,
    /// because the message may refer to it.
    pub fn translate(&self, mut diagnostic: Diagnostic, span: Option<Span>) -> Diagnostic {
        let span = diagnostic.location.take().map(|location| location.span).or(span);
        if let Some(statement) = span.and_then(|span| self.statement_at(span)) {
            diagnostic.location = Some(self.words.location(statement.words));
            diagnostic.replacement = None;
            if !statement.is_raw {
                let code = quoted(self.code.slice(statement.code).trim());
                diagnostic.notes.push(format!("this line assembles to {code}"));
            }
        }
        diagnostic
    }
}

pub struct MappedMachine {
    pub inner: Box<dyn Machine>,
    pub map: SourceMap,
    /// Pairs of a variable's name in the language and its name in the words.
    pub variable_names: Vec<(String, String)>,
    pub _code_charge: Charge,
}

impl Machine for MappedMachine {
    fn run(&mut self, host: &mut dyn Host, fuel: &mut i64) -> Result<Yield, Fault> {
        self.inner.run(host, fuel).map_err(|fault| match fault {
            Fault::Error(error) if error.location.is_none() => {
                self.map.translate(*error, self.inner.current_span().map(|at| at.span)).into()
            }
            fault => fault,
        })
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        self.map.words_at(self.inner.current_span()?.span)
    }

    fn is_inside_statement(&self) -> bool {
        let Some(SourceSpan { span, .. }) = self.inner.current_span() else { return false };
        self.map.statement_at(span).is_some_and(|statement| {
            let before = self.map.code.text().get(statement.code.start()..span.start());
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
