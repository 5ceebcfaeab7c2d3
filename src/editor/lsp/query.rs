//! Parses the requests that are about one document.

use lsp_types::request::{
    CodeActionRequest, Completion, DocumentSymbolRequest, GotoDefinition, HoverRequest,
    InlayHintRequest, PrepareRenameRequest, References, Rename, Request as _,
    SemanticTokensFullRequest, SemanticTokensRangeRequest,
};
use lsp_types::{
    Position, Range, ReferenceParams, RenameParams, TextDocumentIdentifier,
    TextDocumentPositionParams,
};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, from_value};

use super::document::DocumentQuery;
use super::uri;

/// The parameters that many messages share: a document and an optional range.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentParams {
    pub text_document: TextDocumentIdentifier,
    range: Option<Range>,
}

/// Parses a request into its document and query. Returns `None` for an unknown method.
pub fn parse_query(
    method: &str,
    params: Value,
) -> Option<serde_json::Result<(TextDocumentIdentifier, DocumentQuery)>> {
    let at_position = |params, query: fn(Position) -> DocumentQuery| {
        let TextDocumentPositionParams { text_document, position } = parse_params(params)?;
        Ok((text_document, query(position)))
    };
    let in_range = |params, query: fn(Range) -> DocumentQuery| {
        let DocumentParams { text_document, range } = parse_params(params)?;
        let full_range = Range::new(Position::new(0, 0), Position::new(u32::MAX, 0));
        Ok((text_document, query(range.unwrap_or(full_range))))
    };
    Some(match method {
        HoverRequest::METHOD => at_position(params, DocumentQuery::Hover),
        GotoDefinition::METHOD => at_position(params, DocumentQuery::Definition),
        Completion::METHOD => at_position(params, DocumentQuery::Completion),
        PrepareRenameRequest::METHOD => at_position(params, DocumentQuery::PrepareRename),
        DocumentSymbolRequest::METHOD => in_range(params, |_| DocumentQuery::Symbols),
        References::METHOD => parse_params(params).map(|params: ReferenceParams| {
            let TextDocumentPositionParams { text_document, position: cursor } =
                params.text_document_position;
            let include_definition = params.context.include_declaration;
            (text_document, DocumentQuery::References { cursor, include_definition })
        }),
        Rename::METHOD => parse_params(params).map(|params: RenameParams| {
            let TextDocumentPositionParams { text_document, position } =
                params.text_document_position;
            (text_document, DocumentQuery::Rename(position, params.new_name))
        }),
        CodeActionRequest::METHOD => in_range(params, DocumentQuery::CodeActions),
        InlayHintRequest::METHOD => in_range(params, DocumentQuery::InlayHints),
        SemanticTokensFullRequest::METHOD | SemanticTokensRangeRequest::METHOD => {
            in_range(params, DocumentQuery::SemanticTokens)
        }
        _ => return None,
    })
}

pub fn parse_params<T: DeserializeOwned>(mut params: Value) -> serde_json::Result<T> {
    if let Some(Value::String(uri)) = params.pointer_mut("/textDocument/uri") {
        *uri = uri::escape_invalid(uri);
    }
    from_value(params)
}
