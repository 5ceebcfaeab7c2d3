//! The named things in a program, for references, renaming and completion in an editor.

use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    Label,
    /// A numbered line of rtzbf.
    Line,
    Function,
    Variable,
    Array,
    Pointer,
    /// A YATE variable that holds an open file.
    FileHandle,
    Flag,
}

impl SymbolKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Label => "label",
            Self::Line => "line",
            Self::Function => "function",
            Self::Variable => "variable",
            Self::Array => "array",
            Self::Pointer => "pointer",
            Self::FileHandle => "file",
            Self::Flag => "flag",
        }
    }
}

/// What one occurrence of a name says about its symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolRole {
    Use,
    /// Declares or sets it.
    Definition,
    /// The language gives the name its meaning, as with a register, so it cannot be changed.
    Predefined,
}

impl SymbolRole {
    pub(super) fn definition_if(is_definition: bool) -> Self {
        if is_definition { Self::Definition } else { Self::Use }
    }
}

#[derive(Debug)]
pub struct Symbol {
    pub kind: SymbolKind,
    /// The first occurrence that declares or sets it.
    pub definition: Option<Span>,
    /// Every occurrence of the name, without any prefix that gives its kind. Never empty.
    pub occurrences: Vec<Span>,
    pub is_predefined: bool,
}

impl Symbol {
    /// The occurrence that stands for the symbol in lists.
    pub fn main_span(&self) -> Span {
        self.definition.unwrap_or(self.occurrences[0])
    }
}
