//! The main loop. It dispatches each message to its document's thread and does no slow work.

use std::collections::HashMap;
use std::io::{self, BufRead, Write};
use std::sync::mpsc::channel;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidChangeWatchedFiles, DidCloseTextDocument, DidOpenTextDocument,
    DidSaveTextDocument, Exit, Initialized, Notification as _,
};
use lsp_types::request::{
    ApplyWorkspaceEdit, ExecuteCommand, Initialize, RegisterCapability, Request as _, Shutdown,
};
use lsp_types::{ApplyWorkspaceEditParams, ExecuteCommandParams};
use serde::Serialize;
use serde_json::{Value, from_value};

use super::capabilities::{ClientFeatures, initialize_result, settings_watcher};
use super::diagnostics::FIX_COMMAND;
use super::document::Document;
use super::query::{DocumentParams, parse_params, parse_query};
use super::workspace::Workspace;
use crate::editor::framing::{MessageError, read_message};
use crate::os::background::DetachedThread;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerExit {
    /// The editor either sent `shutdown` followed by `exit`, or disconnected.
    Clean,
    /// The editor sent `exit` without `shutdown`.
    WithoutShutdown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ServerState {
    Uninitialised,
    Serving,
    ShutDown,
}

struct Server {
    workspace: Workspace,
    documents: HashMap<String, Document>,
    state: ServerState,
    last_request_id: i32,
}

/// Returns once the editor has finished and all answers are written. An oversized message ends the
/// input, and is returned as the error.
pub fn serve(
    input: impl BufRead,
    mut output: impl Write + Send + 'static,
) -> io::Result<ServerExit> {
    let (to_editor, messages) = channel::<Vec<u8>>();
    let writer = DetachedThread::spawn("write", move || {
        // Ignore a write error: the editor has stopped reading, so there is no one to tell.
        let _ =
            messages.iter().try_for_each(|it| output.write_all(&it).and_then(|()| output.flush()));
    })?;
    let (workspace, state) = (Workspace::new(to_editor), ServerState::Uninitialised);
    let exit =
        Server { workspace, documents: HashMap::new(), state, last_request_id: 0 }.run(input);
    writer.join();
    exit
}

impl Server {
    fn run(mut self, mut input: impl BufRead) -> io::Result<ServerExit> {
        while let Some(message) = read_message(&mut input)? {
            match message.map(from_value) {
                Err(error @ MessageError::TooLong(_)) => return Err(io::Error::other(error)),
                Err(error) => self.workspace.reject(ErrorCode::ParseError, error.to_string()),
                Ok(Err(_)) => {
                    let message = "the message is not a request, a response or a notification";
                    self.workspace.reject(ErrorCode::InvalidRequest, message.into());
                }
                Ok(Ok(Message::Request(request))) => self.handle_request(request),
                Ok(Ok(Message::Notification(Notification { method, params }))) => {
                    match (method.as_str(), self.state) {
                        (Exit::METHOD, ServerState::ShutDown) => break,
                        (Exit::METHOD, _) => return Ok(ServerExit::WithoutShutdown),
                        (_, ServerState::Serving) => {
                            if let Err(error) = self.handle_notification(&method, params) {
                                self.workspace.log(format!("a notification is skipped: {error}"));
                            }
                        }
                        _ => {}
                    }
                }
                Ok(Ok(Message::Response(_))) => {}
            }
        }
        Ok(ServerExit::Clean)
    }

    fn handle_request(&mut self, Request { id, method, params }: Request) {
        use ErrorCode::{InvalidRequest, ServerNotInitialized};
        let workspace = &mut self.workspace;
        match (self.state, method.as_str()) {
            (ServerState::Uninitialised, Initialize::METHOD) => {
                (self.state, workspace.client) =
                    (ServerState::Serving, ClientFeatures::from_params(&params));
                workspace.send(Response::new_ok(id, initialize_result()));
            }
            (ServerState::Uninitialised, _) => {
                workspace.send_error(id, ServerNotInitialized, "send `initialize` first")
            }
            (ServerState::ShutDown, _) => {
                workspace.send_error(id, InvalidRequest, "the server is shut down")
            }
            (_, Shutdown::METHOD) => {
                self.state = ServerState::ShutDown;
                self.documents.drain().for_each(|(_, document)| document.finish());
                workspace.send(Response::new_ok(id, ()));
            }
            (_, ExecuteCommand::METHOD) => self.apply_fix(id, params),
            _ => self.dispatch_query(id, &method, params),
        }
    }

    fn send_request(&mut self, method: &str, params: impl Serialize) {
        self.last_request_id += 1;
        self.workspace.send(Request::new(self.last_request_id.into(), method.into(), params));
    }

    fn apply_fix(&mut self, id: RequestId, params: Value) {
        let command = from_value::<ExecuteCommandParams>(params).ok();
        let edit =
            command.filter(|it| it.command == FIX_COMMAND).and_then(|mut it| it.arguments.pop());
        let Some(Ok(edit)) = edit.map(from_value) else {
            let message = format!("the only command is {FIX_COMMAND}, with an edit");
            return self.workspace.send_error(id, ErrorCode::InvalidParams, message);
        };
        self.send_request(
            ApplyWorkspaceEdit::METHOD,
            ApplyWorkspaceEditParams { label: None, edit },
        );
        self.workspace.send(Response::new_ok(id, ()));
    }

    fn dispatch_query(&self, id: RequestId, method: &str, params: Value) {
        use ErrorCode::{InvalidParams, MethodNotFound};
        let workspace = &self.workspace;
        match parse_query(method, params) {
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

    fn handle_notification(&mut self, method: &str, params: Value) -> io::Result<()> {
        match method {
            Initialized::METHOD if self.workspace.client.file_watching => {
                self.send_request(RegisterCapability::METHOD, settings_watcher());
            }
            DidChangeWatchedFiles::METHOD => {
                self.documents.values().for_each(Document::queue_analysis)
            }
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
