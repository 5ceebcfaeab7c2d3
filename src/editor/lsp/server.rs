//! The main loop. It dispatches each message to its document's thread and does no slow work.

use std::collections::HashMap;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit,
    Notification as _,
};
use lsp_types::request::{
    CodeActionRequest, GotoDefinition, HoverRequest, InlayHintRequest, Request as _,
    SemanticTokensFullRequest, SemanticTokensRangeRequest, Shutdown,
};
use lsp_types::{
    InitializeResult, OneOf, Position, Range, SemanticTokensFullOptions, SemanticTokensOptions,
    ServerCapabilities, ServerInfo, TextDocumentIdentifier, TextDocumentPositionParams,
    TextDocumentSyncKind, TextDocumentSyncOptions,
};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, from_value};

use super::document::{Document, DocumentQuery};
use super::workspace::Workspace;
use super::{semantic_tokens, uri};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerExit {
    /// The editor either sent `shutdown` followed by `exit`, or disconnected.
    Clean,
    /// The editor sent `exit` without `shutdown`.
    WithoutShutdown,
}

struct Server {
    workspace: Workspace,
    documents: HashMap<String, Document>,
    is_shut_down: bool,
}

/// The parameters that many messages share: a document and an optional range.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DocumentParams {
    text_document: TextDocumentIdentifier,
    range: Option<Range>,
}

pub fn serve(connection: Connection) -> ServerExit {
    use ServerExit::*;
    // The client's capabilities are ignored, because every client supports UTF-16 and plain text.
    let Ok((id, _)) = connection.initialize_start() else { return Clean };
    let workspace = Workspace::new(move |message| drop(connection.sender.send(message)));
    let mut server = Server { workspace, documents: HashMap::new(), is_shut_down: false };
    server.workspace.send(Response::new_ok(id, initialize_result()));
    for message in connection.receiver {
        match message {
            Message::Request(request) => server.handle_request(request),
            Message::Notification(Notification { method, .. }) if method == Exit::METHOD => {
                return if server.is_shut_down { Clean } else { WithoutShutdown };
            }
            Message::Notification(Notification { method, params }) => {
                if let Err(error) = server.handle_notification(&method, params) {
                    server.workspace.log(format!("a notification is skipped: {error}"));
                }
            }
            Message::Response(_) => {}
        }
    }
    Clean
}

fn initialize_result() -> InitializeResult {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::FULL),
        save: Some(lsp_types::TextDocumentSyncSaveOptions::Supported(true)),
        ..Default::default()
    };
    let tokens = SemanticTokensOptions {
        legend: semantic_tokens::legend(),
        range: Some(true),
        full: Some(SemanticTokensFullOptions::Bool(true)),
        ..Default::default()
    };
    let capabilities = ServerCapabilities {
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        code_action_provider: Some(true.into()),
        inlay_hint_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(tokens.into()),
        ..Default::default()
    };
    let version = Some(env!("CARGO_PKG_VERSION").into());
    let server_info = Some(ServerInfo { name: "esofsd".into(), version });
    InitializeResult { capabilities, server_info }
}

impl Server {
    fn handle_request(&mut self, Request { id, method, params }: Request) {
        use ErrorCode::{InvalidParams, InvalidRequest, MethodNotFound};
        let workspace = &self.workspace;
        if self.is_shut_down {
            return workspace.send_error(id, InvalidRequest, "the server is shut down");
        }
        if method == Shutdown::METHOD {
            self.is_shut_down = true;
            self.documents.drain().for_each(|(_, document)| document.finish());
            return workspace.send(Response::new_ok(id, ()));
        }
        match parse_query(&method, params) {
            None => {
                workspace.send_error(id, MethodNotFound, format!("there is no method {method}"))
            }
            Some(Err(error)) => workspace.send_error(id, InvalidParams, error.to_string()),
            Some(Ok((target, query))) => match self.documents.get(target.uri.as_str()) {
                Some(document) => document.queue_query(id, query),
                None => workspace.send(Response::new_ok(id, ())),
            },
        }
    }

    fn handle_notification(&mut self, method: &str, params: Value) -> std::io::Result<()> {
        match method {
            DidOpenTextDocument::METHOD => {
                let opened: lsp_types::DidOpenTextDocumentParams = parse_params(params)?;
                let key = opened.text_document.uri.as_str().to_owned();
                self.documents.insert(key, Document::open(opened.text_document, &self.workspace)?);
            }
            DidChangeTextDocument::METHOD => {
                let mut changed: lsp_types::DidChangeTextDocumentParams = parse_params(params)?;
                if let Some(document) = self.documents.get(changed.text_document.uri.as_str())
                    && let Some(change) = changed.content_changes.pop()
                {
                    document.change(change.text, changed.text_document.version);
                }
            }
            DidSaveTextDocument::METHOD => {
                let DocumentParams { text_document, .. } = parse_params(params)?;
                if let Some(document) = self.documents.get(text_document.uri.as_str()) {
                    document.queue_analysis();
                }
            }
            DidCloseTextDocument::METHOD => {
                let DocumentParams { text_document, .. } = parse_params(params)?;
                self.documents.remove(text_document.uri.as_str());
                self.workspace.close(text_document.uri);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Parses a request into its document and query. Returns `None` for an unknown method.
fn parse_query(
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
        CodeActionRequest::METHOD => in_range(params, DocumentQuery::CodeActions),
        InlayHintRequest::METHOD => in_range(params, DocumentQuery::InlayHints),
        SemanticTokensFullRequest::METHOD | SemanticTokensRangeRequest::METHOD => {
            in_range(params, DocumentQuery::SemanticTokens)
        }
        _ => return None,
    })
}

fn parse_params<T: DeserializeOwned>(mut params: Value) -> serde_json::Result<T> {
    if let Some(Value::String(uri)) = params.pointer_mut("/textDocument/uri") {
        *uri = uri::escape_invalid(uri);
    }
    from_value(params)
}
