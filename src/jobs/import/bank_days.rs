//! Refuses a new event of a failed delivery on a closed day. One that is stored already moves to the next bank day.

use anyhow::Result;
use settle::Series;
use settle::equity::buy_in::ShareDelivery;
use settle::fail::Particulars;
use settle::repo::Repo;
use store::inputs::Versions;

use super::Batch;

/// Call it once the repos and share deliveries of the batch are stored.
pub async fn refuse_closed(batch: &mut Batch<'_>, events: &Versions<Particulars>) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    for change in events.iter().filter(|change| change.value.is_some()) {
        let (id, leg, date, event) = &change.key;
        let mut is_closed = false;
        for (repo, _) in batch.tx.current_with::<Repo>("trade_id", id, as_of).await?.values() {
            let bond = Series::parse(repo.isin.as_str(), &batch.cx.catalogue)?;
            is_closed |= !bond.product().calendar.is_open(*date);
        }
        for (delivery, _) in batch.tx.current_with::<ShareDelivery>("trade_id", id, as_of).await?.values() {
            let stock = Series::parse(&delivery.stock, &batch.cx.catalogue)?;
            is_closed |= !stock.product().payment_calendar.is_open(*date);
        }
        if is_closed {
            batch.refuse(change.origin, "event", format!("{id} {leg}: {event} on {date}: it is not a bank day"));
        }
    }
    Ok(())
}
