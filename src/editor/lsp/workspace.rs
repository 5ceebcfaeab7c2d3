//! State shared by the document threads: each document's latest text and the channel to the editor.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use lsp_server::{ErrorCode, Message, Notification, RequestId, Response, ResponseError};
use lsp_types::notification::{LogMessage, Notification as _, PublishDiagnostics};
use lsp_types::{Diagnostic, LogMessageParams, MessageType, PublishDiagnosticsParams, Uri};
use parking_lot::Mutex;
use serde_json::json;

use super::capabilities::ClientFeatures;
use super::uri::{path_of, uri_of};
use crate::editor::framing::encode;

/// One version of a document's text.
pub struct Revision {
    pub uri: Uri,
    pub version: i32,
    pub bytes: Arc<Vec<u8>>,
}

#[derive(Clone)]
pub struct Workspace {
    pub client: ClientFeatures,
    to_editor: Sender<Vec<u8>>,
    /// The latest revision of each open document, keyed by URI.
    latest: Arc<Mutex<HashMap<String, Arc<Revision>>>>,
}

impl Workspace {
    pub fn new(to_editor: Sender<Vec<u8>>) -> Self {
        Self { client: ClientFeatures::default(), to_editor, latest: Arc::default() }
    }

    pub fn send(&self, message: impl Into<Message>) {
        let mut message = json!(message.into());
        message["jsonrpc"] = "2.0".into();
        let _ = self.to_editor.send(encode(&message));
    }

    /// Answers a message whose id could not be read.
    pub fn reject(&self, code: ErrorCode, message: String) {
        let error = ResponseError { code: code as i32, message, data: None };
        let _ = self.to_editor.send(encode(&json!({"jsonrpc": "2.0", "id": null, "error": error})));
    }

    pub fn send_error(&self, id: RequestId, code: ErrorCode, message: impl Into<String>) {
        self.send(Response::new_err(id, code as i32, message.into()));
    }

    pub fn log(&self, message: String) {
        let params = LogMessageParams { typ: MessageType::WARNING, message };
        self.send(Notification::new(LogMessage::METHOD.into(), params));
    }

    pub fn update(&self, uri: &Uri, text: String, version: i32) -> Arc<Revision> {
        let revision =
            Arc::new(Revision { uri: uri.clone(), version, bytes: Arc::new(text.into()) });
        self.latest.lock().insert(uri.as_str().into(), revision.clone());
        revision
    }

    pub fn close(&self, uri: Uri) {
        self.latest.lock().remove(uri.as_str());
        self.send(diagnostics_notification(uri, Vec::new(), None));
    }

    pub fn latest(&self, uri: &Uri) -> Option<Arc<Revision>> {
        self.latest.lock().get(uri.as_str()).cloned()
    }

    /// Finds an open document by path, because editors differ in how they encode a path as a URI.
    pub fn latest_at(&self, path: &Path) -> Option<Arc<Revision>> {
        let has_path =
            |revision: &&Arc<Revision>| path_of(&revision.uri).is_some_and(|other| other == path);
        self.latest.lock().values().find(has_path).cloned()
    }

    /// Returns the URI by which the editor knows the file, if it has it open.
    pub fn uri_at(&self, path: &Path) -> Option<Uri> {
        self.latest_at(path).map(|revision| revision.uri.clone()).or_else(|| uri_of(path))
    }

    /// Publishes the diagnostics, unless the document has since changed or been closed.
    pub fn publish(&self, revision: &Arc<Revision>, diagnostics: Vec<Diagnostic>) {
        let Revision { uri, version, .. } = &**revision;
        let notification = diagnostics_notification(uri.clone(), diagnostics, Some(*version));
        // Send under the lock. Otherwise these diagnostics could arrive after the empty list that
        // `close` sends, and the editor would keep showing them.
        let revisions = self.latest.lock();
        if revisions.get(uri.as_str()).is_some_and(|latest| Arc::ptr_eq(latest, revision)) {
            self.send(notification);
        }
    }
}

fn diagnostics_notification(uri: Uri, list: Vec<Diagnostic>, version: Option<i32>) -> Notification {
    let params = PublishDiagnosticsParams::new(uri, list, version);
    Notification::new(PublishDiagnostics::METHOD.into(), params)
}
