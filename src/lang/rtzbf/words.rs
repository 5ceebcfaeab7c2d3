//! The instructions, as they are spelled.

use super::number::Operator;

pub const BULLET: char = '•';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Inv,
    Out,
    Rep,
    Fee,
    Rad,
    Coe,
    Jmp,
    Set,
    Rip,
    Math(Operator),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Variable,
    Source,
    Needle,
    Replacement,
    Result,
    Milliseconds,
    Left,
    Right,
    Flag,
    Line,
}

const ARITHMETIC: &[Field] = &[Field::Left, Field::Right, Field::Result];

/// Each instruction, with the fields that it needs.
pub const WORDS: [(&str, Word, &[Field]); 13] = [
    ("inv", Word::Inv, &[Field::Variable]),
    ("out", Word::Out, &[Field::Variable]),
    ("rep", Word::Rep, &[Field::Source, Field::Needle, Field::Replacement, Field::Result]),
    ("fee", Word::Fee, &[Field::Milliseconds]),
    ("rad", Word::Rad, &[Field::Variable]),
    ("coe", Word::Coe, &[Field::Left, Field::Right, Field::Flag]),
    ("jmp", Word::Jmp, &[Field::Line, Field::Flag]),
    ("set", Word::Set, &[Field::Flag]),
    ("rip", Word::Rip, &[]),
    ("mad", Word::Math(Operator::Add), ARITHMETIC),
    ("mst", Word::Math(Operator::Subtract), ARITHMETIC),
    ("mmu", Word::Math(Operator::Multiply), ARITHMETIC),
    ("mdi", Word::Math(Operator::Divide), ARITHMETIC),
];

impl Word {
    pub fn parse(field: &str) -> Option<Self> {
        WORDS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(field)).map(|&(_, word, _)| word)
    }

    /// Whether these could be its fields, going by their number and their look.
    pub fn fits(self, fields: &[&str]) -> bool {
        let fits = |(text, field): (&&str, &Field)| field.could_be(text);
        match self {
            Self::Inv => !fields.is_empty(),
            _ => fields.len() == self.fields().len() && fields.iter().zip(self.fields()).all(fits),
        }
    }

    /// Those that it needs.
    pub fn fields(self) -> &'static [Field] {
        WORDS.iter().find(|&&(_, word, _)| word == self).map_or(&[], |&(.., fields)| fields)
    }
}

impl Field {
    pub fn title(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Source => "source",
            Self::Needle => "needle",
            Self::Replacement => "replacement",
            Self::Result => "result",
            Self::Milliseconds => "milliseconds",
            Self::Left => "left",
            Self::Right => "right",
            Self::Flag => "flag",
            Self::Line => "line",
        }
    }

    fn could_be(self, text: &str) -> bool {
        match self {
            Self::Flag => matches!(text, "A" | "a" | "B" | "b"),
            Self::Line | Self::Milliseconds => {
                text.starts_with(|first: char| first.is_ascii_digit())
            }
            _ => true,
        }
    }
}
