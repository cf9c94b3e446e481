//! The codes under which exchanges list the house's products.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use super::Catalogue;
use super::spec::Checked;
use crate::basics::names::fold;
use crate::terms::product::Product;

/// An exchange whose settlement files are read. Each has codes of its own: CME's `TM` may be anything at ICE.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Exchange {
    /// CME Group, with NYMEX and COMEX.
    Cme,
    /// Intercontinental Exchange.
    Ice,
    /// Singapore Exchange.
    Sgx,
}

impl Catalogue {
    /// The product that has an exchange's code among its `aliases`. A product's own name does not count: an exchange's
    /// `TC6` is in dollars a tonne, and the house's in Worldscale points.
    pub fn listed_as(&self, exchange: Exchange, code: &str) -> Option<&Arc<Product>> {
        let product = self.product_aliases.get(&(exchange, fold(code)))?;
        self.product(product).ok()
    }

    pub(super) fn add_aliases(&mut self, product: &str, aliases: &BTreeMap<Exchange, Vec<String>>) -> Checked<()> {
        for (exchange, codes) in aliases {
            for code in codes {
                if let Some(other) = self.product_aliases.insert((*exchange, fold(code)), product.to_owned()) {
                    return Err(format!("{code} is an alias of {other} already").into());
                }
            }
        }
        Ok(())
    }
}
