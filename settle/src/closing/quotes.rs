//! A close from the day's quotes, and which few of them decide it.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::market::Quote;
use crate::terms::catalogue::{Draw, House};
use crate::terms::draw::Draws;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// A configured draw takes its last price from this long before the end of clearing hours.
const DRAWN_FROM: TimeDelta = TimeDelta::hours(1);

/// A bid, an offer or a last price, with the quote that showed it.
pub(super) type Shown<'a> = (Price, &'a Quote);

/// The last instant of a series' clearing hours. Later quotes do not count.
pub fn clearing_ends(series: &Series, day: NaiveDate, house: &House) -> DateTime<Utc> {
    let ends = day.and_time(series.product().clearing_ends);
    match ends.and_local_timezone(house.zone).latest() {
        Some(ends) => ends.to_utc(),
        // A change of the clocks has skipped that time.
        None => house.start_of(day) + (ends.time() - chrono::NaiveTime::MIN),
    }
}

/// The quotes up to and including `time`, of a list that is in order of time.
pub(super) fn up_to(quotes: &[Quote], time: DateTime<Utc>) -> &[Quote] {
    &quotes[..quotes.partition_point(|quote| quote.time <= time)]
}

/// The latest last price, bid and offer, and what has been shown against the bid and the offer since.
struct Latest<'a> {
    last: Option<Shown<'a>>,
    bid: Option<Shown<'a>>,
    ask: Option<Shown<'a>>,
    /// The lowest offer that is later than the bid, if it is below it.
    below_bid: Option<Shown<'a>>,
    /// The highest bid that is later than the offer, if it is above it.
    above_ask: Option<Shown<'a>>,
}

impl<'a> Latest<'a> {
    fn of(quotes: &'a [Quote]) -> Self {
        let after = |quote: &Quote| &quotes[up_to(quotes, quote.time).len()..];
        let last = shown(quotes, |quote| quote.last).next_back();
        let bid = shown(quotes, |quote| quote.bid).next_back();
        let ask = shown(quotes, |quote| quote.ask).next_back();
        let below_bid = bid.and_then(|(bid, quote)| {
            shown(after(quote), |later| later.ask).filter(|(ask, _)| *ask < bid).min_by_key(|(ask, _)| *ask)
        });
        let above_ask = ask.and_then(|(ask, quote)| {
            shown(after(quote), |later| later.bid).filter(|(bid, _)| *bid > ask).max_by_key(|(bid, _)| *bid)
        });
        Self { last, bid, ask, below_bid, above_ask }
    }
}

fn shown(quotes: &[Quote], side: fn(&Quote) -> Option<Price>) -> impl DoubleEndedIterator<Item = Shown<'_>> {
    quotes.iter().filter_map(move |quote| Some((side(quote)?, quote)))
}

/// The closing price that a day's quotes give, with its working. `quotes` is in order of time, and those after the end
/// of clearing hours do not count.
pub fn read(quotes: &[Quote], series: &Series, day: NaiveDate, house: &House) -> Option<(Price, Vec<Line>)> {
    let ends = clearing_ends(series, day, house);
    let quotes = up_to(quotes, ends);
    if is_median(series) {
        return median(quotes, house);
    }
    let latest = Latest::of(quotes);
    let drawn = draw_on(day, house).and_then(|draw| {
        let last_hour = Vec::from_iter(last_hour(quotes, ends));
        let place = Draws::new(draw.seed, series, day).among(last_hour.len())?;
        Some((*last_hour.get(place)?, draw.seed))
    });
    // A stock future is fixed at its mid (A.2.2.14 (4)).
    let is_stock_future = series.equity().is_some() && series.option().is_none();
    let last = if is_stock_future { None } else { drawn.map(|(last, _)| last).or(latest.last) };
    // A bid cannot have stood against a lower offer, so it has been taken or withdrawn. The same goes for an offer.
    let bid = if latest.below_bid.is_some() { None } else { latest.bid };
    let ask = if latest.above_ask.is_some() { None } else { latest.ask };

    let held = "The last price, raised to the bid or lowered to the offer, at the end of clearing hours (NOS 5.2 a)";
    let (price, rule) = match [last, bid, ask].map(|side| side.map(|(price, _)| price)) {
        [Some(last), Some(bid), _] if last < bid => (bid, held),
        [Some(last), _, Some(ask)] if last > ask => (ask, held),
        [Some(last), ..] => (last, held),
        [None, Some(bid), Some(ask)] => (bid.mid(ask), "The mid of the bid and the offer, as there was no last price"),
        [None, ..] => return None,
    };
    let mut working = vec![Line::plain(rule)];
    if let Some((_, seed)) = drawn {
        working.push(Line::plain(format!("The last price was drawn from the last hour's with seed {seed}")));
    }
    let in_words = |(price, quote): Shown<'_>| format!("{price} at {}", house.local(quote.time).time());
    for (name, side) in [("last", last), ("bid", bid), ("offer", ask)] {
        if let Some(side) = side {
            working.push(Line::citing(format!("{name} {}", in_words(side)), side.1.origin));
        }
    }
    let passed =
        [("bid", latest.bid.zip(latest.below_bid), "offer"), ("offer", latest.ask.zip(latest.above_ask), "bid")];
    for (name, sides, other) in passed {
        if let Some((side, later)) = sides {
            let text = format!("The {name} {} no longer counts, after the {other} {}", in_words(side), in_words(later));
            working.push(Line::citing(text, later.1.origin));
        }
    }
    Some((price, working))
}

