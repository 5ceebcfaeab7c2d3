//! The text that `write` or `rewrite` puts in a file. In it, `$a` means the value of register `a`.

use super::operand::Register;

/// Text to write, and the register whose value follows it.
#[derive(Debug)]
pub struct TemplateSegment {
    pub text: Box<str>,
    pub register: Option<Register>,
}

/// Returns the text before the first `$`, the name after the `$`, and the rest.
pub fn split_at_placeholder(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once('$')?;
    let (name, rest) = rest.split_at(rest.find([' ', '"', '\n']).unwrap_or(rest.len()));
    Some((before, name, rest))
}

pub fn parse_template(mut text: &str) -> Vec<TemplateSegment> {
    let mut segments = Vec::new();
    while let Some((before, name, rest)) = split_at_placeholder(text) {
        segments.push(TemplateSegment { text: before.into(), register: Register::parse(name) });
        text = rest;
    }
    segments.push(TemplateSegment { text: text.into(), register: None });
    segments
}
