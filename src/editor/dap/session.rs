//! The main loop, which answers the editor's requests.

use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use super::breakpoints::RequestedBreakpoints;
use super::connection::{Client, Request, read_requests};
use super::debuggee::{Debuggee, Movement};
use super::inspection;
use super::protocol::{
    BreakpointStatus, CAPABILITIES, Command, EvaluateContext, Event, LaunchArguments, LaunchInput,
    PathFormat, ResponseBody, SourceBreakpoint, SourceRef, THREAD_ID, ThreadChange,
};
use super::run_thread::{Launch, Launcher, RunThread, RunThreadEvent};
use super::sources::{Numbering, Sources};
use crate::disk::split_path;
use crate::lang::rtzbf::names;
use crate::os::background::DetachedThread;
use crate::run::{ControlCommand, Motion, RunControl};

enum SessionEvent {
    Request(Request),
    Run(Box<RunThreadEvent>),
    InputEnded(io::Result<()>),
}

/// What is done once the request's response is sent. Editors expect the response first.
enum FollowUp {
    Initialized,
    StartIfReady,
    Go(Movement),
    Pause,
    Terminate,
}

struct Program {
    launch: Launch,
    arguments: LaunchArguments,
    sources: Sources,
}

struct Session {
    client: Client,
    launcher: Launcher,
    events: Sender<SessionEvent>,
    numbering: Numbering,
    breakpoints: RequestedBreakpoints,
    /// The run starts when the editor has named the program and sent its breakpoints, in any order.
    program: Option<Program>,
    is_configured: bool,
    debuggee: Option<Debuggee>,
}

type Answer = Result<(ResponseBody, Option<FollowUp>), String>;

/// Returns when the editor disconnects, after ending the run.
pub fn serve(
    input: impl BufRead + Send + 'static,
    output: impl Write + Send + 'static,
    launcher: Launcher,
) -> io::Result<()> {
    let (events, queue) = channel();
    let to_session = events.clone();
    DetachedThread::spawn("read", move || {
        let result = read_requests(input, |it| drop(to_session.send(SessionEvent::Request(it))));
        let _ = to_session.send(SessionEvent::InputEnded(result));
    })?;
    let mut session = Session {
        client: Client::new(output),
        launcher,
        events,
        numbering: Numbering { first_line: 1, first_column: 1 },
        breakpoints: RequestedBreakpoints::default(),
        program: None,
        is_configured: false,
        debuggee: None,
    };
    loop {
        match queue.recv().unwrap_or(SessionEvent::InputEnded(Ok(()))) {
            SessionEvent::Request(request) => {
                let is_last = matches!(request.command, Ok(Command::Disconnect {}));
                session.handle(request);
                if is_last {
                    return Ok(());
                }
            }
            SessionEvent::Run(event) => {
                if let Some(debuggee) = &mut session.debuggee {
                    debuggee.on_run_event(*event);
                }
            }
            SessionEvent::InputEnded(result) => {
                session.end_run();
                return result;
            }
        }
    }
}

impl Session {
    fn handle(&mut self, Request { header, command, interrupt }: Request) {
        let (result, follow_up) = match command.and_then(|it| self.answer(it, &interrupt)) {
            Ok((body, follow_up)) => (Ok(body), follow_up),
            Err(message) => (Err(message), None),
        };
        self.client.respond(header, result);
        match (follow_up, &mut self.debuggee) {
            (Some(FollowUp::Initialized), _) => self.client.notify(Event::Initialized),
            (Some(FollowUp::StartIfReady), None) => self.start_if_ready(),
            (Some(FollowUp::Go(movement)), Some(debuggee)) => debuggee.go(movement, &interrupt),
            (Some(FollowUp::Pause), Some(debuggee)) => debuggee.pause(),
            (Some(FollowUp::Terminate), Some(debuggee)) => debuggee.terminate(),
            (Some(FollowUp::Terminate), None) => self.client.notify(Event::Terminated),
            _ => {}
        }
    }

