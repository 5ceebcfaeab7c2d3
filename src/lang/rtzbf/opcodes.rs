//! rtzbf's opcodes, with their spellings and operand fields.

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

/// Each opcode with its name and required fields.
pub const OPCODES: [(&str, Opcode, &[OperandField]); 13] = {
    use OperandField::*;
    [
        ("inv", Opcode::Inv, &[Variable]),
        ("out", Opcode::Out, &[Variable]),
        ("rep", Opcode::Rep, &[Source, Needle, Replacement, Result]),
        ("fee", Opcode::Fee, &[Milliseconds]),
        ("rad", Opcode::Rad, &[Variable]),
        ("coe", Opcode::Coe, &[Left, Right, Flag]),
        ("jmp", Opcode::Jmp, &[Line, Flag]),
        ("set", Opcode::Set, &[Flag]),
        ("rip", Opcode::Rip, &[]),
        ("mad", Opcode::Math(Operator::Add), &[Left, Right, Result]),
        ("mst", Opcode::Math(Operator::Subtract), &[Left, Right, Result]),
        ("mmu", Opcode::Math(Operator::Multiply), &[Left, Right, Result]),
        ("mdi", Opcode::Math(Operator::Divide), &[Left, Right, Result]),
    ]
};

impl Opcode {
    pub fn parse(field: &str) -> Option<Self> {
        let entry = OPCODES.iter().find(|(name, ..)| name.eq_ignore_ascii_case(field));
        entry.map(|&(_, opcode, _)| opcode)
    }

    /// Whether `fields` are plausible operands for this opcode, judging by their count and form.
    pub fn accepts(self, fields: &[&str]) -> bool {
        if self == Self::Inv {
            return !fields.is_empty();
        }
        fields.len() == self.fields().len()
            && self.fields().iter().zip(fields).all(|(field, text)| field.accepts(text))
    }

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
            Self::Line | Self::Milliseconds => text.starts_with(|c: char| c.is_ascii_digit()),
            _ => true,
        }
    }
}
