//! The runs of bits that instructions are made of.

use crate::lang::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Code,
    Type,
    HasValue,
    Printed,
    Length,
    IsLiteral,
    Target,
    Argument,
    Operation,
    Name,
    Boolean,
    Character,
    Integer,
}

impl Field {
    pub fn width(self) -> u32 {
        match self {
            Self::HasValue | Self::IsLiteral | Self::Boolean => 1,
            Self::Type | Self::Printed => 2,
            Self::Argument => 3,
            Self::Code | Self::Operation => 4,
            Self::Length | Self::Name | Self::Character => 8,
            Self::Target => 16,
            Self::Integer => 17,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Code => "an instruction code",
            Self::Type => "a type",
            Self::HasValue => "whether a value follows",
            Self::Printed => "what to print",
            Self::Length => "a text's length",
            Self::IsLiteral => "whether a literal follows",
            Self::Target => "an instruction's number",
            Self::Argument => "an argument's type",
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

    pub fn role(self) -> Role {
        match self {
            Self::Code => Role::Keyword,
            Self::Type | Self::HasValue | Self::Printed | Self::IsLiteral | Self::Argument => {
                Role::Type
            }
            Self::Length | Self::Boolean | Self::Integer => Role::Number,
            Self::Target => Role::Label,
            Self::Operation => Role::Operator,
            Self::Name => Role::Variable,
            Self::Character => Role::Text,
        }
    }
}
