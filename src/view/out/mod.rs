//! The files in `out/`.

mod computed;
mod ctl;
mod log;
mod output;
mod stdin;

use std::ffi::{OsStr, OsString};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use parking_lot::Mutex;
use rustix::io::Errno;

use self::computed::Computation;
use self::ctl::{CtlHandle, ctl_text};
use self::log::LogHandle;
use self::output::{OutputHandle, exit_text};
use self::stdin::{ControlledProgram, StdinHandle, edit_stdin};
use super::nodes::RealNode;
use super::{
    BackingTree, Caller, GeneratedNode, MountControl, NewHandle, NodeId, OutFile, PendingOpen,
    ProgramScope, Result,
};
use crate::catalog::ProgramPath;
use crate::daemon::StdinEdit;
use crate::run::OutputChannel;

/// The open handles of one type, each with the inode number that it was opened on.
struct HandlesByNode<T>(Mutex<Vec<(NodeId, Weak<T>)>>);

impl<T> Default for HandlesByNode<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> HandlesByNode<T> {
    fn add(&self, node: NodeId, handle: T) -> Arc<T> {
        let (handle, mut all) = (Arc::new(handle), self.0.lock());
        all.retain(|(_, other)| other.strong_count() > 0);
        all.push((node, Arc::downgrade(&handle)));
        handle
    }

    fn get(&self, node: NodeId) -> Vec<Arc<T>> {
        let all = self.0.lock();
        all.iter().filter(|(id, _)| *id == node).filter_map(|(_, open)| open.upgrade()).collect()
    }
}

pub(super) struct OutFolders {
    backing: Arc<BackingTree>,
    mount: Arc<dyn MountControl>,
    outputs: HandlesByNode<OutputHandle>,
    logs: HandlesByNode<LogHandle>,
    stdins: HandlesByNode<StdinHandle>,
}

impl OutFolders {
    pub fn new(backing: Arc<BackingTree>, mount: Arc<dyn MountControl>) -> Self {
        let (outputs, logs, stdins) = Default::default();
        Self { backing, mount, outputs, logs, stdins }
    }

    pub fn child(&self, scope: ProgramScope, name: &OsStr) -> Result<Option<GeneratedNode>> {
        let Some(file) = OutFile::from_name(name) else { return Ok(None) };
        let exists = self.backing.scope_exists(&scope)?
            && match file {
                OutFile::Replay(file) => {
                    let run = self.backing.daemon.peek(&self.program(&scope)?);
                    run.is_none_or(|run| file.may_exist_for(&run))
                }
                _ => true,
            };
        exists.then(|| self.node_for(scope, file)).transpose()
    }

    pub fn children(scope: &ProgramScope) -> Vec<(OsString, GeneratedNode)> {
        let child =
            |(name, file): (&str, _)| (name.into(), GeneratedNode::OutFile(scope.clone(), file, 0));
        OutFile::ALL.map(child).into()
    }

    /// Resolves `scope` to a program, after processing all pending file events.
    fn program(&self, scope: &ProgramScope) -> Result<ProgramPath> {
        let daemon = &self.backing.daemon;
        daemon.sync_events();
        let folder = self.backing.folder(scope.folder)?.path;
        match &scope.file {
            Some(file) => Ok(ProgramPath::file(&folder, file)),
            None => Ok(daemon.current(&folder).ok_or(Errno::NOENT)?),
        }
    }

    /// If an old run's `file` is still open, returns a new inode so that `tail -F` notices.
    fn node_for(&self, scope: ProgramScope, file: OutFile) -> Result<GeneratedNode> {
        let (nodes, key) = (&self.backing.nodes, (scope.clone(), file));
        let latest = |folder: &mut RealNode| folder.epochs.get(&key).copied();
        let epoch = nodes.lock().real(scope.folder).and_then(latest).unwrap_or(0);
        let node = nodes.id_of_generated(&GeneratedNode::OutFile(scope.clone(), file, epoch));
        if !self.has_outdated_handle(node, &scope)? {
            return Ok(GeneratedNode::OutFile(scope, file, epoch));
        }
        let mut table = nodes.lock();
        let latest = table.real(scope.folder).ok_or(Errno::STALE)?.epochs.entry(key).or_default();
        *latest = (*latest).max(epoch + 1);
        Ok(GeneratedNode::OutFile(scope, file, *latest))
    }

