//! The instructions, as they are spelled.

use super::number::Operator;

pub const BULLET: char = '•';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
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
pub enum OperandField {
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

const ARITHMETIC_FIELDS: &[OperandField] =
    &[OperandField::Left, OperandField::Right, OperandField::Result];

/// Each instruction, with the fields that it needs.
pub const OPCODES: [(&str, Opcode, &[OperandField]); 13] = [
    ("inv", Opcode::Inv, &[OperandField::Variable]),
    ("out", Opcode::Out, &[OperandField::Variable]),
    (
        "rep",
        Opcode::Rep,
        &[
            OperandField::Source,
            OperandField::Needle,
            OperandField::Replacement,
            OperandField::Result,
        ],
    ),
    ("fee", Opcode::Fee, &[OperandField::Milliseconds]),
    ("rad", Opcode::Rad, &[OperandField::Variable]),
    ("coe", Opcode::Coe, &[OperandField::Left, OperandField::Right, OperandField::Flag]),
    ("jmp", Opcode::Jmp, &[OperandField::Line, OperandField::Flag]),
    ("set", Opcode::Set, &[OperandField::Flag]),
    ("rip", Opcode::Rip, &[]),
    ("mad", Opcode::Math(Operator::Add), ARITHMETIC_FIELDS),
    ("mst", Opcode::Math(Operator::Subtract), ARITHMETIC_FIELDS),
    ("mmu", Opcode::Math(Operator::Multiply), ARITHMETIC_FIELDS),
    ("mdi", Opcode::Math(Operator::Divide), ARITHMETIC_FIELDS),
];

impl Opcode {
    pub fn parse(field: &str) -> Option<Self> {
        OPCODES
            .iter()
            .find(|(name, ..)| name.eq_ignore_ascii_case(field))
            .map(|&(_, opcode, _)| opcode)
    }

    /// Whether these could be its fields, going by their number and their look.
    pub fn accepts(self, fields: &[&str]) -> bool {
        let accepts = |(text, field): (&&str, &OperandField)| field.accepts(text);
        match self {
            Self::Inv => !fields.is_empty(),
            _ => {
                fields.len() == self.fields().len() && fields.iter().zip(self.fields()).all(accepts)
            }
        }
    }

    /// Those that it needs.
    pub fn fields(self) -> &'static [OperandField] {
        OPCODES.iter().find(|&&(_, opcode, _)| opcode == self).map_or(&[], |&(.., fields)| fields)
    }
}

impl OperandField {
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

    fn accepts(self, text: &str) -> bool {
        match self {
            Self::Flag => matches!(text, "A" | "a" | "B" | "b"),
            Self::Line | Self::Milliseconds => {
                text.starts_with(|first: char| first.is_ascii_digit())
            }
            _ => true,
        }
    }
}
