//! A close from the day's quotes.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};

use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::market::Quote;
use crate::terms::catalogue::House;
use crate::terms::draw::Draws;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// The closing price that a day's quotes give, with its working. `quotes` is in order of time, and those after the end
/// of clearing hours do not count.
pub fn read(quotes: &[Quote], series: &Series, day: NaiveDate, house: &House) -> Option<(Price, Vec<Line>)> {
    let ends = day.and_time(series.product().clearing_ends);
    let quotes = &quotes[..quotes.partition_point(|quote| house.local(quote.time) <= ends)];
    if matches!(series.product().contract, Contract::SwapFuture { .. }) {
        return median(quotes, house);
    }
    let all = |side: fn(&Quote) -> Option<Price>| quotes.iter().filter_map(move |quote| Some((side(quote)?, quote)));
    let drawn = house.draw.filter(|draw| day >= draw.from).and_then(|draw| {
        let last_hour: Vec<_> =
            all(|q| q.last).filter(|(_, q)| house.local(q.time) >= ends - TimeDelta::hours(1)).collect();
        let place = Draws::new(draw.seed, series, day).among(last_hour.len())?;
        Some((*last_hour.get(place)?, draw.seed))
    });
    let last = drawn.map(|(last, _)| last).or_else(|| all(|q| q.last).next_back());
    // A stock future is fixed at its mid (A.2.2.14 (4)).
    let is_stock_future = series.equity().is_some() && series.option().is_none();
    let last = if is_stock_future { None } else { last };
    let sides = [last, all(|q| q.bid).next_back(), all(|q| q.ask).next_back()];
    let held = "The last price, raised to the bid or lowered to the offer, at the end of clearing hours (NOS 5.2 a)";
    let (price, rule) = match sides.map(|side| side.map(|(price, _)| price)) {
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
    for (name, side) in ["last", "bid", "offer"].into_iter().zip(sides) {
        if let Some((price, quote)) = side {
            working.push(Line::citing(format!("{name} {price} at {}", house.local(quote.time).time()), quote.origin));
        }
    }
    Some((price, working))
}

/// NOIS's daily fix: the median of each market maker's latest mid.
fn median(quotes: &[Quote], house: &House) -> Option<(Price, Vec<Line>)> {
    let latest: BTreeMap<_, _> = quotes.iter().filter_map(|q| Some((&q.by, (q.bid?.mid(q.ask?), q)))).collect();
    let mut mids: Vec<_> = latest.into_values().collect();
    mids.sort_by_key(|(mid, _)| *mid);
    let price = mids.get(mids.len().checked_sub(1)? / 2)?.0.mid(mids.get(mids.len() / 2)?.0);
    let line = |(mid, q): &(Price, &Quote)| {
        Line::citing(format!("{} {mid} at {}", q.by, house.local(q.time).time()), q.origin)
    };
    Some((
        price,
        [Line::plain("The median of each market maker's latest mid")]
            .into_iter()
            .chain(mids.iter().map(line))
            .collect(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalogue::Draw;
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

    /// The example in the NOIS specification, after an earlier quote from D.
    #[test]
    fn the_daily_fix_is_the_median_of_the_latest_mids() {
        let rows = [
            "09:00:00 1 1 - D",
            "16:15:00 1.850 1.890 - A",
            "16:15:00 1.860 1.900 - B",
            "16:15:00 1.860 1.900 - C",
            "16:15:00 1.870 2.010 - D",
            "16:15:00 1.860 2.000 - E",
        ];
        let fix = |rows| {
            read(&quoted(rows).quotes, &series("NOIS2Y SEP19"), day("2019-06-03"), &catalogue().house).unwrap().0
        };
        assert_eq!((fix(&rows), fix(&rows[1..3])), (price("1.880"), price("1.875")));
    }
}
