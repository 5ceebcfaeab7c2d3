//! An open document. Each has a thread, so that a huge one holds up no other.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Weak};

use lsp_server::{ErrorCode, RequestId, Response};
use lsp_types::{Position, Range, TextDocumentItem, Uri};

use super::analysis::{Analysis, Analyst};
use super::workspace::{Revision, Workspace};
use super::{definition, diagnostics, hover, semantic_tokens};
use crate::os::background::Background;

#[derive(Clone, Copy, Debug)]
pub enum Question {
    Meaning(Position),
    Definition(Position),
    Fixes(Range),
    Hints(Range),
    Colours(Range),
}

enum Task {
    /// A revision that a later one has replaced is gone, and so is skipped.
    Analyse(Weak<Revision>),
    Answer(RequestId, Question),
}

enum State {
    Analysed(Box<Analysis>),
    NoProgram,
    Overtaken,
}

pub struct Document {
    uri: Uri,
    workspace: Workspace,
    tasks: Sender<Task>,
    thread: Background,
}

impl Document {
    pub fn open(item: TextDocumentItem, workspace: &Workspace) -> io::Result<Self> {
        let TextDocumentItem { uri, language_id, version, text } = item;
        let first = workspace.revise(&uri, text, version);
        let ((tasks, queue), shared) = (channel(), workspace.clone());
        let thread = Background::start("document", move || {
            let analyst = Analyst::new(&first, &language_id);
            drop(first);
            work(analyst, queue, &shared);
        })?;
        let document = Self { uri, workspace: workspace.clone(), tasks, thread };
        document.review();
        Ok(document)
    }

    pub fn change(&self, text: String, version: i32) {
        self.workspace.revise(&self.uri, text, version);
        self.review();
    }

    /// Reads the text and its settings again.
    pub fn review(&self) {
        if let Some(revision) = self.workspace.latest(&self.uri) {
            let _ = self.tasks.send(Task::Analyse(Arc::downgrade(&revision)));
        }
    }

    pub fn ask(&self, id: RequestId, question: Question) {
        if self.tasks.send(Task::Answer(id.clone(), question)).is_err() {
            let message = "close this file and open it again".into();
            self.workspace.send(Response::new_err(id, ErrorCode::InternalError as i32, message));
        }
    }

    /// Returns once all questions have their answers.
    pub fn finish(self) {
        drop(self.tasks);
        self.thread.wait_for_end();
    }
}

fn work(mut analyst: Analyst, queue: Receiver<Task>, workspace: &Workspace) {
    let mut state = State::Overtaken;
    for task in queue {
        match task {
            Task::Analyse(revision) => {
                state = revision.upgrade().map_or(State::Overtaken, |revision| {
                    let analysis = analyst.analyse(&revision);
                    workspace.publish(
                        &revision,
                        analysis.as_ref().map(diagnostics::all).unwrap_or_default(),
                    );
                    analysis.map_or(State::NoProgram, |analysis| State::Analysed(analysis.into()))
                });
            }
            Task::Answer(id, question) => workspace.send(match &mut state {
                State::Analysed(analysis) => answer(id, question, analysis, workspace),
                State::NoProgram => Response::new_ok(id, ()),
                State::Overtaken => Response::new_err(
                    id,
                    ErrorCode::ContentModified as i32,
                    "the text has changed".into(),
                ),
            }),
        }
    }
}

fn answer(
    id: RequestId,
    question: Question,
    analysis: &mut Analysis,
    workspace: &Workspace,
) -> Response {
    match question {
        Question::Meaning(position) => Response::new_ok(id, hover::hover(analysis, position)),
        Question::Definition(position) => {
            Response::new_ok(id, definition::find(analysis, position, workspace))
        }
        Question::Fixes(range) => Response::new_ok(id, diagnostics::fixes(analysis, range)),
        Question::Hints(range) => Response::new_ok(id, hover::hints(analysis, range)),
        Question::Colours(range) => Response::new_ok(id, semantic_tokens::tokens(analysis, range)),
    }
}
