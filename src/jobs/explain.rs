//! Explains a ledger entry by replaying its series with the inputs and the catalogue that its run had.

use std::collections::BTreeSet;

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::book::{Booking, Handover, Outcome};
use settle::calendar::{EARLIEST_DAY, days};
use settle::closing::{Method, Priced};
use settle::ledger::{Cash, CashKind, differences};
use settle::money::grouped;
use settle::working::Line;
use settle::{AccountId, Book, Money, Series};
use store::Tx;
use store::ledger::{Posted, Posting};
use store::runs::Run;
use store::series::Directory;
use store::sources::Source;

use super::Context;
use super::Mistake;
use super::corrections::months_of_priced_strips;
use super::replay::{Reach, Replay};

#[derive(Debug)]
pub struct Explanation {
    pub headline: String,
    pub sections: Vec<Section>,
    /// The files that the lines cite, by id.
    pub sources: Vec<(i64, Source)>,
    /// Whether the replay gives the amount in the ledger.
    pub agrees: bool,
}

#[derive(Debug)]
pub struct Section {
    pub title: String,
    pub lines: Vec<Line>,
}

impl Explanation {
    /// Looks up the files that the sections cite.
    pub async fn new(tx: &mut Tx, headline: String, sections: Vec<Section>, agrees: bool) -> Result<Self> {
        let cited = sections.iter().flat_map(|section| &section.lines).filter_map(|line| Some(line.origin?.source));
        let mut sources = Vec::new();
        for id in cited.collect::<BTreeSet<_>>() {
            sources.extend(tx.source(id).await?.map(|source| (id.0, source)));
        }
        Ok(Self { headline, sections, sources, agrees })
    }
}

/// A series on the day that the entry is for.
#[derive(Default)]
struct Replayed {
    today: Option<Outcome>,
    previous: Option<Priced>,
    /// The latest close before today that was not itself carried forward.
    last_priced: Option<Priced>,
    blocked: Option<String>,
}

pub async fn explain(cx: &Context, entry_id: i64) -> Result<Explanation> {
    explain_to(cx, entry_id, None).await
}

