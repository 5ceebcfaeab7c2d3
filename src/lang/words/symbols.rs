//! Assigns the names in a program to the language's few variables and functions (its slots).

use hashlink::LinkedHashMap;

use super::{Name, Output};
use crate::lang::{SymbolKind, SymbolRole};
use crate::source::{Diagnostic, Span, closest_match, quoted};

/// The most names that a table keeps. No language has this many slots, so a program with more
/// names already has errors.
const MAX_NAMES: usize = 4096;

/// What it means when a name is used but never defined. The text completes "variable `x` …".
#[derive(Clone, Copy)]
pub enum Undefined {
    Allowed,
    Warning(&'static str),
    Error(&'static str),
}

/// One kind of slot in one language, such as naz's ten variables.
pub struct Namespace {
    pub kind: SymbolKind,
    pub undefined: Undefined,
    /// What `explain` calls each slot. A program that uses such a name gets exactly that slot.
    pub slot_names: Vec<String>,
}

impl Namespace {
    pub fn is_slot_name(&self, name: &str) -> bool {
        self.slot_names.iter().any(|own| own == name)
    }

    pub fn name(&self, slot: impl Into<usize>) -> Name<'_> {
        Name(&self.slot_names[slot.into()])
    }
}

#[derive(Clone, Copy, Default)]
struct SymbolEntry {
    first_use: Span,
    definition: Option<Span>,
    slot: Option<usize>,
}

/// The names in one [`Namespace`]. The first pass collects them, and `allocate` then assigns slots.
pub struct SymbolTable {
    namespace: &'static Namespace,
    symbols: LinkedHashMap<String, SymbolEntry>,
    slot_count: usize,
}

impl SymbolTable {
    pub fn new(namespace: &'static Namespace) -> Self {
        Self { namespace, symbols: LinkedHashMap::new(), slot_count: 0 }
    }

    /// Defines `name` at `span`, unless it is already defined.
    pub fn define_at(&mut self, name: &str, span: Span) {
        if let Some(symbol) = self.entry(name, span) {
            symbol.definition.get_or_insert(span);
        }
    }

    /// Returns the slot of a name that the statement sets or declares.
    pub fn define(&mut self, name: &str, out: &mut Output) -> usize {
        self.define_at(name, out.span_of(name));
        self.slot(name, out)
    }

    /// Returns the slot of a name that the statement uses. Until `allocate`, every slot is 0.
    pub fn slot(&mut self, name: &str, out: &mut Output) -> usize {
        let span = out.span_of(name);
        let Some(&mut symbol) = self.entry(name, span) else { return 0 };
        let Namespace { kind, undefined, .. } = *self.namespace;
        let is_shared_with_raw_code = out.has_raw_code && self.namespace.is_slot_name(name);
        let role = match symbol.definition {
            _ if is_shared_with_raw_code => SymbolRole::Predefined,
            // A built-in name, such as YATE's `fo`, has an empty definition.
            Some(definition) if definition.range().is_empty() => SymbolRole::Predefined,
            definition => SymbolRole::definition_if(definition == Some(span)),
        };
        out.add_symbol(kind, name, role);
        let noun = kind.noun();
        let describe = |problem| {
            let defined = self.symbols.iter().filter(|(_, symbol)| symbol.definition.is_some());
            Diagnostic::error(format!("{noun} {} {problem}", quoted(name)))
                .suggest(closest_match(name, defined.map(|(name, _)| name.as_str())))
        };
        match (symbol.definition, undefined) {
            (Some(definition), _) => out.link(span, definition),
            // The definition may be on a mistyped line, or in raw code under the slot's own name.
            _ if out.has_syntax_errors || is_shared_with_raw_code => {}
            (None, Undefined::Allowed) => {}
            (None, Undefined::Warning(problem)) => out.lint(span, || describe(problem)),
            (None, Undefined::Error(problem)) => out.error(span, || describe(problem)),
        }
        if symbol.slot.is_none() && symbol.first_use == span {
            out.error(span, || {
                let limit = self.slot_count;
                Diagnostic::error(format!("{} is one {noun} too many", quoted(name)))
                    .expected(format!("at most {limit} {noun}s, which is all the language has"))
                    .help(format!("reuse one of the other {noun}s"))
            });
        }
        symbol.slot.unwrap_or(0)
    }

    fn entry(&mut self, name: &str, first_use: Span) -> Option<&mut SymbolEntry> {
        if !self.contains(name) && self.symbols.len() < MAX_NAMES {
            self.symbols.insert(name.into(), SymbolEntry { first_use, ..SymbolEntry::default() });
        }
        self.symbols.get_mut(name)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.symbols.contains_key(name)
    }

    pub fn definition(&self, name: &str) -> Option<Span> {
        self.symbols.get(name)?.definition
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&str, Option<Span>) -> bool) {
        self.symbols.retain(|name, symbol| keep(name, symbol.definition));
    }

    /// Assigns one of `slots` to each name, in order of first use, until none is left.
    pub fn allocate(&mut self, slots: impl IntoIterator<Item = usize>) {
        let mut free = Vec::new();
        for slot in slots {
            self.slot_count += 1;
            match self.symbols.get_mut(&self.namespace.slot_names[slot]) {
                Some(symbol) => symbol.slot = Some(slot),
                None => free.push(slot),
            }
        }
        let unassigned = self.symbols.values_mut().filter(|symbol| symbol.slot.is_none());
        unassigned.zip(free).for_each(|(symbol, slot)| symbol.slot = Some(slot));
    }

    /// Returns pairs of a slot's own name and the name that the program gives it.
    pub fn names(&self) -> impl Iterator<Item = (String, String)> {
        self.symbols.iter().filter_map(|(name, symbol)| {
            Some((self.namespace.slot_names[symbol.slot?].clone(), name.clone()))
        })
    }
}