/// The bid and the offer that stand after the last of `quotes`.
pub(super) fn standing(quotes: &[Quote]) -> (Option<Shown<'_>>, Option<Shown<'_>>) {
    let latest = Latest::of(quotes);
    let bid = if latest.below_bid.is_some() { None } else { latest.bid };
    let ask = if latest.above_ask.is_some() { None } else { latest.ask };
    (bid, ask)
}

fn is_median(series: &Series) -> bool {
    matches!(series.product().contract, Contract::SwapFuture { .. })
}

fn draw_on(day: NaiveDate, house: &House) -> Option<Draw> {
    house.draw.filter(|draw| day >= draw.from)
}

/// Whether the price at `time` has a drawn last price. There is no draw until clearing hours are over.
pub(super) fn is_drawn(series: &Series, time: DateTime<Utc>, day: NaiveDate, house: &House) -> bool {
    draw_on(day, house).is_some() && time >= clearing_ends(series, day, house)
}

fn last_hour(quotes: &[Quote], ends: DateTime<Utc>) -> impl Iterator<Item = Shown<'_>> {
    shown(&quotes[quotes.partition_point(|quote| quote.time < ends - DRAWN_FROM)..], |quote| quote.last)
}

/// Each market maker's latest mid.
fn latest_mids(quotes: &[Quote]) -> Vec<Shown<'_>> {
    let latest: BTreeMap<_, _> = quotes.iter().filter_map(|q| Some((&q.by, (q.bid?.mid(q.ask?), q)))).collect();
    latest.into_values().collect()
}

/// NOIS's daily fix: the median of each market maker's latest mid.
fn median(quotes: &[Quote], house: &House) -> Option<(Price, Vec<Line>)> {
    let mut mids = latest_mids(quotes);
    mids.sort_by_key(|(mid, _)| *mid);
    let price = mids.get(mids.len().checked_sub(1)? / 2)?.0.mid(mids.get(mids.len() / 2)?.0);
    let mut working = vec![Line::plain("The median of each market maker's latest mid")];
    for (mid, quote) in mids {
        working.push(Line::citing(format!("{} {mid} at {}", quote.by, house.local(quote.time).time()), quote.origin));
    }
    Some((price, working))
}

/// The quotes that decide the price at `time`, which is within clearing hours or at their end. [`read`] gives the same
/// on any part of the day's quotes that has these. The latest quote is always one of them.
pub(super) fn deciding<'a>(
    quotes: &'a [Quote],
    series: &Series,
    time: DateTime<Utc>,
    day: NaiveDate,
    house: &House,
) -> Vec<&'a Quote> {
    let quotes = up_to(quotes, time);
    let Latest { last, bid, ask, below_bid, above_ask } = Latest::of(quotes);
    let mut deciding = Vec::from_iter([last, bid, ask, below_bid, above_ask].into_iter().flatten());
    if is_median(series) {
        deciding.extend(latest_mids(quotes));
    } else if is_drawn(series, time, day, house) {
        deciding.extend(last_hour(quotes, time));
    }
    deciding.into_iter().map(|(_, quote)| quote).collect()
}

