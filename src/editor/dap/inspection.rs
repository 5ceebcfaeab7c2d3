//! Answers the requests that show a stopped program: its stack and its variables.

use std::sync::Arc;

use super::debuggee::Debuggee;
use super::protocol::{ResponseBody, Scope, THREAD_ID, Thread, Variable};
use super::sources::Sources;
use crate::lang::DebugVariable;
use crate::run::{
    Breakpoint, BreakpointResolver, DebugError, Job, MachineSnapshot, RunControl, yaml_value,
};
use crate::source::{printable, quoted};

pub const THREADS: ResponseBody =
    ResponseBody::Threads { threads: [Thread { id: THREAD_ID, name: "program" }] };

const VARIABLES_REFERENCE: u32 = 1;
const FLAGS_REFERENCE: u32 = 2;

/// `levels` is the most frames to return. The protocol takes 0 to mean all.
pub fn stack_trace(
    snapshot: &MachineSnapshot,
    sources: &Sources,
    start: Option<usize>,
    levels: Option<usize>,
) -> ResponseBody {
    let frames = Vec::from_iter(snapshot.next.iter().chain(&snapshot.calls).zip(1..));
    let levels = levels.filter(|&levels| levels > 0).unwrap_or(usize::MAX);
    let wanted = frames.iter().skip(start.unwrap_or(0)).take(levels);
    let stack_frames = wanted.map(|&(instruction, id)| sources.frame(id, instruction)).collect();
    ResponseBody::StackTrace { stack_frames, total_frames: frames.len() }
}

/// Every frame has the same scopes, since a snapshot has only the current values.
pub fn scopes(snapshot: &MachineSnapshot) -> ResponseBody {
    let scope = |name, variables_reference| Scope { name, variables_reference, expensive: false };
    let mut scopes = vec![scope("Variables", VARIABLES_REFERENCE)];
    scopes.extend((!snapshot.flags.is_empty()).then(|| scope("Flags", FLAGS_REFERENCE)));
    ResponseBody::Scopes { scopes }
}

pub fn variables(snapshot: MachineSnapshot, reference: u32) -> ResponseBody {
    let shown = match reference {
        VARIABLES_REFERENCE => snapshot.variables,
        FLAGS_REFERENCE => snapshot.flags,
        _ => Vec::new(),
    };
    let describe = |DebugVariable { name, value }| Variable {
        name: printable(&name).into(),
        value: yaml_value(&value),
        evaluate_name: name,
        variables_reference: 0,
    };
    ResponseBody::Variables { variables: shown.into_iter().map(describe).collect() }
}

pub fn evaluate(
    debuggee: &Debuggee,
    name: &str,
    interrupt: &Arc<RunControl>,
) -> Result<String, String> {
    debuggee.value(name, interrupt).map(|value| yaml_value(&value)).map_err(|error| match error {
        // The debugger's own message would recommend a command of the prompt.
        DebugError::NoVariable { similar: None, .. } => {
            format!(
                "the program has no variable {}; to give it input, let it run first",
                quoted(name)
            )
        }
        error => error.to_string(),
    })
}

pub fn data_breakpoint_info(job: &Job, name: String) -> ResponseBody {
    let found = BreakpointResolver::new(job, None).locate(&Breakpoint::Watch(name.clone()));
    let (data_id, description) = match found {
        Ok(_) => (Some(name.clone()), name),
        Err(reason) => (None, reason),
    };
    ResponseBody::DataBreakpointInfo { data_id, description }
}
