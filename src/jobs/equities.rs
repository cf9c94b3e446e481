//! Reads what equity derivatives need: corporate actions with their averages, the register of contracts, and buy-ins.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use settle::account::Accounts;
use settle::book::Booking;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::equity::action::{Action, ActionKind, Announced};
use settle::equity::buy_in::{BuyIn, ShareDelivery};
use settle::equity::register::{Entries, Holding, Register};
use settle::fail::{Event, Leg, Particulars, Recorded};
use settle::inputs::{Exercise, PositionTransfer};
use settle::{Catalogue, Currency, Origin, Price, Series, SourceId};
use store::series::Directory;
use store::trades::TradeVersion;
use store::{Error, Result, Tx};

use super::exercises::{self, Instructions};
use super::rates::read_rates;

/// What is stored up to a source.
#[derive(Clone, Copy)]
pub struct Equities<'a> {
    pub catalogue: &'a Catalogue,
    pub directory: &'a Directory,
    pub accounts: &'a Accounts,
    pub as_of: SourceId,
}

/// A register, with the trades and the instructions to exercise that it is made from.
pub(super) struct History {
    pub register: Register,
    pub trades: Vec<TradeVersion>,
    pub instructions: Instructions,
    /// The transfers between accounts whose giver had no lots in the series.
    pub void_transfers: Vec<StoredTransfer>,
}

/// One row of a transfer between accounts.
#[derive(Clone)]
pub(super) struct StoredTransfer {
    pub id: String,
    pub series: Series,
    pub row: PositionTransfer,
    /// The close before its day, if it is of a forward and states no price.
    pub last_close: Option<Price>,
    pub origin: Origin,
}

/// An average that the action does not give is the stock's fixing of that day, if it has one.
pub async fn announce(
    tx: &mut Tx,
    catalogue: &Catalogue,
    as_of: SourceId,
    (mut ex_date, stock, kind): (NaiveDate, String, ActionKind),
    (mut action, origin): (Action, Origin),
) -> Result<Announced> {
    if let Some(calendar) = catalogue.index(&stock).ok().as_ref().and_then(|index| index.calendar()) {
        // The day may have become a holiday since the action was stored.
        ex_date = calendar.on_or_after(ex_date);
    }
    let mut effective = ex_date;
    if let Some((calendar, vwap)) =
        catalogue.index(&stock).ok().as_ref().and_then(|index| index.calendar().zip(index.vwap.as_ref()))
    {
        let before = calendar.shift(ex_date, -1);
        let averages = tx.fixings(&vwap.code, before, ex_date, as_of).await?;
        let [cum, ex] = [before, ex_date].map(|day| averages.get(&day).map(|fixing| fixing.value.get()));
        action.vwap = action.vwap.or(cum);
        action.vwap_after = action.vwap_after.or(ex);
        effective = calendar.shift(ex_date, action.is_day_after(kind).into());
    }
    Ok(Announced { stock, ex_date, effective, kind, action, origin })
}

