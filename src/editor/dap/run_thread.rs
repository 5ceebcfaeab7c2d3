//! Runs the program on a thread of its own, and reports when it pauses, needs input or ends.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::thread::Builder;
use std::time::Instant;

use parking_lot::Mutex;

use super::connection::Client;
use super::protocol::{Event, OutputCategory};
use crate::history::History;
use crate::lang::{Fault, MeteredVec, StdStream};
use crate::os::background::{DetachedThread, PARSER_STACK_BYTES};
use crate::run::{
    ControlCommand, Execution, ExecutionContext, InputChunking, Job, MachineSnapshot, Outcome,
    OutputChannel, RunControl, RunIo, WakeCondition,
};

/// Prepares the program at an absolute path for a run, or says why it cannot run.
pub type Launcher = fn(&Path) -> Result<Launch, String>;

#[derive(Clone)]
pub struct Launch {
    pub job: Job,
    pub history: Arc<History>,
    /// The start of the input, unless the job has an input file.
    pub input: Vec<u8>,
    /// Whether the user types the rest of the input.
    pub is_interactive: bool,
    /// A message about the settings, for the debug console.
    pub note: Option<String>,
}

pub enum RunThreadEvent {
    Paused(MachineSnapshot),
    NeedsInput(MachineSnapshot),
    Ended(Outcome),
}

struct InputBuffer {
    bytes: Vec<u8>,
    position: usize,
    is_closed: bool,
}

pub struct RunThread {
    pub control: Arc<RunControl>,
    input: Arc<Mutex<InputBuffer>>,
    wake: Sender<()>,
    thread: DetachedThread,
}

impl RunThread {
    pub fn spawn(
        launch: Launch,
        control: Arc<RunControl>,
        client: Client,
        report: impl Fn(RunThreadEvent) + Send + 'static,
    ) -> io::Result<Self> {
        let Launch { job, history, input: bytes, is_interactive, .. } = launch;
        let input =
            Arc::new(Mutex::new(InputBuffer { bytes, position: 0, is_closed: !is_interactive }));
        let chunking = if is_interactive { InputChunking::Lines } else { InputChunking::Blocks };
        let ((wake, woken), run_control, run_input) = (channel(), control.clone(), input.clone());
        let builder = Builder::new().name("run".into()).stack_size(PARSER_STACK_BYTES);
        let thread = DetachedThread::spawn_with(builder, move || {
            let (control, input, partial_character) = (run_control.clone(), run_input, Vec::new());
            let mut io =
                AdapterRunIo { client, report: &report, input, chunking, partial_character };
            let context = ExecutionContext { control, history, ..ExecutionContext::default() };
            let mut execution = Execution::load(job, context, &mut io);
            while let Some(condition) = execution.advance() {
                match condition {
                    WakeCondition::Until(time) => run_control.sleep_until(time),
                    WakeCondition::ForInput => _ = woken.recv(),
                }
            }
            let outcome = execution.finish();
            io.send_output(OutputCategory::Stdout, &io.partial_character);
            report(RunThreadEvent::Ended(outcome));
        })?;
        Ok(Self { control, input, wake, thread })
    }

    /// Adds a line to the input, or with `None` ends it. The run sees it once it is woken.
    pub fn add_input(&self, line: Option<&str>) {
        let mut input = self.input.lock();
        match line {
            Some(line) => input.bytes.extend(line.bytes().chain([b'\n'])),
            None => input.is_closed = true,
        }
    }

    /// Call this once after each [`RunThreadEvent::NeedsInput`].
    pub fn wake(&self) {
        let _ = self.wake.send(());
    }

    pub fn stop(&self) {
        self.control.apply(ControlCommand::Stop);
        self.wake();
    }

    /// Waits for the run to end, so that it has written out any buffered appends.
    pub fn stop_and_join(self) {
        self.stop();
        self.thread.join();
    }
}

struct AdapterRunIo<'a> {
    client: Client,
    report: &'a dyn Fn(RunThreadEvent),
    input: Arc<Mutex<InputBuffer>>,
    chunking: InputChunking,
    /// The first bytes of a UTF-8 character at the end of the output. An event can hold only text.
    partial_character: Vec<u8>,
}

impl AdapterRunIo<'_> {
    fn send_output(&self, category: OutputCategory, bytes: &[u8]) {
        if !bytes.is_empty() {
            let output = String::from_utf8_lossy(bytes).into();
            self.client.notify(Event::Output { category, output });
        }
    }
}

impl RunIo for AdapterRunIo<'_> {
    fn write(&mut self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Fault> {
        if channel == OutputChannel::Stderr {
            self.send_output(OutputCategory::Stderr, bytes);
            return Ok(());
        }
        let mut text = [&self.partial_character, bytes].concat();
        let invalid_end = text.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_partial = str::from_utf8(invalid_end).is_err_and(|it| it.error_len().is_none());
        let complete_len = text.len() - if is_partial { invalid_end.len() } else { 0 };
        self.partial_character = text.split_off(complete_len);
        self.send_output(OutputCategory::Stdout, &text);
        Ok(())
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _deadline: Option<Instant>) -> Result<(), Fault> {
        let InputBuffer { bytes, position, is_closed } = &mut *self.input.lock();
        let chunk = self.chunking.first_chunk(&bytes[*position..]);
        buffer.extend_from_slice(chunk);
        *position += chunk.len();
        if chunk.is_empty() && !*is_closed { Err(Fault::WouldBlock) } else { Ok(()) }
    }

    fn unread(&mut self, bytes: usize) {
        self.input.lock().position -= bytes;
    }

    fn input_remedy(&self) -> &'static str {
        "give all of it in the launch configuration's `input`, or in `stdin:` in esofs.yaml"
    }

    fn set_initial_input(&mut self, input: Arc<MeteredVec<u8>>) {
        self.input.lock().bytes = input.to_vec();
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        self.chunking.is_terminal(stream)
    }

    fn on_pause(&mut self, snapshot: MachineSnapshot, control: &RunControl) {
        // A `pause` request may race with this pause. The run then calls this again, and that
        // call reports it.
        control.confirm_pause();
        if control.is_paused() {
            (self.report)(RunThreadEvent::Paused(snapshot));
        }
        control.wait_while_paused();
    }

    fn on_input_wait(&mut self, snapshot: MachineSnapshot) {
        (self.report)(RunThreadEvent::NeedsInput(snapshot));
    }
}
