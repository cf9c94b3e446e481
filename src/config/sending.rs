//! When the daemon writes the bank's files: the schedules in `[bank]`.

use anyhow::{Context, Result, bail};
use settle::Catalogue;

use super::{Daemon, Schedule};

#[derive(Debug, Clone)]
pub(crate) struct SendingTimes {
    pub collections: Option<Schedule>,
    pub payments: Option<Schedule>,
}

impl SendingTimes {
    /// None if the daemon is to write no files.
    pub fn of(catalogue: &Catalogue, daemon: &Daemon) -> Result<Option<Self>> {
        let Some(bank) = catalogue.bank() else { return Ok(None) };
        let collections = schedule(bank.send_collections.as_deref()).context("bank.send_collections")?;
        let payments = schedule(bank.send_payments.as_deref()).context("bank.send_payments")?;
        if collections.is_none() && payments.is_none() {
            return Ok(None);
        }
        if daemon.outbox.is_none() {
            bail!("bank: send_collections and send_payments need an outbox under [daemon]");
        }
        Ok(Some(Self { collections, payments }))
    }
}

fn schedule(text: Option<&str>) -> Result<Option<Schedule>> {
    match text.map(str::trim) {
        None | Some("never") => Ok(None),
        Some(text) => Ok(Some(text.parse()?)),
    }
}
