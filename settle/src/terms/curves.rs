//! The quotes that the two curves of a Stibor contract are built from.

use std::sync::Arc;

use crate::terms::index::Index;
use crate::vocabulary;

vocabulary! {
    pub enum Which {
        Ois = "OIS",
        ThreeMonth = "3M",
    }
}

/// Each list holds the month in which a quote ends, and its index, in that order.
#[derive(Debug, Clone)]
pub struct Curves {
    /// Tomorrow/next.
    pub overnight: Arc<Index>,
    pub ois: Vec<(u32, Arc<Index>)>,
    /// The deposit, which ends in month 3, and the FRAs.
    pub fras: Vec<(u32, Arc<Index>)>,
    pub swaps: Vec<(u32, Arc<Index>)>,
}

impl Curves {
    pub fn indices(&self) -> impl Iterator<Item = &Arc<Index>> {
        [&self.overnight]
            .into_iter()
            .chain([&self.ois, &self.fras, &self.swaps].into_iter().flatten().map(|(_, index)| index))
    }
}