impl Equities<'_> {
    /// In order of ex-date.
    pub async fn actions(self, tx: &mut Tx) -> Result<Vec<Announced>> {
        let mut actions = Vec::new();
        for (key, action) in tx.current::<Action>(self.as_of).await? {
            actions.push(announce(tx, self.catalogue, self.as_of, key, action).await?);
        }
        Ok(actions)
    }

    /// At the end of `last`, of the contracts that expire from `live` on.
    pub async fn register(
        self,
        tx: &mut Tx,
        actions: &[Announced],
        live: NaiveDate,
        last: NaiveDate,
    ) -> Result<Register> {
        Ok(self.history(tx, actions, live, last).await?.register)
    }

    /// The [`register`](Self::register), with the rows that it is made from.
    pub(super) async fn history(
        self,
        tx: &mut Tx,
        actions: &[Announced],
        live: NaiveDate,
        last: NaiveDate,
    ) -> Result<History> {
        let is_live =
            |series: &&Series| series.final_settlement_day() >= live && series.booking() == Booking::ThroughRegister;
        let mut trades = Vec::new();
        let scope = self.directory.scope(self.directory.iter().filter(is_live));
        let stored_trades = tx.trade_list(None, EARLIEST_DAY..=last, &scope, self.as_of).await?;
        for trade in &stored_trades {
            let terms = trade.terms;
            let lots = trade.side.signed(trade.terms.lots).get();
            trades.push((
                self.directory.series(terms.series)?.clone(),
                Holding { day: terms.day, account: terms.account, lots, price: terms.price.get() },
            ));
        }
        let first = trades.first().and_then(|(_, holding)| holding.day.pred_opt()).unwrap_or(LATEST_DAY);
        let stored = tx.current_after::<Exercise>("date", &first, self.as_of).await?;
        let mut instructions = exercises::by_day(stored, self.catalogue, self.accounts)?;
        instructions.retain(|(_, series), _| is_live(&series));
        let entries = Entries {
            trades,
            instructions: instructions.clone(),
            actions,
            accounts: self.accounts,
            catalogue: self.catalogue,
        };
        let transfers = self.transfers(tx, last, |series| is_live(&series)).await?;
        let handovers = Vec::from_iter(
            transfers.iter().map(|stored| (stored.series.clone(), stored.row.clone(), stored.last_close)),
        );
        let (register, void) = Register::with_handovers(entries, &handovers, last)
            .map_err(|overflow| Error::Corrupt(format!("an equity position: {overflow}")))?;
        let void_transfers = void.into_iter().map(|place| transfers[place].clone()).collect();
        Ok(History { register, trades: stored_trades, instructions, void_transfers })
    }

    /// The transfers in the `wanted` series that are settled by the end of `last`, in the order that they are booked.
    async fn transfers(
        self,
        tx: &mut Tx,
        last: NaiveDate,
        wanted: impl Fn(&Series) -> bool,
    ) -> Result<Vec<StoredTransfer>> {
        let mut transfers = Vec::new();
        let stored = tx.current_during::<PositionTransfer>("date", EARLIEST_DAY..=last, self.as_of).await?;
        for ((name, id, _), (row, origin)) in stored {
            let series = Series::parse(&name, self.catalogue).map_err(|_| Error::NotInCatalogue(name))?;
            if wanted(&series) && series.product().calendar.on_or_after(row.date) <= last {
                let mut last_close = None;
                if series.is_forward() && row.price.is_none() {
                    let close = tx.close_before(self.directory.id(&series)?, row.date).await?;
                    last_close = close.map(|close| close.price);
                }
                transfers.push(StoredTransfer { id, series, row, last_close, origin });
            }
        }
        transfers.sort_by(|a, b| (a.row.date, &a.id).cmp(&(b.row.date, &b.id)));
        Ok(transfers)
    }

    /// By stock. They have their events in the same record as repos.
    pub async fn buy_ins(self, tx: &mut Tx, actions: &[Announced]) -> Result<BTreeMap<Series, Vec<BuyIn>>> {
        let mut buy_ins: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for ((trade_id,), (mut delivery, origin)) in tx.current::<ShareDelivery>(self.as_of).await? {
            let series = Series::parse(&delivery.stock, self.catalogue)
                .map_err(|_| Error::NotInCatalogue(delivery.stock.clone()))?;
            let bank_days = &series.product().payment_calendar;
            delivery.settlement_date = bank_days.on_or_after(delivery.settlement_date);
            let recorded = tx
                .current_with::<Particulars>("trade_id", &trade_id, self.as_of)
                .await?
                .into_iter()
                .filter(|((_, leg, ..), _)| *leg == Leg::Start);
            let events: Vec<_> = recorded
                .map(|((_, _, date, event), (particulars, origin))| Recorded { date, event, particulars, origin })
                .map(|event| event.on_bank_day(bank_days))
                .collect();
            let product = series.product();
            let accounts = self.accounts.find(&delivery.seller).zip(self.accounts.find(&delivery.buyer));
            let Some((((seller, _), (buyer, _)), index)) = accounts.zip(product.index.as_ref()) else { continue };
            let notified =
                events.iter().find(|own| own.event == Event::Notified).map_or(delivery.settlement_date, |own| own.date);
            let last = events.last().map_or(notified, |own| own.date).max(product.payment_calendar.shift(notified, 20));
            let actions = actions_along(actions, &index.code, delivery.trade_date);
            let mut closes = tx.fixings(&index.code, delivery.trade_date, last, self.as_of).await?;
            for (merger, successor) in actions
                .iter()
                .filter(|own| own.kind == ActionKind::Merger && own.ex_date > delivery.trade_date)
                .filter_map(|own| Some((own, own.action.successor.as_ref()?)))
            {
                closes.retain(|day, _| *day < merger.ex_date);
                closes
                    .extend(tx.fixings(successor, merger.ex_date, last, self.as_of).await?.split_off(&merger.ex_date));
            }
            let rates =
                read_rates(tx, &BTreeSet::from([Currency::EUR, product.denomination.currency]), notified, self.as_of)
                    .await?;
            buy_ins.entry(series).or_default().push(BuyIn {
                trade_id,
                delivery,
                origin,
                seller,
                buyer,
                events,
                actions,
                closes,
                rates,
            });
        }
        Ok(buy_ins)
    }
}

/// The actions that bear on a share that was bought on `trade_date`: its own, and after a merger its successor's.
fn actions_along(actions: &[Announced], stock: &str, trade_date: NaiveDate) -> Vec<Announced> {
    let mut along = Vec::new();
    let mut stock = stock;
    let mut merged_on = EARLIEST_DAY;
    for action in actions {
        if action.stock != stock || action.ex_date <= merged_on {
            continue;
        }
        along.push(action.clone());
        if action.kind == ActionKind::Merger
            && action.ex_date > trade_date
            && let Some(successor) = &action.action.successor
        {
            stock = successor;
            merged_on = action.ex_date;
        }
    }
    along
}
