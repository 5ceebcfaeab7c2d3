//! An LSP client for tests, connected to an in-process server.

use std::collections::VecDeque;
use std::io::{self, BufReader, PipeWriter};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::{Message, Notification, Request, ResponseError};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::editor::lsp::serve;
use crate::editor::lsp::uri::uri_of;
use crate::os::background::DetachedThread;

const TIMEOUT: Duration = Duration::from_secs(120);

pub struct TestClient {
    pub folder: TempDir,
    to_server: PipeWriter,
    from_server: Receiver<Message>,
    last_request_id: i32,
    /// Messages that arrived while the test was waiting for some other message.
    unread: VecDeque<Message>,
}

impl TestClient {
    pub fn new() -> Self {
        Self::with_capabilities(json!({"textDocument": {
            "codeAction": {"codeActionLiteralSupport": {}},
            "completion": {"completionItem": {"snippetSupport": true}},
        }}))
    }

    pub fn with_capabilities(capabilities: Value) -> Self {
        let ((input, to_server), (replies, output)) = (io::pipe().unwrap(), io::pipe().unwrap());
        DetachedThread::spawn("server", move || _ = serve(BufReader::new(input), output)).unwrap();
        let ((sender, from_server), mut replies) = (channel(), BufReader::new(replies));
        let messages = std::iter::from_fn(move || Message::read(&mut replies).unwrap());
        DetachedThread::spawn("client", move || messages.for_each(|it| drop(sender.send(it))))
            .unwrap();
        let (folder, unread) = (tempfile::tempdir().unwrap(), VecDeque::new());
        let mut client = Self { folder, to_server, from_server, last_request_id: 0, unread };
        client.request("initialize", json!({"capabilities": capabilities})).unwrap();
        client.notify("initialized", json!({}));
        client
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn uri(&self, name: &str) -> String {
        uri_of(&self.path(name)).unwrap().as_str().into()
    }

    pub fn notify(&self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params))
            .write(&mut &self.to_server)
            .unwrap();
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, ResponseError> {
        self.last_request_id += 1;
        let request = Request::new(self.last_request_id.into(), method.into(), params);
        Message::from(request).write(&mut self.to_server).unwrap();
        let message = self.next_matching(|message| matches!(message, Message::Response(_)));
        let Message::Response(response) = message else { unreachable!() };
        assert_eq!(response.id, self.last_request_id.into());
        response.response_result
    }

    fn next_matching(&mut self, is_wanted: impl Fn(&Message) -> bool) -> Message {
        loop {
            if let Some(index) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(index).unwrap();
            }
            self.unread.push_back(self.from_server.recv_timeout(TIMEOUT).unwrap());
        }
    }

    /// Waits for the next request from the server.
    pub fn server_request(&mut self) -> Request {
        let message = self.next_matching(|message| matches!(message, Message::Request(_)));
        let Message::Request(request) = message else { unreachable!() };
        request
    }

    /// Waits for the next diagnostics published for `uri`.
    pub fn diagnostics(&mut self, uri: &str) -> Vec<Value> {
        let message = self.next_matching(
            |message| matches!(message, Message::Notification(sent) if sent.params["uri"] == uri),
        );
        let Message::Notification(mut notification) = message else { unreachable!() };
        serde_json::from_value(notification.params["diagnostics"].take()).unwrap()
    }

    pub fn last_unread(&mut self) -> Notification {
        let Some(Message::Notification(notification)) = self.unread.pop_back() else { panic!() };
        notification
    }

    pub fn send_open(&self, uri: &str, language: &str, text: &str) {
        let document = json!({"uri": uri, "languageId": language, "version": 0, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
    }

    pub fn send_change(&self, name: &str, version: usize, text: &str) {
        let document = json!({"uri": self.uri(name), "version": version});
        let params = json!({"textDocument": document, "contentChanges": [{"text": text}]});
        self.notify("textDocument/didChange", params);
    }

    /// Opens a document and returns its diagnostics.
    pub fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.send_open(&self.uri(name), "text", text);
        self.diagnostics(&self.uri(name))
    }

    pub fn change(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.send_change(name, 1, text);
        self.diagnostics(&self.uri(name))
    }

    /// Sends a request for a position, or for the range from that position to the end of the text.
    pub fn query(&mut self, method: &str, name: &str, [line, character]: [u32; 2]) -> Value {
        self.try_query(method, name, [line, character], "").unwrap()
    }

    pub fn try_query(
        &mut self,
        method: &str,
        name: &str,
        [line, character]: [u32; 2],
        new_name: &str,
    ) -> Result<Value, ResponseError> {
        let position = json!({"line": line, "character": character});
        let text_end = json!({"line": u32::MAX, "character": 0});
        let end = if method == "codeAction" { &position } else { &text_end };
        let params = json!({
            "textDocument": {"uri": self.uri(name)},
            "position": position,
            "range": {"start": position, "end": end},
            "context": {"includeDeclaration": true},
            "newName": new_name,
        });
        self.request(&format!("textDocument/{method}"), params)
    }

    /// Returns each token's line, column range and the first letter of its type.
    pub fn tokens(&mut self, name: &str) -> Vec<(usize, std::ops::Range<usize>, char)> {
        let data = self.query("semanticTokens/full", name, [0, 0])["data"].take();
        let data: Option<Vec<usize>> = serde_json::from_value(data).unwrap();
        let types = crate::editor::lsp::semantic_tokens::legend().token_types;
        let (mut line, mut start) = (0, 0);
        let decode = |token: &[usize]| {
            (line, start) = (line + token[0], token[1] + if token[0] == 0 { start } else { 0 });
            (line, start..start + token[2], types[token[3]].as_str().chars().next().unwrap())
        };
        data.unwrap_or_default().chunks(5).map(decode).collect()
    }
}

/// Returns `[start line, start column, end line, end column]`.
pub fn range_of(item: &Value) -> [u64; 4] {
    let range = &item["range"];
    [("start", "line"), ("start", "character"), ("end", "line"), ("end", "character")]
        .map(|(end, key)| range[end][key].as_u64().unwrap())
}

/// Removes the `^` that marks the cursor in `marked`, and returns the text and that position.
pub fn split_cursor(marked: &str) -> (String, [u32; 2]) {
    let (before, after) = marked.split_once('^').unwrap();
    let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
    ([before, after].concat(), [before.matches('\n').count() as u32, column as u32])
}

/// Applies a list of LSP text edits.
pub fn apply_edits(text: &str, edits: &[Value]) -> String {
    let mut lines =
        Vec::from_iter(text.split('\n').map(|line| Vec::from_iter(line.encode_utf16())));
    let mut edits = Vec::from_iter(edits.iter().map(|edit| (range_of(edit), &edit["newText"])));
    edits.sort_by_key(|&(range, _)| std::cmp::Reverse(range));
    for ([line, start, _, end], new_text) in edits {
        let new_text = new_text.as_str().unwrap().encode_utf16();
        lines[line as usize].splice(start as usize..end as usize, new_text);
    }
    Vec::from_iter(lines.iter().map(|line| String::from_utf16(line).unwrap())).join("\n")
}
