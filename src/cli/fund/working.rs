//! How a default's loss adds up, on standard error.

use settle::Currency;
use settle::fund::cents;
use settle::money::grouped;

use crate::cli::tell;
use crate::jobs::fund::Loss;

/// Tells each margin account's part of the loss, and then what is in doubt.
pub fn tell_loss(loss: &Loss, currency: Currency) {
    for account in &loss.accounts {
        let figures = [-account.unpaid, -account.close_out(), account.applied, account.collateral, account.loss()];
        // A zero that has been negated would print with its sign.
        let [unpaid, close_out, applied, collateral, left] =
            figures.map(|amount| grouped(cents(if amount.is_zero() { amount.abs() } else { amount })));
        let whose = if account.is_client { " (client)" } else { "" };
        tell(format_args!(
            "{}{whose}: {currency} unpaid {unpaid}, close-out {close_out}, collateral {applied} of {collateral}, loss {left}",
            account.name
        ));
    }
    for doubt in &loss.doubts {
        tell(format_args!("in doubt: {doubt}"));
    }
}
