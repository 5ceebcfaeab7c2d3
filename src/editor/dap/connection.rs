//! Reads the editor's requests, and sends it responses and events.

use std::io::{self, BufRead, Read, Write};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::{Value, json};

use super::protocol::{Command, Event, Outgoing, OutputCategory, ResponseBody};
use crate::editor::framing::{MessageError, encode, read_message};
use crate::run::{ControlCommand, RunControl};
use crate::source::quoted;

/// What a response repeats from its request. It is the default for an unreadable request.
#[derive(Default)]
pub struct RequestHeader {
    seq: i64,
    command: String,
}

pub struct Request {
    pub header: RequestHeader,
    pub command: Result<Command, String>,
    /// Interrupts any replay that the request needs.
    pub interrupt: Arc<RunControl>,
}

/// Passes on each request until the input ends. A request to pause or end also interrupts the
/// requests before it, because the session cannot look at it while it replays for one of those.
pub fn read_requests(mut input: impl BufRead, deliver: impl Fn(Request)) -> io::Result<()> {
    let mut interrupt = Arc::<RunControl>::default();
    let result = loop {
        let message = match read_message(&mut input) {
            Ok(Some(message)) => message,
            ended => break ended.map(drop),
        };
        let unread = if let Err(MessageError::TooLong(length)) = message { length } else { 0 };
        let (header, command) = match message {
            Ok(message) => parse_request(message),
            Err(error) => (RequestHeader::default(), Err(error.to_string())),
        };
        if let Ok(Command::Pause {} | Command::Terminate {} | Command::Disconnect {}) = command {
            std::mem::take(&mut interrupt).apply(ControlCommand::Stop);
        }
        deliver(Request { header, command, interrupt: interrupt.clone() });
        let _ = io::copy(&mut input.by_ref().take(unread), &mut io::sink());
    };
    interrupt.apply(ControlCommand::Stop);
    result
}

fn parse_request(message: Value) -> (RequestHeader, Result<Command, String>) {
    let seq = message["seq"].as_i64().unwrap_or(0);
    let Some(name) = message["command"].as_str() else {
        let error = "the message is not a request, as it has no `command`";
        return (RequestHeader { seq, command: String::new() }, Err(error.into()));
    };
    let arguments = if message["arguments"].is_null() { &json!({}) } else { &message["arguments"] };
    let command =
        serde_json::from_value(json!({name: arguments})).map_err(|error| match error.to_string() {
            reason if reason.starts_with("unknown variant") => {
                format!("{} is not supported", quoted(name))
            }
            reason => format!("the request cannot be used: {reason}"),
        });
    (RequestHeader { seq, command: name.into() }, command)
}

/// Writes on the caller's thread, so that an editor which reads slowly holds up the program.
#[derive(Clone)]
pub struct Client(Arc<Mutex<ClientStream>>);

struct ClientStream {
    output: Box<dyn Write + Send>,
    last_seq: i64,
}

#[derive(Serialize)]
struct Numbered {
    seq: i64,
    #[serde(flatten)]
    message: Outgoing,
}

impl Client {
    pub fn new(output: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(ClientStream { output: Box::new(output), last_seq: 0 })))
    }

    pub fn respond(&self, header: RequestHeader, result: Result<ResponseBody, String>) {
        let (RequestHeader { seq: request_seq, command }, success) = (header, result.is_ok());
        let (body, message) = match result {
            Ok(body) => (body, None),
            Err(message) => (ResponseBody::Empty {}, Some(message)),
        };
        // Some editors do not show why a launch has failed.
        message.iter().filter(|_| command == "launch").for_each(|message| self.log(message));
        self.send(Outgoing::Response { request_seq, command, success, message, body });
    }

    pub fn notify(&self, event: Event) {
        self.send(Outgoing::Event(event));
    }

    /// Shows a line in the editor's debug console.
    pub fn log(&self, line: impl std::fmt::Display) {
        self.notify(Event::Output {
            category: OutputCategory::Console,
            output: format!("{line}\n"),
        });
    }

    fn send(&self, message: Outgoing) {
        let ClientStream { output, last_seq } = &mut *self.0.lock();
        *last_seq += 1;
        let bytes = encode(&Numbered { seq: *last_seq, message });
        // Ignore a write error: the editor has gone, and the end of the input ends the session.
        let _ = output.write_all(&bytes).and_then(|()| output.flush());
    }
}
