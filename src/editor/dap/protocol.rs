//! The parts of the Debug Adapter Protocol that the adapter uses. Other fields are ignored.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A program has one thread.
pub const THREAD_ID: u32 = 1;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Command {
    Initialize {
        lines_start_at1: Option<bool>,
        columns_start_at1: Option<bool>,
        path_format: Option<PathFormat>,
    },
    Launch(LaunchArguments),
    ConfigurationDone {},
    SetBreakpoints {
        source: SourceRef,
        #[serde(default)]
        breakpoints: Vec<SourceBreakpoint>,
        #[serde(default)]
        source_modified: bool,
    },
    SetExceptionBreakpoints {},
    DataBreakpointInfo {
        name: String,
    },
    SetDataBreakpoints {
        breakpoints: Vec<DataBreakpoint>,
    },
    Continue {},
    Next {},
    StepIn {},
    StepOut {},
    StepBack {},
    ReverseContinue {},
    Pause {},
    Threads {},
    StackTrace {
        start_frame: Option<usize>,
        levels: Option<usize>,
    },
    Scopes {},
    Variables {
        variables_reference: u32,
    },
    Evaluate {
        expression: String,
        context: Option<EvaluateContext>,
    },
    Source {},
    Terminate {},
    Disconnect {},
}

#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum PathFormat {
    Path,
    #[serde(other)]
    Other,
}

#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum EvaluateContext {
    /// The editor's debug console.
    Repl,
    #[serde(other)]
    Other,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LaunchArguments {
    pub program: PathBuf,
    pub input: Option<LaunchInput>,
    #[serde(default)]
    pub stop_on_entry: bool,
    #[serde(default)]
    pub no_debug: bool,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "`input` must be a string")]
pub enum LaunchInput {
    Text(String),
    /// Helix turns a text of digits into a number.
    Number(serde_json::Number),
}

/// A file, or with `source_reference` a text that the editor gets from the adapter.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SourceRef {
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_reference: Option<u32>,
}

#[derive(Debug, Deserialize)]
pub struct SourceBreakpoint {
    pub line: u32,
    pub column: Option<u32>,
    pub condition: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DataBreakpoint {
    pub data_id: String,
    pub condition: Option<String>,
}

#[derive(Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum ResponseBody {
    Empty {},
    Capabilities {
        supports_configuration_done_request: bool,
        supports_conditional_breakpoints: bool,
        supports_data_breakpoints: bool,
        supports_evaluate_for_hovers: bool,
        supports_step_back: bool,
        supports_terminate_request: bool,
        #[serde(rename = "supportsANSIStyling")]
        supports_ansi_styling: bool,
    },
    Breakpoints {
        breakpoints: Vec<BreakpointStatus>,
    },
    DataBreakpointInfo {
        data_id: Option<String>,
        description: String,
    },
    Threads {
        threads: [Thread; 1],
    },
    StackTrace {
        stack_frames: Vec<StackFrame>,
        total_frames: usize,
    },
    Scopes {
        scopes: Vec<Scope>,
    },
    Variables {
        variables: Vec<Variable>,
    },
    Evaluate {
        result: String,
        variables_reference: u32,
    },
    Source {
        content: String,
    },
}

pub const CAPABILITIES: ResponseBody = ResponseBody::Capabilities {
    supports_configuration_done_request: true,
    supports_conditional_breakpoints: true,
    supports_data_breakpoints: true,
    supports_evaluate_for_hovers: true,
    supports_step_back: true,
    supports_terminate_request: true,
    supports_ansi_styling: true,
};

#[derive(Default, Serialize)]
pub struct BreakpointStatus {
    pub verified: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
}

#[derive(Serialize)]
pub struct Thread {
    pub id: u32,
    pub name: &'static str,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StackFrame {
    pub id: usize,
    pub name: String,
    pub source: SourceRef,
    pub line: u64,
    pub column: u64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Scope {
    pub name: &'static str,
    pub variables_reference: u32,
    pub expensive: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Variable {
    pub name: String,
    pub value: String,
    pub evaluate_name: String,
    /// Always 0, since no value has parts.
    pub variables_reference: u32,
}

#[derive(Serialize)]
#[serde(tag = "event", content = "body", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Event {
    Initialized,
    Thread {
        reason: ThreadChange,
        thread_id: u32,
    },
    Output {
        category: OutputCategory,
        output: String,
    },
    Stopped {
        reason: StopReason,
        #[serde(skip_serializing_if = "Option::is_none")]
        text: Option<String>,
        thread_id: u32,
        all_threads_stopped: bool,
    },
    Exited {
        exit_code: u8,
    },
    Terminated,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub enum ThreadChange {
    Started,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum OutputCategory {
    /// The adapter's own messages.
    Console,
    Stdout,
    Stderr,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum StopReason {
    Entry,
    Step,
    Pause,
    Breakpoint,
    #[serde(rename = "data breakpoint")]
    DataBreakpoint,
    Exception,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "camelCase")]
pub enum Outgoing {
    Event(Event),
    Response {
        request_seq: i64,
        command: String,
        success: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        message: Option<String>,
        body: ResponseBody,
    },
}