/// Explains an entry to staff, or to a member. A member is not told what the account did while it was another's.
pub(crate) async fn explain_to(cx: &Context, entry_id: i64, member: Option<&str>) -> Result<Explanation> {
    let mut tx = cx.store.read().await?;
    let unknown = || Mistake(format!("there is no entry {entry_id}; `settled report settlements` lists them"));
    let posted = tx.posted_with(entry_id).await?.with_context(unknown)?;
    let posting = &posted.posting;
    let (_, entry) =
        posted.entry_ids.iter().zip(&posting.cash.entries).find(|(id, _)| **id == entry_id).with_context(unknown)?;
    let account = entry.account;
    let day = posting.settles_date;
    let amount = posting.cash.denomination.minor(entry.minor);

    let run = tx.run(posting.run).await?.with_context(|| format!("the database has no run {}", posting.run))?;
    let catalogue = cx.catalogue_of(&mut tx, &run).await?;
    let mut replay = Replay::new(&mut tx, &catalogue, run.as_of).await?;
    let directory = replay.inputs.directory.clone();
    let series = directory.series(posting.series)?;
    let name = replay.inputs.accounts.name(account);
    let verb = if amount.minor > 0 { "receives" } else { "pays" };
    let size = amount.denomination.minor(amount.minor.saturating_abs());
    let headline = format!("Entry {entry_id}: {name} {verb} {size} on {}", posting.value_date);

    let same_day = tx.posted_for(day, &directory.scope([series])).await?;
    if let Some(section) = moved_value_date(&posted, &same_day, series) {
        return Explanation::new(&mut tx, headline, vec![section], true).await;
    }
    let replayed = replay_to(&mut tx, &mut replay, series, Some(account), day).await?;

    // A move may have been entered after the run, so this is the history as it is known now.
    let history = tx.account_history().await?;
    let is_seen = |day| member.is_none() || history.member(account, day) == member;

    let (mut lines, due) = working(&replayed, series, posting, account);
    let earlier = posted_before(&mut tx, &directory, series, posting, account, entry_id).await?;
    let difference = due.amount() - earlier.iter().map(|(_, _, amount)| amount.amount()).sum::<Decimal>();
    if run.first_day.is_none_or(|first| day < first) {
        lines.extend(
            earlier.iter().map(|(id, on, amount)| Line::plain(format!("less {amount}, posted on {on} as entry {id}"))),
        );
        if earlier.is_empty() {
            lines.push(Line::plain("Nothing had been posted for that day."));
        }
        lines.push(Line::plain(format!("difference = {} {}", due.denomination.currency, grouped(difference))));
    }

    if !is_seen(day) || earlier.iter().any(|(_, posted_on, _)| !is_seen(*posted_on)) {
        lines = vec![Line::plain(
            "It corrects an amount from when the account was another member's. Ask the house for the working.",
        )];
    }
    let revision = tx.rules_revision(run.id).await?;
    let mut sections = vec![posted_by(posting, &run, revision, series), Section { title: "Amount".into(), lines }];
    let kind = posting.cash.kind;
    let today = replayed.today.as_ref().and_then(|today| today.priced.as_ref());
    let dependencies = series.dependencies();
    let reads_today = match kind {
        CashKind::MarkToMarket | CashKind::Final | CashKind::Exercise | CashKind::VariationMargin => true,
        CashKind::Delivery => dependencies.delivers_by_close,
        _ => false,
    };
    let is_marked = dependencies.is_marked_daily && kind != CashKind::Delivery;
    if reads_today && let Some(today) = today {
        sections.push(close("Close", today, replayed.last_priced.as_ref()));
    }
    let mut transfers = replay.inputs.handovers(&mut tx, EARLIEST_DAY..=day, |moved| moved == series).await?;
    transfers.retain(|(_, transfer)| transfer.from == account || transfer.to == account);
    let moves_at_close = transfers.iter().any(|(_, transfer)| transfer.day == day && transfer.price.is_none());
    if (is_marked || moves_at_close)
        && let Some(previous) = &replayed.previous
    {
        sections.push(close("Previous close", previous, replayed.last_priced.as_ref()));
    }
    let mut lineage = BTreeSet::from([series]);
    let mut steps = Vec::new();
    for transfer in replay.adjusted.values().flatten().rev() {
        if lineage.contains(&transfer.to) {
            lineage.insert(&transfer.from);
            steps.insert(0, transfer.working.clone());
        }
    }
    if !steps.is_empty() {
        sections.push(Section { title: "Adjustments".into(), lines: steps });
    }
    // Trades that stay apart are named in the amount's own lines.
    if dependencies.booking != Booking::ByTrade {
        let settled_through =
            if is_marked { replayed.previous.as_ref().map(|previous| previous.close.day) } else { day.pred_opt() };
        let (carried, new): (Vec<_>, Vec<_>) = trades(&mut tx, &replay, series, account, day)
            .await?
            .into_iter()
            .partition(|(traded, _)| Some(*traded) <= settled_through);
        let new_title = if is_marked { "Trades marked that day" } else { "Trades of that day" };
        for (title, trades) in
            [(new_title, new), ("Trades in the position", carried)].into_iter().filter(|(_, trades)| !trades.is_empty())
        {
            sections.push(Section { title: title.into(), lines: trade_lines(trades, is_seen) });
        }
    }

    transfers.retain(|(_, transfer)| is_seen(transfer.day));
    if !transfers.is_empty() {
        let lines = transfers.iter().map(|(_, transfer)| transfer_line(transfer, account)).collect();
        sections.push(Section { title: "Transfers".into(), lines });
    }
    Explanation::new(&mut tx, headline, sections, difference == amount.amount()).await
}

/// A stored close, on the inputs and the catalogue of the last run.
pub async fn explain_close(cx: &Context, series: &Series, day: NaiveDate) -> Result<Explanation> {
    let mut tx = cx.store.read().await?;
    let none = || Mistake(format!("{series} has no close on {day}"));
    let run = tx.last_run().await?.filter(|run| day <= run.day).with_context(none)?;
    let catalogue = cx.catalogue_of(&mut tx, &run).await?;
    let mut replay = Replay::new(&mut tx, &catalogue, run.as_of).await?;
    let series = Series::parse(&series.to_string(), &catalogue)?;
    let id = replay.inputs.directory.id(&series).ok().with_context(none)?;
    let stored =
        tx.close_before(id, day + chrono::Days::new(1)).await?.filter(|close| close.day == day).with_context(none)?;
    let replayed = replay_to(&mut tx, &mut replay, &series, None, day).await?;
    let priced = replayed.today.and_then(|today| today.priced).with_context(none)?;
    let sections = vec![close("Close", &priced, replayed.last_priced.as_ref())];
    Explanation::new(&mut tx, format!("{series} closed at {} on {day}", stored.price), sections, priced.close == stored)
        .await
}

