//! Forced termination on the stored book.

mod book;
mod post;

use anyhow::Result;
use settle::fund::termination::{CloseOut, Closing, Step, close_out};
use settle::trade::check_day;
use store::Tx;
use store::sources::sha256;

pub use post::post_closings;

use super::Fund;
use book::Book;

/// How a defaulter's book, or one of its clients', would be closed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Termination {
    /// The defaulter's stored name.
    pub member: String,
    /// The client's margin account, if that is what is closed.
    pub client: Option<String>,
    pub seed: u64,
    pub close_out: CloseOut,
}

impl Termination {
    /// A short hash of all that would be posted. It tells whether a posting is the one that was previewed.
    pub fn fingerprint(&self) -> String {
        let mut text = String::new();
        for Step { closing, trade_id, .. } in &self.close_out.steps {
            let Closing { series, defaulter, drawn, lots, price } = closing;
            text += &format!("{series}\t{trade_id}\t{defaulter}\t{drawn}\t{}\t{price}\n", lots.normalize());
        }
        sha256(text.as_bytes()).chars().take(8).collect()
    }
}

impl Fund<'_> {
    /// Works out how to close a member's own accounts, or else those of one of its segregated clients. It stores
    /// nothing. The same book, prices and seed give the same steps.
    pub async fn termination(&self, tx: &mut Tx, member: &str, client: Option<&str>, seed: u64) -> Result<Termination> {
        let watch = self.watch(tx).await?;
        let book = Book::read(self, tx, &watch, member, client).await?;
        let mut close_out = close_out(&book.stakes, &watch.marker(), seed);
        close_out.left.extend(book.left);
        close_out.remarks.extend(book.remarks);
        for gap in watch.house.gaps().keys() {
            if book.stakes.failed.keys().any(|series| series.to_string() == gap.subject) {
                close_out.remarks.push(format!("{}: its market price is an estimate: {}", gap.subject, gap.cause));
            }
        }
        Ok(Termination { member: book.member, client: book.client, seed, close_out })
    }

    /// The part of a member's [termination](Self::termination) that [`post_closings`] can post as trades, and a
    /// sentence for each position that those leave open.
    pub async fn terminate(&self, tx: &mut Tx, member: &str, seed: u64) -> Result<(Vec<Closing>, Vec<String>)> {
        let CloseOut { steps, mut left, .. } = self.termination(tx, member, None, seed).await?.close_out;
        let mut closings = Vec::new();
        for Step { closing, trade_id, .. } in steps {
            if trade_id.is_empty() && !closing.lots.is_zero() && check_day(&closing.series, self.day).is_ok() {
                closings.push(closing);
            } else {
                left.push(format!("{}: no opposite trade can close it on {}", closing.series, self.day));
            }
        }
        left.dedup();
        Ok((closings, left))
    }
}
