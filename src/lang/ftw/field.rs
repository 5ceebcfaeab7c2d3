//! The runs of bits that instructions are made of.

use crate::lang::SyntaxKind;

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
    pub fn width(self) -> u32 {
        match self {
            Self::HasValue | Self::IsLiteral | Self::Boolean => 1,
            Self::Type | Self::PrintKind => 2,
            Self::ArgumentType => 3,
            Self::Opcode | Self::Operation => 4,
            Self::Length | Self::Name | Self::Character => 8,
            Self::Target => 16,
            Self::Integer => 17,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Opcode => "an instruction code",
            Self::Type => "a type",
            Self::HasValue => "whether a value follows",
            Self::PrintKind => "what to print",
            Self::Length => "a text's length",
            Self::IsLiteral => "whether a literal follows",
            Self::Target => "an instruction's number",
            Self::ArgumentType => "an argument's type",
            Self::Operation => "an operation",
            Self::Name => "a variable's name",
            Self::Boolean => "a boolean",
            Self::Character => "a character",
            Self::Integer => "an integer",
        }
    }

    /// What a diagnostic expects in its place.
    pub fn expectation(self) -> String {
        format!("{} bit(s) for {}", self.width(), self.title())
    }

    pub fn role(self) -> SyntaxKind {
        match self {
            Self::Opcode => SyntaxKind::Keyword,
            Self::Type
            | Self::HasValue
            | Self::PrintKind
            | Self::IsLiteral
            | Self::ArgumentType => SyntaxKind::Type,
            Self::Length | Self::Boolean | Self::Integer => SyntaxKind::Number,
            Self::Target => SyntaxKind::Label,
            Self::Operation => SyntaxKind::Operator,
            Self::Name => SyntaxKind::Variable,
            Self::Character => SyntaxKind::Text,
        }
    }
}
