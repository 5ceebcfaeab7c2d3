//! The optional parts of the protocol that the editor and the server announce.

use lsp_types::notification::{DidChangeWatchedFiles, Notification as _};
use lsp_types::{
    CompletionOptions, DidChangeWatchedFilesRegistrationOptions, ExecuteCommandOptions,
    FileSystemWatcher, InitializeResult, OneOf, Registration, RegistrationParams, RenameOptions,
    SemanticTokensFullOptions, SemanticTokensOptions, ServerCapabilities, ServerInfo,
    TextDocumentSyncKind, TextDocumentSyncOptions,
};
use serde_json::Value;

use super::diagnostics::FIX_COMMAND;
use super::semantic_tokens;
use crate::run::SETTINGS_FILE;

#[derive(Clone, Copy, Default)]
pub struct ClientFeatures {
    pub code_action_literals: bool,
    pub snippets: bool,
    /// Whether the editor can be asked to report changes to files.
    pub file_watching: bool,
}

impl ClientFeatures {
    /// Reads the parameters of `initialize`. They are not deserialised as a whole, so that a field
    /// which the server never uses cannot make it refuse an editor.
    pub fn from_params(params: &Value) -> Self {
        let (document, workspace) =
            (&params["capabilities"]["textDocument"], &params["capabilities"]["workspace"]);
        Self {
            code_action_literals: document["codeAction"]["codeActionLiteralSupport"].is_object(),
            snippets: document["completion"]["completionItem"]["snippetSupport"] == true,
            file_watching: workspace["didChangeWatchedFiles"]["dynamicRegistration"] == true,
        }
    }
}

pub fn initialize_result() -> InitializeResult {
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
    let completion = CompletionOptions {
        trigger_characters: Some(vec!["•".into(), "|".into()]),
        ..Default::default()
    };
    let rename = RenameOptions {
        prepare_provider: Some(true),
        work_done_progress_options: Default::default(),
    };
    let commands =
        ExecuteCommandOptions { commands: vec![FIX_COMMAND.into()], ..Default::default() };
    let capabilities = ServerCapabilities {
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        completion_provider: Some(completion),
        document_symbol_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(rename)),
        execute_command_provider: Some(commands),
        code_action_provider: Some(true.into()),
        inlay_hint_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(tokens.into()),
        ..Default::default()
    };
    let version = Some(env!("CARGO_PKG_VERSION").into());
    let server_info = Some(ServerInfo { name: "esofsd".into(), version });
    InitializeResult { capabilities, server_info }
}

/// Asks the editor to report each change to an esofs.yaml.
pub fn settings_watcher() -> RegistrationParams {
    let watcher =
        FileSystemWatcher { glob_pattern: format!("**/{SETTINGS_FILE}").into(), kind: None };
    let options = DidChangeWatchedFilesRegistrationOptions { watchers: vec![watcher] };
    let registration = Registration {
        id: "settings".into(),
        method: DidChangeWatchedFiles::METHOD.into(),
        register_options: serde_json::to_value(options).ok(),
    };
    RegistrationParams { registrations: vec![registration] }
}
