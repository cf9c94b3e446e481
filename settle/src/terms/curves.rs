//! The quotes that the two curves of a Stibor contract are built from.

use std::sync::Arc;

use crate::terms::index::Index;
use crate::vocabulary;

vocabulary! {
    /// One of the two curves of a Stibor contract.
    pub enum CurveKind {
        /// The curve of overnight index swaps, which discounts.
        Ois = "OIS",
        /// The curve of 3-month Stibor, which gives the forward rate.
        ThreeMonth = "3M",
    }
}

/// The indices that a Stibor contract's curves are built from.
///
/// Each list pairs the month in which an instrument ends, counted from spot, with the index that quotes it. The
/// shortest comes first.
#[derive(Debug, Clone)]
pub struct Curves {
    /// The index of the tomorrow/next rate.
    pub overnight: Arc<Index>,
    /// The overnight index swaps.
    pub ois: Vec<(u32, Arc<Index>)>,
    /// The 3-month deposit, which ends in month 3, and the FRAs.
    pub fras: Vec<(u32, Arc<Index>)>,
    /// The swaps of a yearly fixed rate against 3-month Stibor.
    pub swaps: Vec<(u32, Arc<Index>)>,
}

impl Curves {
    /// Every index that either curve reads.
    pub fn indices(&self) -> impl Iterator<Item = &Arc<Index>> {
        [&self.overnight]
            .into_iter()
            .chain([&self.ois, &self.fras, &self.swaps].into_iter().flatten().map(|(_, index)| index))
    }
}
