//! The contents of `out/stdin`. They come from the `stdin` setting until a user writes to the file.

use std::hash::{BuildHasher, RandomState};
use std::ops::Deref;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::lang::{Budget, Limit, MeteredVec};
use crate::settings::{InlineStdin, RunSettings};

/// An immutable snapshot of the input, which is cheap to clone.
#[derive(Clone)]
pub enum StdinContents {
    Settings(InlineStdin),
    Written(Arc<MeteredVec<u8>>),
}

impl Deref for StdinContents {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Settings(stdin) => stdin.as_slice(),
            Self::Written(bytes) => bytes,
        }
    }
}

#[derive(Clone, Copy)]
pub enum StdinEdit<'a> {
    /// Writes at the offset, or appends if it is `None`.
    Write(Option<usize>, &'a [u8]),
    Resize(usize),
}

impl StdinEdit<'_> {
    pub fn length_after(self, len: usize) -> usize {
        match self {
            Self::Write(offset, new) => len.max(offset.unwrap_or(len).saturating_add(new.len())),
            Self::Resize(len) => len,
        }
    }
}

/// What a change to the input means for a run that has read some of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StdinChange {
    Continue,
    Restart,
}

/// A random ID, replaced whenever the input is overwritten. Interactive runs also use it as their
/// default random seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InputSession(pub u64);

impl Default for InputSession {
    fn default() -> Self {
        Self(RandomState::new().hash_one(()))
    }
}

/// How a new run gets its input.
pub enum InputMode {
    Fixed(StdinContents),
    Interactive(InputSession),
}

#[derive(Default)]
struct StdinState {
    written: Option<Arc<MeteredVec<u8>>>,
    session: InputSession,
    /// Whether `interactive` was written to `out/ctl`, which overrides the settings.
    was_made_interactive: bool,
    has_ended: bool,
    /// Whether `out/stdin` was overwritten, not just appended to. If so, a run reads only
    /// `out/stdin`. Otherwise, a run reads the `stdin_from` data first and then `out/stdin`.
    is_overwritten: bool,
}

impl StdinState {
    fn input(&self, base: &InlineStdin) -> StdinContents {
        let unwritten = || StdinContents::Settings(base.clone());
        self.written.clone().map_or_else(unwritten, StdinContents::Written)
    }

    fn is_interactive(&self, settings: &RunSettings) -> bool {
        self.was_made_interactive || settings.is_interactive
    }

    fn edit(&mut self, base: &InlineStdin, edit: StdinEdit, memory: &Budget) -> Result<(), Limit> {
        let old_length = self.input(base).len();
        let length = edit.length_after(old_length);
        let apply = |bytes: &mut MeteredVec<u8>| {
            bytes.grow_to(length, 0)?;
            if let StdinEdit::Write(offset, new) = edit {
                bytes[offset.unwrap_or(old_length)..][..new.len()].copy_from_slice(new);
            }
            Ok(())
        };
        if length >= old_length
            && let Some(unshared) = self.written.as_mut().and_then(Arc::get_mut)
        {
            return apply(unshared);
        }
        let mut copy = MeteredVec::new(memory);
        copy.extend_from_slice(&self.input(base)[..length.min(old_length)])?;
        apply(&mut copy)?;
        self.written = Some(Arc::new(copy));
        Ok(())
    }
}

pub struct StdinBuffer {
    memory: Budget,
    state: Mutex<StdinState>,
}

impl StdinBuffer {
    pub fn new(memory: Budget) -> Self {
        Self { memory, state: Mutex::default() }
    }

    pub fn input(&self, settings: &RunSettings) -> StdinContents {
        self.state.lock().input(&settings.stdin)
    }

    pub fn is_overwritten(&self) -> bool {
        self.state.lock().is_overwritten
    }

    pub fn mode(&self, settings: &RunSettings) -> InputMode {
        let state = self.state.lock();
        match state.is_interactive(settings) {
            true => InputMode::Interactive(state.session),
            false => InputMode::Fixed(state.input(&settings.stdin)),
        }
    }

    /// Calls `take` with the input from `offset` on, which is empty only at EOF. Returns `None` if
    /// the run must wait for more input, or if the input was overwritten since `session` began.
    pub fn read_interactive<T>(
        &self,
        session: InputSession,
        base: &InlineStdin,
        offset: usize,
        take: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        let state = self.state.lock();
        let input = state.input(base);
        let rest = input.get(offset..).filter(|_| state.session == session)?;
        (state.has_ended || !rest.is_empty()).then(|| take(rest))
    }

    /// Applies `edit`, and returns whether the run must restart. On failure, nothing changes.
    pub fn edit(&self, settings: &RunSettings, edit: StdinEdit) -> Result<StdinChange, Limit> {
        let state = &mut *self.state.lock();
        let length = state.input(&settings.stdin).len();
        state.edit(&settings.stdin, edit, &self.memory)?;
        let appends = match edit {
            StdinEdit::Write(None, _) => true,
            StdinEdit::Write(Some(offset), _) => offset == length && length > 0,
            StdinEdit::Resize(_) => false,
        };
        if !appends {
            state.session = InputSession::default();
            state.is_overwritten = edit.length_after(length) > 0;
        }
        let had_ended = std::mem::take(&mut state.has_ended);
        let continues = appends && !had_ended && state.is_interactive(settings);
        Ok(if continues { StdinChange::Continue } else { StdinChange::Restart })
    }

    /// Makes runs wait for more input. Returns `None` if they already do.
    pub fn make_interactive(&self, settings: &RunSettings) -> Option<StdinChange> {
        let state = &mut *self.state.lock();
        let was_open = state.is_interactive(settings) && !state.has_ended;
        (state.was_made_interactive, state.has_ended) = (true, false);
        (!was_open).then_some(StdinChange::Restart)
    }

    /// Removes the input's last line. Unlike overwriting, this keeps the session, so the next run
    /// gets the same random numbers. Returns `None` if nothing changed.
    pub fn retract(&self, settings: &RunSettings) -> Option<StdinChange> {
        let state = &mut *self.state.lock();
        let input = state.input(&settings.stdin);
        let length = memchr::memrchr(b'\n', input.split_last()?.1).map_or(0, |end| end + 1);
        state.edit(&settings.stdin, StdinEdit::Resize(length), &self.memory).ok()?;
        state.is_overwritten &= length > 0;
        state.has_ended = false;
        Some(StdinChange::Restart)
    }

    /// Ends an interactive input. Returns `None` if it is not interactive or has already ended.
    pub fn send_eof(&self, settings: &RunSettings) -> Option<StdinChange> {
        let state = &mut *self.state.lock();
        let was_open = state.is_interactive(settings) && !state.has_ended;
        state.has_ended |= was_open;
        was_open.then_some(StdinChange::Continue)
    }
}
