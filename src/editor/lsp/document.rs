//! An open document. Each has its own thread, so that a huge document does not block the others.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Weak};

use lsp_server::{ErrorCode, RequestId, Response};
use lsp_types::{Position, Range, TextDocumentItem, Uri};
use serde::Serialize;

use super::analysis::{Analyser, Analysis};
use super::rename::RenameError;
use super::workspace::{Revision, Workspace};
use super::{completion, definition, diagnostics, hover, rename, semantic_tokens, symbols};
use crate::os::background::DetachedThread;

#[derive(Debug)]
pub enum DocumentQuery {
    Hover(Position),
    Definition(Position),
    Completion(Position),
    Symbols,
    References { cursor: Position, include_definition: bool },
    PrepareRename(Position),
    Rename(Position, String),
    CodeActions(Range),
    InlayHints(Range),
    SemanticTokens(Range),
}

enum DocumentTask {
    /// Analyses a revision. The reference is weak, so a revision replaced by a later edit is
    /// skipped.
    Analyse(Weak<Revision>),
    Query(RequestId, DocumentQuery),
}

enum AnalysisState {
    Analysed(Box<Analysis>),
    NotAProgram,
    Superseded,
}

pub struct Document {
    uri: Uri,
    workspace: Workspace,
    tasks: Sender<DocumentTask>,
    thread: DetachedThread,
}

impl Document {
    pub fn open(item: TextDocumentItem, workspace: &Workspace) -> io::Result<Self> {
        let TextDocumentItem { uri, language_id, version, text } = item;
        let first = workspace.update(&uri, text, version);
        let ((tasks, queue), shared) = (channel(), workspace.clone());
        let thread = DetachedThread::spawn("document", move || {
            let analyser = Analyser::new(&first, &language_id);
            drop(first);
            run_tasks(analyser, queue, &shared);
        })?;
        let document = Self { uri, workspace: workspace.clone(), tasks, thread };
        document.queue_analysis();
        Ok(document)
    }

    pub fn change(&self, text: String, version: i32) {
        self.workspace.update(&self.uri, text, version);
        self.queue_analysis();
    }

    /// Queues an analysis of the latest text. Each analysis also rereads esofs.yaml.
    pub fn queue_analysis(&self) {
        if let Some(revision) = self.workspace.latest(&self.uri) {
            let _ = self.tasks.send(DocumentTask::Analyse(Arc::downgrade(&revision)));
        }
    }

    pub fn queue_query(&self, id: RequestId, query: DocumentQuery) {
        if self.tasks.send(DocumentTask::Query(id.clone(), query)).is_err() {
            let message = "close this file and open it again";
            self.workspace.send_error(id, ErrorCode::InternalError, message);
        }
    }

    /// Blocks until all queued queries have been answered.
    pub fn finish(self) {
        drop(self.tasks);
        self.thread.join();
    }
}

fn run_tasks(mut analyser: Analyser, queue: Receiver<DocumentTask>, workspace: &Workspace) {
    use AnalysisState::*;
    let mut state = Superseded;
    for task in queue {
        match task {
            DocumentTask::Analyse(revision) => {
                state = revision.upgrade().map_or(Superseded, |revision| {
                    let analysis = analyser.analyse(&revision);
                    let diagnostics = analysis.as_ref().map(diagnostics::all).unwrap_or_default();
                    workspace.publish(&revision, diagnostics);
                    analysis.map_or(NotAProgram, |analysis| Analysed(analysis.into()))
                });
            }
            DocumentTask::Query(id, query) => match &mut state {
                Analysed(analysis) => workspace.send(respond(id, query, analysis, workspace)),
                NotAProgram => workspace.send(Response::new_ok(id, ())),
                Superseded => {
                    workspace.send_error(id, ErrorCode::ContentModified, "the text has changed")
                }
            },
        }
    }
}

fn respond(
    id: RequestId,
    query: DocumentQuery,
    analysis: &mut Analysis,
    workspace: &Workspace,
) -> Response {
    use DocumentQuery::*;
    match query {
        Hover(position) => Response::new_ok(id, hover::hover(analysis, position)),
        Definition(position) => {
            Response::new_ok(id, definition::find(analysis, position, workspace))
        }
        CodeActions(range) => {
            Response::new_ok(id, diagnostics::fixes(analysis, range, workspace.client))
        }
        Completion(cursor) => {
            Response::new_ok(id, completion::complete(analysis, cursor, workspace))
        }
        Symbols => Response::new_ok(id, symbols::list(analysis)),
        References { cursor, include_definition } => Response::new_ok(
            id,
            symbols::references(analysis, cursor, include_definition, workspace),
        ),
        PrepareRename(cursor) => rename_response(id, rename::prepare(analysis, cursor, workspace)),
        Rename(cursor, name) => {
            rename_response(id, rename::rename(analysis, cursor, &name, workspace))
        }
        InlayHints(range) => Response::new_ok(id, hover::hints(analysis, range)),
        SemanticTokens(range) => Response::new_ok(id, semantic_tokens::tokens(analysis, range)),
    }
}

fn rename_response(id: RequestId, result: Result<impl Serialize, RenameError>) -> Response {
    match result {
        Ok(result) => Response::new_ok(id, result),
        Err(error) => Response::new_err(id, ErrorCode::RequestFailed as i32, error.to_string()),
    }
}