    fn answer(&mut self, command: Command, interrupt: &Arc<RunControl>) -> Answer {
        let then = |follow_up| Ok((ResponseBody::Empty {}, Some(follow_up)));
        let go = |movement| self.stopped_debuggee().and_then(|_| then(FollowUp::Go(movement)));
        let body = match command {
            Command::Initialize { path_format: Some(PathFormat::Other), .. } => {
                return Err("only the `pathFormat` \"path\" is supported".into());
            }
            Command::Initialize { lines_start_at1, columns_start_at1, .. } => {
                let [first_line, first_column] =
                    [lines_start_at1, columns_start_at1].map(|it| it.map_or(1, u32::from));
                self.numbering = Numbering { first_line, first_column };
                return Ok((CAPABILITIES, Some(FollowUp::Initialized)));
            }
            Command::Launch(arguments) => {
                return self.launch(arguments).and_then(|()| then(FollowUp::StartIfReady));
            }
            Command::ConfigurationDone {} => {
                self.is_configured = true;
                return then(FollowUp::StartIfReady);
            }
            Command::Continue {} => return go(Movement::Forward(Motion::Continue)),
            Command::Next {} => return go(Movement::Forward(Motion::Next)),
            Command::StepIn {} => return go(Movement::Forward(Motion::Step(1))),
            Command::StepOut {} => return go(Movement::Forward(Motion::Finish)),
            Command::StepBack {} => return go(Movement::StepBack),
            Command::ReverseContinue {} => return go(Movement::Reverse),
            Command::Pause {} => return then(FollowUp::Pause),
            Command::Terminate {} => return then(FollowUp::Terminate),
            Command::Disconnect {} => {
                self.end_run();
                ResponseBody::Empty {}
            }
            Command::SetBreakpoints { source, breakpoints, source_modified } => {
                if source_modified && self.debuggee.is_some() {
                    self.client.log("the run still has the old text; restart it to use the edit");
                }
                self.set_breakpoints(source, breakpoints)
            }
            Command::SetDataBreakpoints { breakpoints } => {
                self.breakpoints.on_data = breakpoints;
                self.update_breakpoints();
                let breakpoints = match &self.program {
                    Some(program) => {
                        self.breakpoints.data_statuses(&program.launch.job, &program.sources)
                    }
                    None => self
                        .breakpoints
                        .on_data
                        .iter()
                        .map(|_| BreakpointStatus::default())
                        .collect(),
                };
                ResponseBody::Breakpoints { breakpoints }
            }
            Command::SetExceptionBreakpoints {} => {
                ResponseBody::Breakpoints { breakpoints: Vec::new() }
            }
            Command::DataBreakpointInfo { name } => {
                inspection::data_breakpoint_info(&self.program()?.launch.job, name)
            }
            Command::Threads {} => inspection::THREADS,
            Command::StackTrace { start_frame, levels } => inspection::stack_trace(
                &self.stopped_debuggee()?.snapshot(),
                &self.program()?.sources,
                start_frame,
                levels,
            ),
            Command::Scopes {} => inspection::scopes(&self.stopped_debuggee()?.snapshot()),
            Command::Variables { variables_reference } => {
                inspection::variables(self.stopped_debuggee()?.snapshot(), variables_reference)
            }
            Command::Evaluate { expression, context } => {
                let is_typed = context == Some(EvaluateContext::Repl);
                let is_input =
                    is_typed && self.debuggee.as_mut().is_some_and(|it| it.type_input(&expression));
                let result = match is_input {
                    true => String::new(),
                    false => inspection::evaluate(
                        self.stopped_debuggee()?,
                        expression.trim(),
                        interrupt,
                    )?,
                };
                ResponseBody::Evaluate { result, variables_reference: 0 }
            }
            Command::Source {} => ResponseBody::Source {
                content: self
                    .program()?
                    .sources
                    .listing()
                    .ok_or("the file is not there any more")?,
            },
        };
        Ok((body, None))
    }

    fn program(&self) -> Result<&Program, String> {
        self.program.as_ref().ok_or_else(|| "no program has been launched".into())
    }