/// From when every quote up to `time` must be read to know the price then, given the latest that have a last price, a
/// bid and an offer. It is `None` if those are enough, as they are where quotes have both sides.
pub fn quotes_needed_from(
    latest: &[Quote],
    series: &Series,
    time: DateTime<Utc>,
    day: NaiveDate,
    house: &House,
) -> Option<DateTime<Utc>> {
    if is_median(series) {
        return Some(house.start_of(day));
    }
    let mut starts = Vec::new();
    if is_drawn(series, time, day, house) {
        starts.push((time - DRAWN_FROM).max(house.start_of(day)));
    }
    let Latest { bid, ask, .. } = Latest::of(latest);
    if let Some(((_, bid), (_, ask))) = bid.zip(ask)
        && bid.time != ask.time
    {
        starts.push(bid.time.min(ask.time));
    }
    starts.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::closing::Priced;
    use crate::market::{Offered, Sourced};
    use crate::testing::{ORIGIN, catalogue, day, price, series};

    /// Each row is an Oslo summer time, then bid, ask and last, with `-` for none.
    fn quoted(rows: &[&str]) -> Offered {
        let quote = |row: &&str| {
            let cells: Vec<_> = row.split(' ').collect();
            let side = |at: usize| (cells[at] != "-").then(|| price(cells[at]));
            let time = format!("2019-06-03T{}+02:00", cells[0]).parse().unwrap();
            Quote {
                time,
                by: cells.get(4).unwrap_or(&"").to_string(),
                bid: side(1),
                ask: side(2),
                last: side(3),
                origin: ORIGIN,
            }
        };
        Offered { quotes: rows.iter().map(quote).collect(), ..Offered::default() }
    }

    fn close_in(house: &House, offered: &Offered) -> Option<String> {
        let Priced { close, .. } = Priced::from_market(offered, &series("BDI JUL19"), day("2019-06-03"), house, None)?;
        Some(format!("{} {}", close.price, close.method))
    }

    fn close(offered: &Offered) -> Option<String> {
        close_in(&catalogue().house, offered)
    }

    #[test]
    fn an_override_beats_the_provider_who_beats_the_quotes() {
        let mut offered = quoted(&["12:00:00 - - 1"]);
        offered.provider = Some(Sourced { value: price("2"), origin: ORIGIN });
        assert_eq!(close(&offered).unwrap(), "2 provider");
        offered.overridden = Some((Sourced { value: price("3"), origin: ORIGIN }, "Out of line".into()));
        assert_eq!(close(&offered).unwrap(), "3 override");
    }

    #[test]
    fn the_last_price_is_held_within_the_latest_bid_and_offer() {
        assert_eq!(close(&quoted(&["09:00:00 - - 1005", "18:00:00 1000 1010 -"])).unwrap(), "1005 quotes");
        assert_eq!(close(&quoted(&["09:00:00 980 995 990", "18:00:00 1000 - -"])).unwrap(), "1000 quotes");
        assert_eq!(close(&quoted(&["09:00:00 - - 1020", "18:00:00 - 1010 -"])).unwrap(), "1010 quotes");
    }

    #[test]
    fn without_a_last_price_it_is_the_unrounded_mid() {
        assert_eq!(close(&quoted(&["12:00:00 1000 1005 -"])).unwrap(), "1002.5 quotes");
        assert_eq!(close(&quoted(&["12:00:00 1000 - -"])), None);
    }

    #[test]
    fn a_bid_or_an_offer_that_the_other_side_has_passed_no_longer_counts() {
        assert_eq!(close(&quoted(&["09:00:00 1100 1110 -", "18:20:00 - 905 900"])).unwrap(), "900 quotes");
        assert_eq!(close(&quoted(&["09:00:00 890 900 -", "18:20:00 1095 - 1100"])).unwrap(), "1100 quotes");
        // It does not come back when the offer rises again, and no earlier bid takes its place.
        let rows = ["08:00:00 902 - -", "09:00:00 1100 - -", "10:00:00 - 905 900", "11:00:00 - 1200 -"];
        assert_eq!(close(&quoted(&rows)).unwrap(), "900 quotes");
        assert_eq!(close(&quoted(&["09:00:00 1100 1110 -", "18:20:00 - 905 -"])), None);
    }

    #[test]
    fn a_bid_stands_against_an_offer_that_is_equal_or_no_later() {
        assert_eq!(close(&quoted(&["09:00:00 1000 - 990", "10:00:00 - 1000 -"])).unwrap(), "1000 quotes");
        assert_eq!(close(&quoted(&["09:00:00 1000 - 990 A", "09:00:00 - 995 - B"])).unwrap(), "1000 quotes");
    }

    #[test]
    fn quotes_after_clearing_hours_do_not_count() {
        assert_eq!(close(&quoted(&["18:30:00 - - 1000", "18:30:01 - - 2000"])).unwrap(), "1000 quotes");
    }

    #[test]
    fn a_configured_draw_takes_any_last_price_of_the_last_hour() {
        let offered = quoted(&["17:29:59 - - 1", "17:45:00 - - 2", "18:15:00 - - 3"]);
        let house = catalogue().house;
        let draw = |seed, from| close_in(&House { draw: Some(Draw { seed, from: day(from) }), ..house }, &offered);
        let drawn: std::collections::BTreeSet<_> = (0..20).filter_map(|seed| draw(seed, "2019-06-03")).collect();
        assert_eq!(Vec::from_iter(drawn), ["2 quotes", "3 quotes"]);
        assert!((0..20).all(|seed| draw(seed, "2019-06-04").unwrap() == "3 quotes"));
    }

    /// The example in the NOIS specification, after an earlier quote from D and before one from A that is too late.
    #[test]
    fn the_daily_fix_is_the_median_of_the_latest_mids() {
        let rows = [
            "09:00:00 1 1 - D",
            "16:15:00 1.850 1.890 - A",
            "16:15:00 1.860 1.900 - B",
            "16:15:00 1.860 1.900 - C",
            "16:15:00 1.870 2.010 - D",
            "16:15:00 1.860 2.000 - E",
            "16:15:01 3 3 - A",
        ];
        let fix = |rows| {
            read(&quoted(rows).quotes, &series("NOIS2Y SEP19"), day("2019-06-03"), &catalogue().house).unwrap().0
        };
        assert_eq!((fix(&rows), fix(&rows[1..3])), (price("1.880"), price("1.875")));
    }
}
