//! The parts of instructions as semantic tokens.

use lsp_types::{
    Position, Range, SemanticToken, SemanticTokenType, SemanticTokens, SemanticTokensLegend,
};

use super::analysis::Analysis;
use crate::lang::Role;

/// Only the protocol's own types, so that every theme has a colour for them.
const TYPES: [(Role, SemanticTokenType); 8] = [
    (Role::Keyword, SemanticTokenType::KEYWORD),
    (Role::Operator, SemanticTokenType::OPERATOR),
    (Role::Type, SemanticTokenType::TYPE),
    (Role::Label, SemanticTokenType::FUNCTION),
    (Role::Variable, SemanticTokenType::VARIABLE),
    (Role::Number, SemanticTokenType::NUMBER),
    (Role::Text, SemanticTokenType::STRING),
    (Role::Comment, SemanticTokenType::COMMENT),
];

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend {
        token_types: TYPES.map(|(_, name)| name).into(),
        token_modifiers: Vec::new(),
    }
}

pub fn tokens(analysis: &mut Analysis, range: Range) -> SemanticTokens {
    let wanted = analysis.positions.offsets(range);
    analysis.focus_on(wanted.clone());
    let Analysis { outline, positions, .. } = analysis;
    outline.parts.sort_by_key(|part| part.span.start());

    let mut data = Vec::new();
    let (mut previous, mut covered) = (Position::default(), 0);
    for part in &outline.parts {
        // The bits of one field may have a comment between them, and tokens must not overlap.
        if part.span.start() < covered
            || part.span.end() <= wanted.start
            || part.span.start() >= wanted.end
        {
            continue;
        }
        covered = part.span.end();
        let token_type = TYPES.iter().take_while(|(role, _)| *role != part.role).count() as u32;
        // Nor may one go over a line end.
        for line in positions.source.slice(part.span).split('\n').filter(|line| !line.is_empty()) {
            let Range { start, end } = positions.range(positions.source.span_of(line));
            let delta_line = start.line - previous.line;
            data.push(SemanticToken {
                delta_line,
                delta_start: start.character - if delta_line == 0 { previous.character } else { 0 },
                length: end.character - start.character,
                token_type,
                token_modifiers_bitset: 0,
            });
            previous = start;
        }
    }
    SemanticTokens { result_id: None, data }
}
