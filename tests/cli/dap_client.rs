//! A Debug Adapter Protocol client for tests, connected to the real `esofsd dap`.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::support::Sandbox;

pub struct DapClient {
    adapter: Child,
    replies: BufReader<ChildStdout>,
    folder: PathBuf,
    last_seq: u64,
    /// The text of all `output` events so far.
    pub output: String,
}

impl DapClient {
    pub fn new(sandbox: &Sandbox) -> Self {
        let mut command = sandbox.command("timeout");
        command.args(["120", "esofsd", "dap"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut adapter = command.spawn().unwrap();
        let replies = BufReader::new(adapter.stdout.take().unwrap());
        let (folder, output) = (sandbox.work.clone(), String::new());
        let mut client = Self { adapter, replies, folder, last_seq: 0, output };
        client.request("initialize", json!({"adapterID": "esofsd"}));
        client.event("initialized");
        client
    }

    pub fn launch(sandbox: &Sandbox, arguments: Value) -> Self {
        let mut client = Self::new(sandbox);
        client.request("launch", arguments);
        client
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) {
        self.adapter.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    pub fn send_body(&mut self, body: &str) {
        self.send_bytes(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    /// Returns the next message other than output or the start of the thread.
    pub fn next(&mut self) -> Value {
        loop {
            let message = self.read_message();
            if message["event"] != "output" && message["event"] != "thread" {
                return message;
            }
        }
    }

    pub fn read_message(&mut self) -> Value {
        let mut header = String::new();
        (0..2).for_each(|_| _ = self.replies.read_line(&mut header).unwrap());
        let length = header.trim().strip_prefix("Content-Length: ").expect("a message");
        let mut body = vec![0; length.parse().unwrap()];
        self.replies.read_exact(&mut body).unwrap();
        let message: Value = serde_json::from_slice(&body).unwrap();
        self.output += message["body"]["output"].as_str().unwrap_or_default();
        message
    }

    /// Waits until the output has `text`, and then forgets the output.
    pub fn await_output(&mut self, text: &str) {
        while !self.output.contains(text) {
            let message = self.read_message();
            assert!(message["event"] == "output" || message["event"] == "thread", "{message}");
        }
        self.output.clear();
    }

    /// Returns the response, which must be the next message.
    #[track_caller]
    pub fn try_request(&mut self, command: &str, arguments: Value) -> Value {
        self.last_seq += 1;
        let request = json!({"seq": self.last_seq, "type": "request", "command": command, "arguments": arguments});
        self.send_body(&request.to_string());
        let response = self.next();
        assert_eq!(response["request_seq"], self.last_seq, "{response}");
        response
    }

    #[track_caller]
    pub fn request(&mut self, command: &str, arguments: Value) -> Value {
        let mut response = self.try_request(command, arguments);
        assert_eq!(response["success"], true, "{response}");
        response["body"].take()
    }

    #[track_caller]
    pub fn event(&mut self, name: &str) -> Value {
        let mut event = self.next();
        assert_eq!(event["event"], name, "{event}\n{}", self.output);
        event["body"].take()
    }

    pub fn set_breakpoints(&mut self, file: &str, breakpoints: Value) -> Value {
        let arguments =
            json!({"source": {"path": self.folder.join(file)}, "breakpoints": breakpoints});
        self.request("setBreakpoints", arguments)["breakpoints"].take()
    }

    /// Sends a request that moves the program, and returns [`Self::await_rest`].
    #[track_caller]
    pub fn go(&mut self, command: &str) -> String {
        self.request(command, json!({"threadId": 1}));
        self.await_rest()
    }

    /// Waits for a stop or the end. Describes a stop by its reason and the places on the stack.
    #[track_caller]
    pub fn await_rest(&mut self) -> String {
        let event = self.next();
        if event["event"] == "exited" {
            self.event("terminated");
            return format!("exit {}", event["body"]["exitCode"]);
        }
        let frames = self.request("stackTrace", json!({"threadId": 1}))["stackFrames"].take();
        let reason = event["body"]["reason"].as_str().unwrap().to_owned();
        frames.as_array().unwrap().iter().fold(reason, |text, frame| {
            let source = &frame["source"];
            let file = source["path"].as_str().or(source["name"].as_str()).unwrap();
            let file = file.replace(&format!("{}/", self.folder.display()), "");
            format!("{text} {file}:{}:{}", frame["line"], frame["column"])
        })
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.request("evaluate", json!({"expression": expression, "context": "repl"}))["result"]
            .take()
    }

    /// Closes the adapter's input, and returns its exit code.
    pub fn close(&mut self) -> Option<i32> {
        self.adapter.wait().unwrap().code()
    }
}
