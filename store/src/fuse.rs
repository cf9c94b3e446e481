//! Cuts a store off at an exact operation, as a crash would. Simulations light the fuse; the program never does.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::{Error, Result, Store};

/// The operations that are left.
#[derive(Debug, Clone, Default)]
pub(crate) struct Fuse(Option<Arc<AtomicI64>>);

impl Fuse {
    pub(crate) fn burn(&self) -> Result<()> {
        match &self.0 {
            Some(left) if left.fetch_sub(1, Ordering::Relaxed) <= 0 => Err(Error::Crashed),
            _ => Ok(()),
        }
    }
}

impl Store {
    /// A handle on the same database that does this many operations, and then fails every one.
    /// A commit counts as two, so that the crash can also come after it but before the caller knows.
    pub fn crashing_after(&self, operations: u32) -> Self {
        let mut store = self.clone();
        store.fuse = Fuse(Some(Arc::new(i64::from(operations).into())));
        store
    }
}
