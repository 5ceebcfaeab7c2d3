//! Converts the parser's tokens to LSP semantic tokens, for syntax highlighting.

use lsp_types::{
    Position, Range, SemanticToken, SemanticTokenType, SemanticTokens, SemanticTokensLegend,
};

use super::analysis::Analysis;
use crate::lang::SyntaxKind;

/// The LSP token type for each kind of syntax. Only standard types are used, so every theme colours
/// them.
const TOKEN_TYPES: [(SyntaxKind, SemanticTokenType); 8] = [
    (SyntaxKind::Keyword, SemanticTokenType::KEYWORD),
    (SyntaxKind::Operator, SemanticTokenType::OPERATOR),
    (SyntaxKind::Type, SemanticTokenType::TYPE),
    (SyntaxKind::Label, SemanticTokenType::FUNCTION),
    (SyntaxKind::Variable, SemanticTokenType::VARIABLE),
    (SyntaxKind::Number, SemanticTokenType::NUMBER),
    (SyntaxKind::Text, SemanticTokenType::STRING),
    (SyntaxKind::Comment, SemanticTokenType::COMMENT),
];

pub fn legend() -> SemanticTokensLegend {
    let token_types = TOKEN_TYPES.map(|(_, name)| name).into();
    SemanticTokensLegend { token_types, token_modifiers: Vec::new() }
}

pub fn tokens(analysis: &mut Analysis, range: Range) -> SemanticTokens {
    let wanted = analysis.positions.offsets(range);
    analysis.ensure_outlined(wanted.clone());
    let Analysis { outline, positions, .. } = analysis;
    outline.tokens.sort_by_key(|token| token.span.start());

    let mut data = Vec::new();
    let (mut previous, mut last_end) = (Position::default(), 0);
    for token in &outline.tokens {
        let span = token.span;
        // Skip overlapping tokens, which LSP forbids. They occur in For The Worthy, where a comment
        // can lie between the bits of one token.
        if span.start() < last_end || span.end() <= wanted.start || span.start() >= wanted.end {
            continue;
        }
        last_end = span.end();
        let token_type =
            TOKEN_TYPES.iter().take_while(|(kind, _)| *kind != token.kind).count() as u32;
        // A token must not span lines, so split it at each newline.
        for line in positions.source.slice(span).split('\n').filter(|line| !line.is_empty()) {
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
