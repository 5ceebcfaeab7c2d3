//! The files in `out/`.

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

use self::ctl::{Ctl, ctl_text};
use self::log::LogFile;
use self::output::{Tap, exit_text};
use self::stdin::{Inlet, Stdin, edit_stdin};
use super::backing::Backing;
use super::generated::{Generated, OutFile, Scope};
use super::handles::{Opening, Text};
use super::nodes::Real;
use super::{Caller, NodeId, Result};
use crate::catalog::Address;
use crate::daemon::StdinEdit;
use crate::run::Channel;

/// The handles of one kind, with the inode numbers that they are open on.
struct OpenOn<T>(Mutex<Vec<(NodeId, Weak<T>)>>);

impl<T> OpenOn<T> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    fn add(&self, node: NodeId, handle: T) -> Arc<T> {
        let (handle, mut all) = (Arc::new(handle), self.0.lock());
        all.retain(|(_, other)| other.strong_count() > 0);
        all.push((node, Arc::downgrade(&handle)));
        handle
    }

    fn on(&self, node: NodeId) -> Vec<Arc<T>> {
        let all = self.0.lock();
        all.iter().filter(|(id, _)| *id == node).filter_map(|(_, open)| open.upgrade()).collect()
    }
}

pub(super) struct OutFolders {
    backing: Arc<Backing>,
    taps: OpenOn<Tap>,
    logs: OpenOn<LogFile>,
    stdins: OpenOn<Stdin>,
}

impl OutFolders {
    pub fn new(backing: Arc<Backing>) -> Self {
        Self { backing, taps: OpenOn::new(), logs: OpenOn::new(), stdins: OpenOn::new() }
    }

    pub fn child(&self, scope: Scope, name: &OsStr) -> Result<Option<Generated>> {
        match OutFile::named(name) {
            Some(file) if self.backing.is_there(&scope)? => self.node_for(scope, file).map(Some),
            _ => Ok(None),
        }
    }

    pub fn children(scope: &Scope) -> Vec<(OsString, Generated)> {
        let child =
            |(name, file): (&str, _)| (name.into(), Generated::OutFile(scope.clone(), file, 0));
        OutFile::ALL.map(child).into()
    }

    /// With all changes so far taken into account.
    fn program(&self, scope: &Scope) -> Result<Address> {
        let daemon = &self.backing.daemon;
        daemon.sync_events();
        let folder = self.backing.folder(scope.folder)?.path;
        match &scope.file {
            Some(file) => Ok(Address::file(&folder, file)),
            None => Ok(daemon.current(&folder).ok_or(Errno::NOENT)?),
        }
    }

    /// While an old run's file is open, a new run gets another inode number. That is how `tail -F`
    /// notices.
    fn node_for(&self, scope: Scope, file: OutFile) -> Result<Generated> {
        let (nodes, key) = (&self.backing.nodes, (scope.clone(), file));
        let latest = |folder: &mut Real| folder.epochs.get(&key).copied();
        let epoch = nodes.lock().real(scope.folder).and_then(latest).unwrap_or(0);
        let node = nodes.id_of_generated(&Generated::OutFile(scope.clone(), file, epoch));
        if !self.is_open_on_the_past(node, &scope)? {
            return Ok(Generated::OutFile(scope, file, epoch));
        }
        let mut table = nodes.lock();
        let latest = table.real(scope.folder).ok_or(Errno::STALE)?.epochs.entry(key).or_default();
        *latest = (*latest).max(epoch + 1);
        Ok(Generated::OutFile(scope, file, *latest))
    }

    /// Whether somebody has `node` open on other text than they would get by opening it now.
    fn is_open_on_the_past(&self, node: NodeId, scope: &Scope) -> Result<bool> {
        if let Some(open) = self.logs.on(node).first() {
            return Ok(!open.is_like(&self.log_file(&self.program(scope)?)?));
        }
        let taps = self.taps.on(node);
        if taps.is_empty() {
            return Ok(false);
        }
        let fresh = self.backing.daemon.peek(&self.program(scope)?).map(|run| run.id);
        Ok(taps.iter().any(|tap| Some(tap.run.id) != fresh))
    }

    fn log_file(&self, address: &Address) -> Result<LogFile> {
        Ok(LogFile::new(self.backing.daemon.program_io(address).ok_or(Errno::NOTCONN)?))
    }

    /// A size of 0 makes tools read to the end, so it stands for all that is not known yet.
    pub fn size_and_time(
        &self,
        id: NodeId,
        scope: &Scope,
        file: OutFile,
    ) -> Option<(u64, Option<SystemTime>)> {
        let (daemon, program) = (&self.backing.daemon, || self.program(scope).ok());
        let run = match (file, self.taps.on(id).as_slice()) {
            (OutFile::Stdin, _) => return Some((daemon.stdin(&program()?).len() as u64, None)),
            (OutFile::Ctl, _) => return Some((ctl_text(daemon, &program()?).len() as u64, None)),
            (OutFile::Log, _) => {
                let unopened = || self.log_file(&program()?).ok().map(Arc::new);
                let (size, time) = self.logs.on(id).pop().or_else(unopened)?.size_and_time()?;
                return Some((size, Some(time)));
            }
            (_, []) => daemon.peek(&program()?)?,
            (_, [first, rest @ ..]) => {
                rest.iter().all(|tap| tap.run.id == first.run.id).then(|| first.run.clone())?
            }
        };
        let size = match file {
            OutFile::Stdout => run.size(Channel::Stdout),
            OutFile::Stderr => run.size(Channel::Stderr),
            OutFile::Exit => exit_text(&run).map(|text| text.len() as u64),
            _ => None,
        };
        Some((size.unwrap_or(0), Some(run.modified())))
    }

    pub fn open(
        &self,
        id: NodeId,
        scope: &Scope,
        file: OutFile,
        caller: Caller,
    ) -> Result<Opening> {
        let (daemon, address) = (&self.backing.daemon, self.program(scope)?);
        let inlet = |program| Inlet::new(self.backing.clone(), scope.folder, program);
        Ok(match file {
            OutFile::Status => {
                Opening::uncached(Arc::new(Text(daemon.status(&address).to_yaml().into())))
            }
            OutFile::Log => Opening::uncached(self.logs.add(id, self.log_file(&address)?)),
            OutFile::Ctl => {
                let ctl = Arc::new(Ctl::new(inlet(address.program)?, caller));
                Opening { wants_flush: true, ..Opening::uncached(ctl) }
            }
            OutFile::Stdin => {
                let stdin = self.stdins.add(id, Stdin::new(inlet(address.program)?));
                Opening { wants_flush: true, ..Opening::uncached(stdin) }
            }
            OutFile::Stdout | OutFile::Stderr | OutFile::Exit | OutFile::Vars => {
                let run = daemon.request_output(&address).ok_or(Errno::NOTCONN)?;
                let tap = self.taps.add(id, Tap::new(run.clone(), file));
                Opening { starting: Some(run), ..Opening::uncached(tap) }
            }
        })
    }

    pub fn resize_stdin(&self, id: NodeId, scope: &Scope, size: u64) -> Result<()> {
        let (daemon, address) = (&self.backing.daemon, self.program(scope)?);
        edit_stdin(daemon, &address, StdinEdit::Resize(size.try_into().unwrap_or(usize::MAX)))?;
        // A shell closes one copy of the descriptor between truncating and writing, and that is not
        // the end.
        let open = self.stdins.on(id);
        open.iter().for_each(|stdin| stdin.was_resized.store(true, Relaxed));
        if open.is_empty() {
            daemon.stdin_closed(&address);
        }
        Ok(())
    }
}