async fn replay_to(
    tx: &mut Tx,
    replay: &mut Replay,
    series: &Series,
    account: Option<AccountId>,
    day: NaiveDate,
) -> Result<Replayed> {
    // Its kin's inputs count too: an option may deliver it, and a strip may price it.
    let first = tx
        .first_day(&replay.inputs.directory.kin([series]), replay.inputs.as_of)
        .await?
        .map_or(day, |first| first.min(day));
    let first = if series.booking() == Booking::NotTraded { day } else { first };
    // An adjusted future goes on from the close of the series that it was.
    for own in replay.inputs.directory.clone().iter().filter(|other| series.may_continue(other)).chain([series]) {
        replay.books.insert(own.clone(), Book::new(own.clone(), None, first));
    }
    // A strip's months move together from their closes, and the stored ones may have been corrected since.
    let directory = replay.inputs.directory.clone();
    for month in months_of_priced_strips(tx, &directory, &directory.kin([series])).await? {
        replay.books.insert(month.clone(), Book::new(month, None, first));
    }
    if let Some((book, account)) = replay.books.get_mut(series).zip(account) {
        book.watch(account);
    }
    let mut replayed = Replayed::default();
    for earlier in days(first, day).filter(|earlier| *earlier < day) {
        if let Some(priced) =
            replay.day(tx, earlier, Reach::OpenBooks).await?.remove(series).and_then(|outcome| outcome.priced)
        {
            if priced.close.method != Method::Stale {
                replayed.last_priced = Some(priced.clone());
            }
            replayed.previous = Some(priced);
        }
    }
    replayed.today = replay.day(tx, day, Reach::OpenBooks).await?.remove(series);
    replayed.blocked = replay.books.get(series).and_then(Book::blocked).map(ToString::to_string);
    Ok(replayed)
}

/// The account's trades that the series holds a part of, each with its day.
async fn trades(
    tx: &mut Tx,
    replay: &Replay,
    series: &Series,
    account: AccountId,
    day: NaiveDate,
) -> Result<Vec<(NaiveDate, Line)>> {
    let directory = &replay.inputs.directory;
    let mut lines = Vec::new();
    for trade in
        tx.trade_list(Some(account), EARLIEST_DAY..=day, &directory.scope([series]), replay.inputs.as_of).await?
    {
        let terms = trade.terms;
        let traded = directory.series(trade.terms.series)?;
        let mut text = format!("{} {}: {} {} at {}", terms.day, trade.trade_id, trade.side, terms.lots, terms.price);
        let mut legs =
            directory.legs(terms.series)?.iter().zip(traded.split_on(trade.side.signed(terms.lots), terms.day));
        let of_strip = legs.find(|(leg, _)| *leg == series && traded != series);
        text.extend(of_strip.map(|(_, lots)| format!(" of {traded}, which gives this month {lots}")));
        if trade.replaces.is_some() {
            text += ", as amended";
        }
        lines.push((terms.day, Line::citing(text, trade.origin)));
    }
    for delivered in replay
        .inputs
        .delivered(tx, EARLIEST_DAY..=day, |future| future == series)
        .await?
        .iter()
        .filter(|d| d.account == account)
    {
        let expiry = delivered.option.final_settlement_day();
        lines.push((
            expiry,
            Line::plain(format!("{expiry}: {} lots at the strike, delivered by {}", delivered.lots, delivered.option)),
        ));
    }
    Ok(lines)
}

/// It does not name the other account, which may be another member's.
fn transfer_line(transfer: &Handover, account: AccountId) -> Line {
    let Handover { day, transfer_id, trade_id, lots, .. } = transfer;
    let verb = if transfer.from == account { "gave up" } else { "took over" };
    let of_trade = if trade_id.is_empty() { String::new() } else { format!(" of {trade_id}") };
    let price = transfer.price.map_or("the last close before that day".to_owned(), |price| price.to_string());
    Line::citing(format!("{day} {transfer_id}: {verb} {lots}{of_trade} at {price}"), transfer.origin)
}

/// The line of each trade that the reader may see, and one line for all the others.
fn trade_lines(trades: Vec<(NaiveDate, Line)>, is_seen: impl Fn(NaiveDate) -> bool) -> Vec<Line> {
    let mut lines = Vec::new();
    if trades.iter().any(|(day, _)| !is_seen(*day)) {
        lines.push(Line::plain("Trades from when the account was another member's are not shown."));
    }
    lines.extend(trades.into_iter().filter(|(day, _)| is_seen(*day)).map(|(_, line)| line));
    lines
}

/// The formula with its numbers, and what it makes the day's amount.
fn working(replayed: &Replayed, series: &Series, posting: &Posting, account: AccountId) -> (Vec<Line>, Money) {
    let posted = &posting.cash;
    let outcome = replayed.today.as_ref().filter(|today| today.denomination == posting.cash.denomination);
    let written =
        outcome.iter().flat_map(|outcome| &outcome.working).filter(|(of, _)| *of == (posted.kind, posted.due));
    let mut lines: Vec<_> = written.map(|(_, line)| line.clone()).collect();
    let cash = outcome.iter().flat_map(|outcome| &outcome.cash).filter(|cash| is_alike(cash, posted));
    let due = cash.flat_map(|cash| &cash.entries).find(|entry| entry.account == account).map_or(0, |entry| entry.minor);
    let due = posted.denomination.minor(due);
    if lines.is_empty() {
        let why = match (&replayed.blocked, series.product().calendar.closure(posting.settles_date)) {
            (_, Some(closure)) => format!("it is not a clearing day ({closure})"),
            (Some(blocked), _) => format!("the series is blocked, as {blocked}"),
            _ => format!(
                "the account has nothing that gives {} in {} that day",
                posted.kind, posted.denomination.currency
            ),
        };
        lines.push(Line::plain(format!("Nothing is due: {why}.")));
    } else if lines.last().is_some_and(|last| !last.text.starts_with(&format!("= {due}"))) {
        lines.push(Line::plain(format!("In all, {due}")));
    }
    (lines, due)
}

