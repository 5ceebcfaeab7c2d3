//! The fixed-width bit fields that instructions consist of.

use crate::lang::{SyntaxKind, SyntaxToken};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitField {
    Opcode,
    Type,
    HasValue,
    PrintKind,
    Length,
    IsLiteral,
    Target,
    ArgumentType,
    Operation,
    Name,
    Boolean,
    Character,
    Integer,
}

impl BitField {
    /// Returns the field's width in bits, its description and its syntax kind.
    fn properties(self) -> (u32, &'static str, SyntaxKind) {
        match self {
            Self::Opcode => (4, "an instruction code", SyntaxKind::Keyword),
            Self::Type => (2, "a type", SyntaxKind::Type),
            Self::HasValue => (1, "whether a value follows", SyntaxKind::Type),
            Self::PrintKind => (2, "what to print", SyntaxKind::Type),
            Self::Length => (8, "a text's length", SyntaxKind::Number),
            Self::IsLiteral => (1, "whether a literal follows", SyntaxKind::Type),
            Self::Target => (16, "an instruction's number", SyntaxKind::Label),
            Self::ArgumentType => (3, "an argument's type", SyntaxKind::Type),
            Self::Operation => (4, "an operation", SyntaxKind::Operator),
            Self::Name => (8, "a variable's name", SyntaxKind::Variable),
            Self::Boolean => (1, "a boolean", SyntaxKind::Number),
            Self::Character => (8, "a character", SyntaxKind::Text),
            Self::Integer => (17, "an integer", SyntaxKind::Number),
        }
    }

    pub fn width(self) -> u32 {
        self.properties().0
    }

    /// Describes the field for the "expected" part of a diagnostic.
    pub fn expectation(self) -> String {
        let (width, title, _) = self.properties();
        format!("{width} bit(s) for {title}")
    }

    pub fn token(self, span: Span) -> SyntaxToken {
        let (_, title, kind) = self.properties();
        SyntaxToken { span, kind, title: Some(title) }
    }
}
