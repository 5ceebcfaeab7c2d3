//! Tests of malformed messages, message order and shutdown.

use std::io::{self, Cursor, Read};

use lsp_server::ErrorCode;
use serde_json::{Value, json};

use super::client::TestClient;
use crate::editor::framing::read_message;
use crate::editor::lsp::{ServerExit, serve};

fn framed(body: &[u8]) -> Vec<u8> {
    [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// Returns how the server exited, and the messages that it sent.
fn serve_bytes(input: Vec<u8>) -> (ServerExit, Vec<Value>) {
    let (mut reader, writer) = io::pipe().unwrap();
    let exit = serve(Cursor::new(input), writer).unwrap();
    let mut output = Vec::new();
    reader.read_to_end(&mut output).unwrap();
    let mut output = output.as_slice();
    (exit, std::iter::from_fn(|| read_message(&mut output).unwrap()).map(Result::unwrap).collect())
}

/// Initialises the server first, and leaves out its response to that.
fn run_session(bodies: &[&[u8]]) -> (ServerExit, Vec<Value>) {
    let start: &[u8] = br#"{"id":0,"method":"initialize","params":{}}"#;
    let (exit, replies) =
        serve_bytes([&[start], bodies].concat().into_iter().flat_map(framed).collect());
    (exit, replies[1..].into())
}

const SHUTDOWN: &[u8] = br#"{"id":9,"method":"shutdown"}"#;
const EXIT: &[u8] = br#"{"method":"exit"}"#;

#[test]
fn the_server_survives_invalid_utf8_lone_surrogates_and_broken_json() {
    let open = [
        br#"{"method":"textDocument/didOpen","params":{"textDocument":{"uri":"untitled:1","#
            .as_slice(),
        br#""languageId":"yate","version":0,"text":"wo"#,
        b"\xff\xe6\x97",
        br#"\ud83d \ud83d\ude00\\ud83d- ?"}}}"#,
    ];
    let (exit, replies) = run_session(&[b"{oops", &open.concat(), SHUTDOWN, EXIT]);
    let start = &replies[1]["params"]["diagnostics"][0]["range"]["start"];
    assert_eq!(start, &json!({"character": 17, "line": 0}));
    assert_eq!(
        (exit, &replies[2]),
        (ServerExit::Clean, &json!({"jsonrpc": "2.0", "id": 9, "result": null}))
    );
}

#[test]
fn an_unreadable_message_gets_an_error_with_no_id_and_the_next_is_served() {
    let input = [
        framed(b"{oops"),
        framed(b"[1]"),
        b"Content-Length: x\r\n\r\n{\"a\":1}".into(),
        framed(SHUTDOWN),
    ];
    let errors =
        serve_bytes(input.concat()).1.into_iter().map(|it| json!([it["id"], it["error"]["code"]]));
    assert_eq!(
        Value::from_iter(errors),
        json!([[null, -32700], [null, -32600], [null, -32700], [9, -32002]])
    );
}

#[test]
fn only_exit_without_shutdown_is_an_unclean_exit() {
    assert_eq!(run_session(&[EXIT]).0, ServerExit::WithoutShutdown);
    assert_eq!(serve_bytes(framed(EXIT)).0, ServerExit::WithoutShutdown);
    assert_eq!(run_session(&[]).0, ServerExit::Clean);
}

#[test]
fn an_invalid_request_gets_an_error_response() {
    let mut client = TestClient::new();
    client.notify("textDocument/didOpen", json!(7));
    client.notify("$/unknown", json!({}));
    assert_eq!(client.query("hover", "never-opened.naz", [0, 0]), json!(null));
    let mut code = |method| client.request(method, json!({})).map_err(|error| error.code);
    assert_eq!(code("textDocument/formatting"), Err(ErrorCode::MethodNotFound as i32));
    assert_eq!(code("textDocument/hover"), Err(ErrorCode::InvalidParams as i32));
    assert_eq!(code("shutdown"), Ok(json!(null)));
    assert_eq!(code("textDocument/hover"), Err(ErrorCode::InvalidRequest as i32));
}

#[test]
fn the_last_diagnostics_are_those_of_the_last_text() {
    let mut client = TestClient::new();
    client.send_open(&client.uri("p.naz"), "naz", "1a");
    for version in 1..=200 {
        client.send_change("p.naz", version, &"?\n".repeat(version % 101));
    }
    client.request("shutdown", json!(null)).unwrap();
    assert_eq!(client.last_unread().params["diagnostics"].as_array().unwrap().len(), 99);
}

#[test]
fn an_editor_without_code_action_literals_gets_a_command_that_applies_the_fix() {
    let mut client = TestClient::with_capabilities(json!({}));
    client.open("p.txt", "endl\nendlf");
    let command = client.query("codeAction", "p.txt", [1, 0])[0].take();
    assert_eq!(
        (&command["title"], &command["edit"]),
        (&json!("did you mean `endl`?"), &Value::Null)
    );
    client.request("workspace/executeCommand", command).unwrap();
    let request = client.server_request();
    assert_eq!(request.method, "workspace/applyEdit");
    assert_eq!(request.params["edit"]["changes"][client.uri("p.txt")][0]["newText"], "endl");
    assert!(client.request("workspace/executeCommand", json!({"command": "other"})).is_err());
}

#[test]
fn a_change_to_the_settings_shows_in_every_open_document() {
    let mut client = TestClient::with_capabilities(
        json!({"workspace": {"didChangeWatchedFiles": {"dynamicRegistration": true}}}),
    );
    let watchers = client.server_request().params["registrations"][0]["registerOptions"].take();
    assert_eq!(watchers, json!({"watchers": [{"globPattern": "**/esofs.yaml"}]}));
    std::fs::write(client.path("esofs.yaml"), "autorn: true").unwrap();
    for name in ["a.naz", "b.naz"] {
        assert_eq!(client.open(name, "1a1o").len(), 1);
    }
    std::fs::write(client.path("esofs.yaml"), "autorun: true").unwrap();
    let changes = json!({"changes": [{"uri": client.uri("esofs.yaml"), "type": 2}]});
    client.notify("workspace/didChangeWatchedFiles", changes);
    for name in ["a.naz", "b.naz"] {
        assert_eq!(client.diagnostics(&client.uri(name)).len(), 0);
    }
}