fn is_alike(cash: &Cash, other: &Cash) -> bool {
    (cash.kind, cash.denomination, cash.due) == (other.kind, other.denomination, other.due)
}

/// `last_priced` is the close that a stale one carries forward.
fn close(title: &str, priced: &Priced, last_priced: Option<&Priced>) -> Section {
    let close = priced.close;
    let mut lines = priced.working.clone();
    if close.method == Method::Stale
        && let Some(last) = last_priced
    {
        lines.push(Line::plain(format!("That is the close of {}:", last.close.day)));
        lines.extend(last.working.iter().cloned());
    }
    Section { title: format!("{title}, {}: {} ({})", close.day, close.price, close.method), lines }
}

/// If the posting is half of a change of value date, says so. The other half is next to it, and cancels it.
fn moved_value_date(posted: &Posted, same_day: &[Posted], series: &Series) -> Option<Section> {
    let own = &posted.posting;
    let is_other_half = |other: &&Posted| {
        other.id.abs_diff(posted.id) == 1
            && other.posting.run == own.run
            && other.posting.business_date == own.business_date
            && other.posting.value_date != own.value_date
            && differences(&[own.cash.clone(), other.posting.cash.clone()], &[]).is_ok_and(|left| left.is_empty())
    };
    let other = same_day.iter().find(is_other_half)?;
    let (from, to, half) = if posted.id < other.id {
        (own.value_date, other.posting.value_date, "reverses it on the old day")
    } else {
        (other.posting.value_date, own.value_date, "posts it on the new day")
    };
    let lines = vec![
        Line::plain(format!("Run {} moved an unpaid amount from {from} to {to}, as a calendar had changed.", own.run)),
        Line::plain(format!("This entry {half}. The entry that first posted the amount has its working.")),
    ];
    Some(Section { title: format!("{series}, a new value date of {} for {}", own.cash.kind, own.settles_date), lines })
}

/// The account's earlier entries for the same series, kind and day.
async fn posted_before(
    tx: &mut Tx,
    directory: &Directory,
    series: &Series,
    posting: &Posting,
    account: AccountId,
    entry_id: i64,
) -> Result<Vec<(i64, NaiveDate, Money)>> {
    let mut earlier = Vec::new();
    for other in tx.posted_for(posting.settles_date, &directory.scope([series])).await? {
        let cash = &other.posting.cash;
        if !is_alike(cash, &posting.cash) {
            continue;
        }
        let is_own = |(id, entry): &(&i64, &settle::ledger::Entry)| **id < entry_id && entry.account == account;
        let own = other.entry_ids.iter().zip(&cash.entries).filter(is_own);
        earlier.extend(own.map(|(id, entry)| (*id, other.posting.business_date, cash.denomination.minor(entry.minor))));
    }
    Ok(earlier)
}

fn posted_by(posting: &Posting, run: &Run, revision: Option<u32>, series: &Series) -> Section {
    let rules = revision.map(|revision| format!(", rules revision {revision}")).unwrap_or_default();
    let product = series.product();
    let hash = run.catalogue.get(..12).unwrap_or_default();
    let when = if posting.value_date == product.value_date(posting.business_date) {
        "the next day"
    } else {
        "the contract's own day, or the first after it,"
    };
    let mut lines = vec![
        format!(
            "Posted on {} by run {} ({}, settled {}{rules}, catalogue {hash}).",
            posting.business_date, run.id, run.author, run.program_version
        ),
        format!(
            "Paid on {when} that is open for clearing ({}) and for {} ({}).",
            product.calendar.name, product.denomination.currency, product.payment_calendar.name
        ),
    ];
    lines.extend(
        run.rule_change.as_ref().map(|reason| format!("That run applied changed rules to settled days: {reason}")),
    );
    let what = if run.first_day.is_some_and(|first| posting.settles_date >= first) { "" } else { "a correction of " };
    let title = format!("{series}, {what}{} for {}", posting.cash.kind, posting.settles_date);
    Section { title, lines: lines.into_iter().map(Line::plain).collect() }
}
