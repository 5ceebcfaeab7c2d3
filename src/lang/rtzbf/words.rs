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

/// Each instruction, with the fields that it needs.
pub const WORDS: [(&str, Word, &[&str]); 13] = [
    ("inv", Word::Inv, &["variable"]),
    ("out", Word::Out, &["variable"]),
    ("rep", Word::Rep, &["source", "needle", "replacement", "result"]),
    ("fee", Word::Fee, &["milliseconds"]),
    ("rad", Word::Rad, &["variable"]),
    ("coe", Word::Coe, &["left", "right", "flag"]),
    ("jmp", Word::Jmp, &["line", "flag"]),
    ("set", Word::Set, &["flag"]),
    ("rip", Word::Rip, &[]),
    ("mad", Word::Math(Operator::Add), &["left", "right", "result"]),
    ("mst", Word::Math(Operator::Subtract), &["left", "right", "result"]),
    ("mmu", Word::Math(Operator::Multiply), &["left", "right", "result"]),
    ("mdi", Word::Math(Operator::Divide), &["left", "right", "result"]),
];

impl Word {
    pub fn parse(field: &str) -> Option<Self> {
        WORDS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(field)).map(|&(_, word, _)| word)
    }

    /// Whether these could be its fields, going by their number and their look.
    pub fn fits(self, fields: &[&str]) -> bool {
        let fits = |(field, title): (&&str, &&str)| match *title {
            "flag" => matches!(*field, "A" | "a" | "B" | "b"),
            "line" | "milliseconds" => field.starts_with(|first: char| first.is_ascii_digit()),
            _ => true,
        };
        match self {
            Self::Inv => !fields.is_empty(),
            _ => fields.len() == self.fields().len() && fields.iter().zip(self.fields()).all(fits),
        }
    }

    /// Those that it needs.
    pub fn fields(self) -> &'static [&'static str] {
        WORDS.iter().find(|&&(_, word, _)| word == self).map_or(&[], |&(.., fields)| fields)
    }
}
