//! The files in `out/`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use rustix::io::Errno;

use super::generated::{Generated, OutFile, Scope};
use super::handles::Handle;
use super::log_file::LogFile;
use super::nodes::Real;
use super::streams::{Inlet, Tap, exit_text};
use super::{Error, NodeId, Result, View};
use crate::catalog::Address;
use crate::daemon::{CtlLine, Run, StdinEdit};
use crate::run::Channel;
use crate::source::quoted;

const LARGEST_STDIN: usize = 64 << 20;

impl View {
    /// With all changes so far taken into account.
    fn program(&self, scope: &Scope) -> Result<Address> {
        self.daemon.catch_up();
        let folder = self.folder(scope.folder)?.path;
        match &scope.file {
            Some(file) => Ok(Address::file(&folder, file)),
            None => Ok(self.daemon.current(&folder).ok_or(Errno::NOENT)?),
        }
    }

    pub(super) fn address_of(&self, inlet: &Inlet) -> Result<Address> {
        Ok(Address::new(&self.folder(inlet.folder)?.path, inlet.program.clone()))
    }

    /// While an old run's file is open, a new run gets another inode. That is how `tail -F`
    /// notices.
    pub(super) fn out_file(&self, scope: Scope, file: OutFile) -> Result<Generated> {
        let key = (scope.clone(), file);
        let latest = |folder: &mut Real| Some(folder.epochs.get(&key)?.latest);
        let epoch = self.nodes.lock().real(scope.folder).and_then(latest).unwrap_or(0);
        let node = self.nodes.id_of_generated(&Generated::OutFile(scope.clone(), file, epoch));
        if !self.is_open_on_the_past(node, &scope)? {
            return Ok(Generated::OutFile(scope, file, epoch));
        }
        let mut table = self.nodes.lock();
        let epochs = table.real(scope.folder).ok_or(Errno::STALE)?.epochs.entry(key).or_default();
        if epochs.latest == epoch {
            epochs.latest += 1;
            epochs.former.push(node);
        }
        Ok(Generated::OutFile(scope, file, epochs.latest))
    }

    /// The earlier inodes of the file that somebody may still have open, or be watching.
    pub(super) fn former_out_files(&self, scope: &Scope, file: OutFile) -> Vec<NodeId> {
        // The latest may be about to become one of them.
        let _ = self.out_file(scope.clone(), file);
        let (mut table, key) = (self.nodes.lock(), (scope.clone(), file));
        let listed = table.real(scope.folder).and_then(|folder| folder.epochs.get(&key));
        let mut former = listed.map(|epochs| epochs.former.clone()).unwrap_or_default();
        former.retain(|&node| table.get(node).is_some());
        if let Some(epochs) =
            table.real(scope.folder).and_then(|folder| folder.epochs.get_mut(&key))
        {
            epochs.former.clone_from(&former);
        }
        former
    }

    /// Whether somebody has `node` open on other text than they would get by opening it now.
    fn is_open_on_the_past(&self, node: NodeId, scope: &Scope) -> Result<bool> {
        if let Some(open) = self.handles.log_on(node) {
            return Ok(!open.is_like(&*self.log_file(&self.program(scope)?)?));
        }
        let runs = self.handles.runs_of(node);
        if runs.is_empty() {
            return Ok(false);
        }
        let fresh = self.daemon.peek(&self.program(scope)?).map(|run| run.id);
        Ok(runs.iter().any(|run| Some(run.id) != fresh))
    }

    fn log_file(&self, address: &Address) -> Result<Arc<LogFile>> {
        Ok(Arc::new(LogFile::new(self.daemon.dossier(address).ok_or(Errno::NOTCONN)?)))
    }

