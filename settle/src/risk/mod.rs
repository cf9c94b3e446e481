//! Layer 6: margin and the default funds, which read the books that the layers below have settled.

pub mod fund;
pub mod margin;
