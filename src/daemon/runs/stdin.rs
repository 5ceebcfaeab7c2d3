//! `out/stdin`: the settings' `stdin` until somebody writes there, and a conversation if the program
//! is interactive.

use std::hash::{BuildHasher, RandomState};
use std::ops::Deref;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::lang::{Budget, Limit, Metered};
use crate::settings::{Plan, Stdin};

/// Cheap to clone, and never changes.
#[derive(Clone)]
pub enum Input {
    Settings(Stdin),
    Written(Arc<Metered<u8>>),
}

impl Deref for Input {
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
    /// With no offset it appends.
    Write(Option<usize>, &'a [u8]),
    Resize(usize),
}

impl StdinEdit<'_> {
    pub fn length_after(self, length: usize) -> usize {
        match self {
            Self::Write(offset, bytes) => {
                length.max(offset.unwrap_or(length).saturating_add(bytes.len()))
            }
            Self::Resize(length) => length,
        }
    }
}

/// What a change to the input means for a run that has read some of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequel {
    GoesOn,
    StartsOver,
}

/// The input from one overwrite to the next. It is also the seed of all runs in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conversation(pub u64);

impl Conversation {
    fn new() -> Self {
        Self(RandomState::new().hash_one(()))
    }
}

/// How a new run gets its input.
pub enum Supply {
    Whole(Input),
    AsTyped(Conversation),
}

struct State {
    written: Option<Arc<Metered<u8>>>,
    conversation: Conversation,
    /// By `out/ctl`, whatever the settings say.
    was_made_interactive: bool,
    has_ended: bool,
    /// It was not only appended to, so it stands in place of `stdin_from` and not after it.
    is_overwritten: bool,
}

impl State {
    fn input(&self, settings: &Stdin) -> Input {
        self.written.clone().map_or_else(|| Input::Settings(settings.clone()), Input::Written)
    }

    fn is_interactive(&self, plan: &Plan) -> bool {
        self.was_made_interactive || plan.is_interactive
    }

    fn write(&mut self, settings: &Stdin, edit: StdinEdit, memory: &Budget) -> Result<(), Limit> {
        let old_length = self.input(settings).len();
        let length = edit.length_after(old_length);
        let apply = |bytes: &mut Metered<u8>| {
            bytes.lengthen(length, 0)?;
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
        let mut copy = Metered::new(memory);
        copy.extend(&self.input(settings)[..length.min(old_length)])?;
        apply(&mut copy)?;
        self.written = Some(Arc::new(copy));
        Ok(())
    }
}

/// One program's.
pub struct Inbox {
    memory: Budget,
    state: Mutex<State>,
}

impl Inbox {
    pub fn new(memory: Budget) -> Self {
        let state = State {
            written: None,
            conversation: Conversation::new(),
            was_made_interactive: false,
            has_ended: false,
            is_overwritten: false,
        };
        Self { memory, state: Mutex::new(state) }
    }

    pub fn input(&self, plan: &Plan) -> Input {
        self.state.lock().input(&plan.stdin)
    }

    pub fn is_overwritten(&self) -> bool {
        self.state.lock().is_overwritten
    }

    pub fn supply(&self, plan: &Plan) -> Supply {
        let state = self.state.lock();
        match state.is_interactive(plan) {
            true => Supply::AsTyped(state.conversation),
            false => Supply::Whole(state.input(&plan.stdin)),
        }
    }

    /// Has `take` look at the input from `offset` on, which is empty only at its end. `None` while
    /// there is neither more nor an end, and once the conversation is over.
    pub fn typed<T>(
        &self,
        conversation: Conversation,
        settings: &Stdin,
        offset: usize,
        take: impl FnOnce(&[u8]) -> T,
    ) -> Option<T> {
        let state = self.state.lock();
        let input = state.input(settings);
        let rest = input.get(offset..).filter(|_| state.conversation == conversation)?;
        (state.has_ended || !rest.is_empty()).then(|| take(rest))
    }

    /// An edit that fails changes nothing.
    pub fn edit(&self, plan: &Plan, edit: StdinEdit) -> Result<Sequel, Limit> {
        let state = &mut *self.state.lock();
        let length = state.input(&plan.stdin).len();
        state.write(&plan.stdin, edit, &self.memory)?;
        let appends = match edit {
            StdinEdit::Write(None, _) => true,
            StdinEdit::Write(Some(offset), _) => offset == length && length > 0,
            StdinEdit::Resize(_) => false,
        };
        if !appends {
            state.conversation = Conversation::new();
            state.is_overwritten = edit.length_after(length) > 0;
        }
        let had_ended = std::mem::take(&mut state.has_ended);
        let goes_on = appends && !had_ended && state.is_interactive(plan);
        Ok(if goes_on { Sequel::GoesOn } else { Sequel::StartsOver })
    }

    /// From now on a run waits for more. `None` if it did so already.
    pub fn open(&self, plan: &Plan) -> Option<Sequel> {
        let state = &mut *self.state.lock();
        let was_open = state.is_interactive(plan) && !state.has_ended;
        (state.was_made_interactive, state.has_ended) = (true, false);
        (!was_open).then_some(Sequel::StartsOver)
    }

    /// `None` if the input had its end already.
    pub fn end(&self, plan: &Plan) -> Option<Sequel> {
        let state = &mut *self.state.lock();
        let was_open = state.is_interactive(plan) && !state.has_ended;
        state.has_ended |= was_open;
        was_open.then_some(Sequel::GoesOn)
    }
}