    fn stopped_debuggee(&self) -> Result<&Debuggee, String> {
        self.debuggee
            .as_ref()
            .filter(|it| it.is_stopped())
            .ok_or_else(|| "the program is not paused".into())
    }

    fn launch(&mut self, mut arguments: LaunchArguments) -> Result<(), String> {
        if self.program.is_some() {
            return Err("a session runs one program, so start a new session".into());
        }
        let mut launch = (self.launcher)(&absolute(&arguments.program))?;
        if let Some(input) = arguments.input.take() {
            launch.input = match input {
                LaunchInput::Text(text) => text.into(),
                LaunchInput::Number(number) => number.to_string().into(),
            };
            launch.is_interactive = false;
            (launch.job.input_file, launch.note) = (None, None);
        }
        launch.note.iter().for_each(|note| self.client.log(note));
        let sources = Sources::new(&launch.job, self.numbering);
        self.program = Some(Program { launch, arguments, sources });
        Ok(())
    }

    fn start_if_ready(&mut self) {
        let (Some(Program { launch, arguments, sources }), true) =
            (&self.program, self.is_configured)
        else {
            return;
        };
        let breakpoints =
            (!arguments.no_debug).then(|| self.breakpoints.for_debugger(&launch.job, sources));
        let control = Arc::new(RunControl::recorded(breakpoints.clone().unwrap_or_default()));
        if arguments.stop_on_entry && !arguments.no_debug {
            control.apply(ControlCommand::Move(Motion::Pause));
        }
        let (events, client) = (self.events.clone(), self.client.clone());
        let report =
            move |event: RunThreadEvent| drop(events.send(SessionEvent::Run(event.into())));
        // This event is optional, but without it Helix has no thread to step.
        client.notify(Event::Thread { reason: ThreadChange::Started, thread_id: THREAD_ID });
        match RunThread::spawn(launch.clone(), control, client.clone(), report) {
            Ok(thread) => {
                self.debuggee = Some(Debuggee::new(launch.job.clone(), thread, client, breakpoints))
            }
            Err(error) => {
                client.log(format!("cannot start the run: {error}"));
                client.notify(Event::Terminated);
            }
        }
    }

    fn end_run(&mut self) {
        if let Some(debuggee) = self.debuggee.take() {
            debuggee.thread.stop_and_join();
        }
    }

    fn set_breakpoints(
        &mut self,
        source: SourceRef,
        requested: Vec<SourceBreakpoint>,
    ) -> ResponseBody {
        let path = source.path.filter(|_| source.source_reference.unwrap_or(0) == 0);
        let (path, count) = (path.map(|path| absolute(path.as_ref())), requested.len());
        self.breakpoints.in_files.insert(path.clone(), requested);
        self.update_breakpoints();
        let statuses = |job: &_, sources: &_| self.breakpoints.file_statuses(&path, job, sources);
        let breakpoints = if let Some(program) = &self.program {
            statuses(&program.launch.job, &program.sources)
        } else if let Some(Ok(own)) = path.as_deref().map(program_of).map(self.launcher) {
            // Before the launch, check them against the program that their file belongs to.
            statuses(&own.job, &Sources::new(&own.job, self.numbering))
        } else {
            (0..count).map(|_| BreakpointStatus::default()).collect()
        };
        ResponseBody::Breakpoints { breakpoints }
    }

    fn update_breakpoints(&mut self) {
        if let (Some(program), Some(debuggee)) = (&self.program, &mut self.debuggee) {
            debuggee.set_breakpoints(
                self.breakpoints.for_debugger(&program.launch.job, &program.sources),
            );
        }
    }
}

/// Returns `file`, or its folder if it is a line of an rtzbf program.
fn program_of(file: &Path) -> &Path {
    let (folder, name) = split_path(file);
    if names::is_line(&name.to_string_lossy()) { folder } else { file }
}

/// Symlinks are kept, because an editor knows its files by the paths that it has sent.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}
