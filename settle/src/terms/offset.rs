//! The pairs of products whose opposite risks partly cancel.

use rust_decimal::Decimal;

/// One `[[margin.offset]]` of the catalogue.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Offset {
    /// The codes of two different products.
    pub products: [String; 2],
    /// The percent of the matched scan risk that comes off each product: at 50, risks of 400 and 300 save 150 each.
    pub credit: Decimal,
}

impl Offset {
    /// The largest credit, in percent. EMIR's technical standard sets the same cap (Regulation 153/2013, Article 27).
    pub const MAX_CREDIT: u8 = 80;

    pub(crate) fn names(&self, product: &str) -> bool {
        self.products.iter().any(|code| code == product)
    }
}