    /// A size of 0 makes tools read to the end, so it stands for all that is not known yet.
    pub(super) fn out_size_and_time(
        &self,
        id: NodeId,
        scope: &Scope,
        file: OutFile,
    ) -> Option<(u64, SystemTime)> {
        let run = match (file, self.handles.runs_of(id).as_slice()) {
            (OutFile::Stdin, _) => {
                return Some((
                    self.daemon.stdin(&self.program(scope).ok()?).len() as u64,
                    self.started,
                ));
            }
            (OutFile::Ctl, _) => return None,
            (OutFile::Log, _) => {
                let unopened = || self.log_file(&self.program(scope).ok()?).ok();
                return self.handles.log_on(id).or_else(unopened)?.size_and_time();
            }
            (_, []) => self.daemon.peek(&self.program(scope).ok()?)?,
            (_, [first, rest @ ..]) => {
                rest.iter().all(|run| Arc::ptr_eq(run, first)).then(|| first.clone())?
            }
        };
        let size = match file {
            OutFile::Stdout => run.size(Channel::Stdout),
            OutFile::Stderr => run.size(Channel::Stderr),
            OutFile::Exit => exit_text(&run).map(|text| text.len() as u64),
            _ => None,
        };
        Some((size.unwrap_or(0), run.modified()))
    }

    pub(super) fn open_out(&self, scope: Scope, file: OutFile) -> Result<Handle> {
        let address = self.program(&scope)?;
        let inlet = |program| {
            Arc::new(Inlet {
                folder: scope.folder,
                program,
                was_written: false.into(),
                was_resized: false.into(),
            })
        };
        Ok(match file {
            OutFile::Status => {
                Handle::Text(self.daemon.status(&address).to_yaml().as_bytes().into())
            }
            OutFile::Log => Handle::Log(self.log_file(&address)?),
            OutFile::Stdin => Handle::Stdin(inlet(address.program)),
            OutFile::Ctl => Handle::Ctl(inlet(address.program)),
            _ => {
                let run = self.daemon.demand(&address).ok_or(Errno::NOTCONN)?;
                Handle::Tap(Arc::new(Tap::new(run, file)))
            }
        })
    }

    /// With no `offset` it appends.
    pub(super) fn write_stdin(
        &self,
        inlet: &Inlet,
        offset: Option<u64>,
        bytes: &[u8],
    ) -> Result<()> {
        let offset = offset.map(|offset| offset.try_into().unwrap_or(usize::MAX));
        self.edit_stdin(&self.address_of(inlet)?, StdinEdit::Write(offset, bytes))?;
        inlet.was_written.store(true, Relaxed);
        Ok(())
    }

    pub(super) fn resize_stdin(&self, id: NodeId, scope: &Scope, size: u64) -> Result<()> {
        let address = self.program(scope)?;
        self.edit_stdin(&address, StdinEdit::Resize(size.try_into().unwrap_or(usize::MAX)))?;
        // A shell closes one copy of the descriptor between truncating and writing, and that is not
        // the end.
        let open = self.handles.open_on(id);
        for handle in &open {
            if let Handle::Stdin(inlet) = handle {
                inlet.was_resized.store(true, Relaxed);
            }
        }
        if open.is_empty() {
            self.daemon.stdin_closed(&address);
        }
        Ok(())
    }

    fn edit_stdin(&self, address: &Address, edit: StdinEdit) -> Result<()> {
        let length = edit.length_after(self.daemon.stdin(address).len());
        if length > LARGEST_STDIN {
            return Err(Error::because(Errno::FBIG, "out/stdin holds at most 64 MiB"));
        }
        self.daemon.edit_stdin(address, edit).map_err(|limit| {
            let cause = limit.diagnostic().message;
            Error::because(
                Errno::NOSPC,
                format!("out/stdin cannot grow, because {cause}; empty another"),
            )
        })
    }

    /// All lines of one write are obeyed, or none.
    pub(super) fn write_ctl(&self, inlet: &Inlet, bytes: &[u8]) -> Result<Option<Arc<Run>>> {
        let refuse = |line: &str| {
            let cause = format!("out/ctl takes {}, and not {}", CtlLine::KNOWN, quoted(line));
            Error::because(Errno::INVAL, cause)
        };
        let text = String::from_utf8_lossy(bytes);
        let lines = text.lines().filter(|line| !line.trim().is_empty());
        let requests = lines
            .map(|line| line.parse().map_err(|()| refuse(line)))
            .collect::<Result<Vec<CtlLine>>>()?;
        self.daemon.catch_up();
        let address = self.address_of(inlet)?;
        Ok(requests.into_iter().fold(None, |_, request| self.daemon.obey(&address, request)))
    }
}
