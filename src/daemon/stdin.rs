//! What runs read: the settings' `stdin`, until somebody writes to `out/stdin`.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::lang::{Budget, Limit, Metered};
use crate::planner::ProgramId;
use crate::settings::Stdin;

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

pub struct Inputs {
    memory: Budget,
    /// Each has its own lock, so that copying one holds up no other.
    written: Mutex<HashMap<ProgramId, Arc<Mutex<Input>>>>,
}

impl Inputs {
    pub fn new(memory: Budget) -> Self {
        Self { memory, written: Mutex::default() }
    }

    pub fn get(&self, program: ProgramId, settings: Stdin) -> Input {
        let written = self.written.lock().get(&program).cloned();
        written.map_or(Input::Settings(settings), |input| input.lock().clone())
    }

    pub fn edit(&self, program: ProgramId, settings: Stdin, edit: StdinEdit) -> Result<(), Limit> {
        let first = || Arc::new(Mutex::new(Input::Settings(settings)));
        let input = self.written.lock().entry(program).or_insert_with(first).clone();
        let input = &mut *input.lock();
        let (old_length, length) = (input.len(), edit.length_after(input.len()));
        let apply = |bytes: &mut Metered<u8>| {
            bytes.lengthen(length, 0)?;
            if let StdinEdit::Write(offset, new) = edit {
                bytes[offset.unwrap_or(old_length)..][..new.len()].copy_from_slice(new);
            }
            Ok(())
        };
        if let Input::Written(bytes) = input
            && let Some(unshared) = Arc::get_mut(bytes).filter(|_| length >= old_length)
        {
            return apply(unshared);
        }
        let mut copy = Metered::new(&self.memory);
        copy.extend(&input[..length.min(old_length)])?;
        apply(&mut copy)?;
        *input = Input::Written(Arc::new(copy));
        Ok(())
    }

    pub fn discard(&self, program: ProgramId) {
        let discarded = self.written.lock().remove(&program);
        drop(discarded);
    }
}