    /// Whether a handle on `node` has different contents from those that a new `open` would get.
    fn has_outdated_handle(&self, node: NodeId, scope: &ProgramScope) -> Result<bool> {
        if let Some(open) = self.logs.get(node).first() {
            return Ok(!open.can_share_inode(&self.log_handle(&self.program(scope)?)));
        }
        let outputs = self.outputs.get(node);
        if outputs.is_empty() {
            return Ok(false);
        }
        let current_run = self.backing.daemon.peek(&self.program(scope)?).map(|run| run.id);
        Ok(outputs.iter().any(|output| Some(output.run.id) != current_run))
    }

    fn log_handle(&self, path: &ProgramPath) -> LogHandle {
        LogHandle::new(self.backing.daemon.program_io(path))
    }

    /// Returns the size and mtime of `file`. An unknown size is 0, so that tools read until EOF.
    pub fn size_and_time(
        &self,
        id: NodeId,
        scope: &ProgramScope,
        file: OutFile,
    ) -> Option<(u64, Option<SystemTime>)> {
        let (daemon, program) = (&self.backing.daemon, || self.program(scope).ok());
        let run = match (file, self.outputs.get(id).as_slice()) {
            (OutFile::Stdin, _) => return Some((daemon.stdin(&program()?).len() as u64, None)),
            (OutFile::Ctl, _) => return Some((ctl_text(daemon, &program()?).len() as u64, None)),
            (OutFile::Log, _) => {
                let unopened = || Some(Arc::new(self.log_handle(&program()?)));
                let (size, time) = self.logs.get(id).pop().or_else(unopened)?.size_and_time()?;
                return Some((size, Some(time)));
            }
            (_, []) => daemon.peek(&program()?)?,
            (_, [first, rest @ ..]) => {
                let is_same_run = rest.iter().all(|output| output.run.id == first.run.id);
                is_same_run.then(|| first.run.clone())?
            }
        };
        let size = match file {
            OutFile::Stdout => run.size(OutputChannel::Stdout),
            OutFile::Stderr => run.size(OutputChannel::Stderr),
            OutFile::Exit => exit_text(&run).map(|text| text.len() as u64),
            _ => None,
        };
        Some((size.unwrap_or(0), Some(run.modified())))
    }

    pub fn open(
        &self,
        id: NodeId,
        scope: &ProgramScope,
        file: OutFile,
        caller: Caller,
    ) -> Result<NewHandle> {
        let (daemon, path) = (&self.backing.daemon, self.program(scope)?);
        let target = |program| ControlledProgram::new(self.backing.clone(), scope.folder, program);
        Ok(match file {
            OutFile::Status => NewHandle::text(daemon.status(&path).to_yaml().into()),
            OutFile::Log => NewHandle::uncached(self.logs.add(id, self.log_handle(&path))),
            OutFile::Ctl => {
                let ctl = Arc::new(CtlHandle::new(target(path.name)?, self.mount.clone(), caller));
                NewHandle { wants_flush: true, ..NewHandle::uncached(ctl) }
            }
            OutFile::Stdin => {
                let stdin = self.stdins.add(id, StdinHandle::new(target(path.name)?));
                NewHandle { wants_flush: true, ..NewHandle::uncached(stdin) }
            }
            OutFile::Stdout | OutFile::Stderr | OutFile::Exit | OutFile::Vars => {
                let run = daemon.request_output(&path).ok_or(Errno::NOTCONN)?;
                let output = self.outputs.add(id, OutputHandle::new(run.clone(), file));
                NewHandle { pending: Some(PendingOpen::Run(run)), ..NewHandle::uncached(output) }
            }
            OutFile::Replay(file) => {
                let run = daemon.request_output(&path).ok_or(Errno::NOTCONN)?;
                Computation::Replay(run, file).open(daemon.clone())
            }
            OutFile::Tests => Computation::Tests(path).open(daemon.clone()),
        })
    }

    pub fn resize_stdin(&self, id: NodeId, scope: &ProgramScope, size: u64) -> Result<()> {
        let (daemon, path) = (&self.backing.daemon, self.program(scope)?);
        edit_stdin(daemon, &path, StdinEdit::Resize(size.try_into().unwrap_or(usize::MAX)))?;
        // Telling the daemon that `stdin` is closed starts a run, so if the file is open, wait for
        // `release`. `flush` is too early: a shell closes a copy of the descriptor between
        // truncating and writing.
        let open = self.stdins.get(id);
        open.iter().for_each(|stdin| stdin.was_resized.store(true, Relaxed));
        if open.is_empty() {
            daemon.stdin_closed(&path);
        }
        Ok(())
    }
}
