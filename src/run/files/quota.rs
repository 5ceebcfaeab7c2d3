//! How much of its `files` and `disk` limits a run has used.

use crate::lang::Limit;
use crate::run::Limits;

#[derive(Clone, Copy, Debug, Default)]
pub struct QuotaUsage {
    created: u64,
    growth: u64,
    /// The bytes that the run has saved to the history.
    saved: u64,
}

/// A file's sizes around one write. `None` means that the file does not exist.
#[derive(Clone, Copy)]
pub struct FileSizes {
    /// The size before the run's first write to the file.
    pub original: Option<u64>,
    pub old: Option<u64>,
    pub new: Option<u64>,
}

impl QuotaUsage {
    pub fn with_new_file(self) -> Self {
        Self { created: self.created + 1, ..self }
    }

    pub fn with_write(self, FileSizes { original, old, new }: FileSizes) -> Self {
        let growth = |size: Option<u64>| size.unwrap_or(0).saturating_sub(original.unwrap_or(0));
        Self { growth: self.growth.saturating_sub(growth(old)) + growth(new), ..self }
    }

    pub fn with_saved_bytes(self, bytes: u64) -> Self {
        Self { saved: self.saved.saturating_add(bytes), ..self }
    }

    pub fn remaining_bytes(self, limits: Limits) -> u64 {
        limits.disk.saturating_sub(self.growth.saturating_add(self.saved))
    }

    pub fn check(self, limits: Limits) -> Result<Self, Limit> {
        if self.created > limits.files {
            Err(Limit::Files(limits.files))
        } else if self.growth.saturating_add(self.saved) > limits.disk {
            Err(Limit::Disk(limits.disk))
        } else {
            Ok(self)
        }
    }
}
