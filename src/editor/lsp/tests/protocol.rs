//! Tests of malformed messages, message order and shutdown.

use std::io::{self, Cursor, Read};

use lsp_server::{ErrorCode, Message};
use serde_json::json;

use super::client::TestClient;
use crate::editor::lsp::{ServerExit, over_streams, serve};

fn framed(body: &[u8]) -> Vec<u8> {
    [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// Returns how the server exited, and the messages that it sent after the `initialize` response.
fn run_session(bodies: &[&[u8]]) -> (ServerExit, Vec<String>) {
    let start: &[u8] = br#"{"id":0,"method":"initialize","params":{}}"#;
    let input: Vec<u8> = [&[start], bodies].concat().into_iter().flat_map(framed).collect();
    let (mut reader, writer) = io::pipe().unwrap();
    let exit = over_streams(Cursor::new(input), writer, serve).unwrap();
    let mut output = Vec::new();
    reader.read_to_end(&mut output).unwrap();
    let mut output = output.as_slice();
    let messages = std::iter::from_fn(|| Message::read(&mut output).unwrap());
    (exit, messages.skip(1).map(|message| serde_json::to_string(&message).unwrap()).collect())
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
    assert!(replies[0].contains(r#""start":{"character":17,"line":0}"#), "{replies:?}");
    assert_eq!((exit, replies[1].as_str()), (ServerExit::Clean, r#"{"id":9,"result":null}"#));
}

#[test]
fn only_exit_without_shutdown_is_an_unclean_exit() {
    assert_eq!(run_session(&[EXIT]).0, ServerExit::WithoutShutdown);
    assert_eq!(run_session(&[]).0, ServerExit::Clean);
}

#[test]
fn an_invalid_request_gets_an_error_response() {
    let mut client = TestClient::new();
    client.notify("textDocument/didOpen", json!(7));
    client.notify("$/unknown", json!({}));
    assert_eq!(client.query("hover", "never-opened.naz", [0, 0]), json!(null));
    let mut code = |method| client.request(method, json!({})).map_err(|error| error.code);
    assert_eq!(code("textDocument/rename"), Err(ErrorCode::MethodNotFound as i32));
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
