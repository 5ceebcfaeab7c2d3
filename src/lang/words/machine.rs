//! Presents the machine that runs the assembled code in terms of the words that it came from.

use std::sync::Arc;

use super::passes::AssembledStatement;
use super::scanner::is_word_character;
use crate::lang::{
    AccessPurpose, Budget, Charge, DebugValue, DebugVariable, DebugVariableId, Fault, Host, Limit,
    Machine, MeteredVec, StructuralTraps, TrapRules, Yield,
};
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

    /// Whether the instruction at `span` in `code` is part of a statement, but not its first.
    fn is_inside_statement(&self, code: &Source, span: Span) -> bool {
        self.statement_at(span).is_some_and(|statement| {
            let before = code.text().get(statement.code.start()..span.start());
            !statement.is_raw && before.is_some_and(|before| !before.trim_start().is_empty())
        })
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

    fn set_traps(&mut self, rules: &TrapRules, memory: &Budget) -> Result<(), Limit> {
        let in_words = (rules.breakpoints)(&self.map.words, &Vec::from_iter(self.spans()));
        let (map, traps_inside) =
            (self.map.clone(), rules.structure == StructuralTraps::InsideStatements);
        let breakpoints = Arc::new(move |code: &Arc<Source>, spans: &[Span]| {
            let is_trap = |&span: &Span| {
                map.words_at(span).is_some_and(|words| in_words.contains(&words.span))
                    || (traps_inside && map.is_inside_statement(code, span))
            };
            spans.iter().copied().filter(is_trap).collect()
        });
        self.inner.set_traps(&TrapRules { breakpoints, ..rules.clone() }, memory)
    }

    fn extra_steps(&self) -> u64 {
        self.inner.extra_steps()
    }

    fn instruction_index(&self) -> usize {
        self.inner.instruction_index()
    }

    fn current_span(&self) -> Option<SourceSpan<'_>> {
        self.map.words_at(self.inner.current_span()?.span)
    }

    fn is_inside_statement(&self) -> bool {
        let next = self.inner.current_span();
        next.is_some_and(|next| self.map.is_inside_statement(&self.code, next.span))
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

    fn find_variable(&self, name: &str) -> Option<DebugVariableId> {
        let mut own_names = self.variable_names.iter().filter(|(_, given)| given == name);
        // A name of the language's own counts only if the words have not renamed that variable.
        let is_renamed = self.variable_names.iter().any(|(own, _)| own == name);
        own_names
            .find_map(|(own, _)| self.inner.find_variable(own))
            .or_else(|| self.inner.find_variable(name).filter(|_| !is_renamed))
    }

    fn value(&self, variable: DebugVariableId) -> Option<DebugValue> {
        self.inner.value(variable)
    }

    fn is_at_tail_call(&self) -> bool {
        self.inner.is_at_tail_call()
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
