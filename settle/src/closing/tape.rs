//! Follows a day's quotes as they come, and keeps only those that can still decide a price.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use super::may_price_future_of;
use super::quotes::{self, clearing_ends, deciding, is_drawn, up_to};
use crate::day::market::{Market, Quote};
use crate::terms::catalogue::House;
use crate::terms::series::Series;

/// Every quote of this long ago is kept, because feeds are often a little out of order.
const KEPT_WHOLE: TimeDelta = TimeDelta::seconds(5);

type Moments = BTreeSet<DateTime<Utc>>;

/// Keeps a [`Market`]'s quotes few, while its prices stay what all of the day's quotes would give.
///
/// A series' price is asked for now, and at the latest quote of each option that it prices. The tape knows at which
/// moments the market has the deciding quotes. [`take`](Self::take) what is new, [`fill`](Self::fill) what is
/// [`lacking`](Self::lacking) until nothing is, and then [`thin`](Self::thin).
#[derive(Debug)]
pub struct Tape {
    day: NaiveDate,
    house: House,
    began_at: DateTime<Utc>,
    series: BTreeMap<Series, Kept>,
}

/// What the market has of one series' quotes.
#[derive(Debug)]
struct Kept {
    /// The end of its clearing hours.
    ends: DateTime<Utc>,
    /// The market has every quote that is later than this.
    whole_after: DateTime<Utc>,
    /// The moments for which it has the deciding quotes.
    moments: Moments,
    /// Whether it has gained quotes since it was thinned.
    has_grown: bool,
}

impl Tape {
    /// A tape that is to be given every quote dated after `time`, and every version that arrives from now on.
    pub fn new(day: NaiveDate, time: DateTime<Utc>, house: &House) -> Self {
        Self { day, house: *house, began_at: time, series: BTreeMap::new() }
    }

    /// Follows a series. What it was quoted at before the tape began is then lacking.
    pub fn follow(&mut self, series: &Series) {
        if !self.series.contains_key(series) {
            let ends = clearing_ends(series, self.day, &self.house);
            let kept = Kept { ends, whole_after: self.began_at.min(ends), moments: Moments::new(), has_grown: false };
            self.series.insert(series.clone(), kept);
        }
    }

    /// Takes versions of a series' quotes, oldest first. Each replaces the quote of the same time and source, and one
    /// with no price withdraws it. Returns whether any of them counts, as those after clearing hours do not.
    pub fn take(&mut self, market: &mut Market, series: &Series, mut versions: Vec<Quote>) -> bool {
        self.follow(series);
        let Some(kept) = self.series.get_mut(series) else { return false };
        versions.retain(|version| version.time <= kept.ends);
        if versions.is_empty() {
            return false;
        }
        let quotes = &mut market.offered.entry(series.clone()).or_default().quotes;
        let thinned = up_to(quotes, kept.whole_after);
        if versions.iter().any(|version| may_revive(version, thinned)) {
            kept.moments.clear();
        }
        merge(quotes, versions);
        kept.has_grown = true;
        true
    }

    /// Each series and moment whose deciding quotes must be read, for the prices at `now` to be right.
    pub fn lacking(&self, market: &Market, now: DateTime<Utc>) -> Vec<(Series, DateTime<Utc>)> {
        let mut lacking = Vec::new();
        for (series, mut asked) in self.asked(market, now) {
            let kept = &self.series[series];
            asked.insert(kept.whole_after);
            for time in asked {
                let is_whole = time > kept.whole_after && !is_drawn(series, time, self.day, &self.house);
                if !is_whole && !kept.moments.contains(&time) {
                    lacking.push((series.clone(), time));
                }
            }
        }
        lacking
    }

    /// Takes standing quotes, among which are all that decide the series' price at `time`.
    pub fn fill(&mut self, market: &mut Market, series: &Series, time: DateTime<Utc>, quotes: Vec<Quote>) {
        if let Some(kept) = self.series.get_mut(series) {
            merge(&mut market.offered.entry(series.clone()).or_default().quotes, quotes);
            kept.moments.insert(time);
            kept.has_grown = true;
        }
    }

    /// Drops the quotes that decide nothing any more. Nothing may be lacking. `through` is the time that prices are
    /// asked for, which is later than `now` on a day that was settled early.
    pub fn thin(&mut self, market: &mut Market, now: DateTime<Utc>, through: DateTime<Utc>) {
        let mut asked = self.asked(market, through);
        asked.retain(|series, _| self.series[*series].has_grown);
        let grown = Vec::from_iter(asked.into_iter().map(|(series, moments)| (series.clone(), moments)));
        for (series, mut moments) in grown {
            let Some(kept) = self.series.get_mut(&series) else { continue };
            let Some(offered) = market.offered.get_mut(&series) else { continue };

            kept.whole_after = kept.whole_after.max(now - KEPT_WHOLE).min(kept.ends);
            moments.insert(kept.whole_after);
            let thinned = up_to(&offered.quotes, kept.whole_after).len();
            let mut quotes = offered.quotes[thinned..].to_vec();
            for &time in &moments {
                quotes.extend(deciding(&offered.quotes, &series, time, self.day, &self.house).into_iter().cloned());
            }
            offered.quotes = Vec::new();
            merge(&mut offered.quotes, quotes);
            kept.moments = moments;
            kept.has_grown = false;
        }
    }

    /// The moments at which each series' price is asked for, beside the present.
    fn asked(&self, market: &Market, now: DateTime<Utc>) -> BTreeMap<&Series, Moments> {
        let quotes_of = |series: &Series| market.offered.get(series).map_or(&[][..], |offered| &offered.quotes);
        let mut asked = BTreeMap::<&Series, Moments>::new();
        for (series, kept) in &self.series {
            let own = asked.entry(series).or_default();
            if now >= kept.ends {
                own.insert(kept.ends);
            }
            if series.option().is_none() {
                continue;
            }
            let Some(&Quote { time, .. }) = quotes_of(series).last() else { continue };
            let future = series.underlying();
            if let Some((future, kept)) = self.series.get_key_value(&future) {
                asked.entry(future).or_default().insert(time.min(kept.ends));
            }
            if quotes::read(up_to(quotes_of(&future), time), &future, self.day, &self.house).is_none() {
                for (other, kept) in self.series.iter().filter(|(other, _)| may_price_future_of(other, series)) {
                    asked.entry(other).or_default().insert(time.min(kept.ends));
                }
            }
        }
        asked
    }
}

/// Whether a version may make a quote count that has been dropped from `thinned`. It may if it replaces one that was
/// kept. It may too if it is a late bid with lone offers after it, of which a dropped one could be below it, or the
/// other way round.
fn may_revive(version: &Quote, thinned: &[Quote]) -> bool {
    let from_then = &thinned[thinned.partition_point(|quote| quote.time < version.time)..];
    from_then.iter().any(|kept| {
        if kept.time == version.time {
            return kept.by == version.by;
        }
        match (kept.bid, kept.ask) {
            (None, Some(_)) => version.bid.is_some(),
            (Some(_), None) => version.ask.is_some(),
            _ => false,
        }
    })
}

/// Enters versions, oldest first, in a list that is in order of time and source.
fn merge(quotes: &mut Vec<Quote>, versions: Vec<Quote>) {
    quotes.extend(versions);
    // The sort is stable, so the newest version of a quote comes last, and moves into the place of the first.
    quotes.sort_by(|a, b| (a.time, &a.by).cmp(&(b.time, &b.by)));
    quotes.dedup_by(|newer, older| {
        let is_same = newer.time == older.time && newer.by == older.by;
        if is_same {
            std::mem::swap(newer, older);
        }
        is_same
    });
    quotes.retain(|quote| quote.bid.or(quote.ask).or(quote.last).is_some());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::source::Origin;
    use crate::catalogue::Draw;
    use crate::closing::Session;
    use crate::testing::{ORIGIN, catalogue, day, price, series};
    use proptest::prelude::*;
    use proptest::test_runner::{RngAlgorithm, TestRng};

    /// A tape beside all the quotes of its day, which stand in for the store.
    struct Followed {
        tape: Tape,
        few: Market,
        all: Market,
        now: DateTime<Utc>,
        reads: usize,
    }

    impl Followed {
        fn new(house: &House, now: &str) -> Self {
            let now = now.parse().unwrap();
            let tape = Tape::new(day("2019-06-03"), now, house);
            Self { tape, few: Market::default(), all: Market::default(), now, reads: 0 }
        }

        fn take(&mut self, series: &Series, version: Quote) {
            merge(&mut self.all.offered.entry(series.clone()).or_default().quotes, vec![version.clone()]);
            self.tape.take(&mut self.few, series, vec![version]);
            while let Some((series, time)) = self.tape.lacking(&self.few, self.now).pop() {
                let all = &self.all.offered[&series].quotes;
                let read = deciding(all, &series, time, self.tape.day, &self.tape.house).into_iter().cloned().collect();
                self.tape.fill(&mut self.few, &series, time, read);
                self.reads += 1;
            }
            self.tape.thin(&mut self.few, self.now, self.now);
        }

        /// Each series' price and working, and for an option its future's when it was quoted.
        fn prices(&self, market: &Market, names: &[Series]) -> Vec<String> {
            let session = Session::until(self.tape.day, Some(self.now), market, &self.tape.house);
            let mut prices = Vec::new();
            for series in names {
                prices.push(format!("{:?}", session.quoted(series)));
                if series.option().is_some() {
                    let then = session.when_quoted(series);
                    prices.push(format!("{:?}", then.as_ref().map(|then| then.quoted(&series.underlying()))));
                }
            }
            prices
        }
    }

    #[test]
    fn the_few_quotes_give_the_prices_that_all_do() {
        let names = ["FPSA OCT19", "FPSA Q419", "FPSA OCT19 AC60", "FPSA NOV19 AC60", "NOIS2Y SEP19"].map(series);
        let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for case in 0..24 {
            let draw = (case % 3 == 0).then_some(Draw { seed: case, from: day("2019-06-03") });
            let house = House { draw, ..catalogue().house };
            // Each case runs over the end of one product's clearing hours.
            let ends = clearing_ends(&names[if case % 4 == 0 { 4 } else { 0 }], day("2019-06-03"), &house);
            let mut followed = Followed::new(&house, &(ends - TimeDelta::seconds(250)).to_rfc3339());
            for line in 0..300 {
                followed.now += TimeDelta::seconds(rng.random_range(0..3));
                let late_by = if rng.random_bool(0.5) { 0 } else { rng.random_range(0..40) };
                let mut side = || rng.random_bool(0.45).then(|| price(&rng.random_range(50..60).to_string()));
                let [bid, ask, last] = [side(), side(), side()];
                let time = followed.now - TimeDelta::seconds(late_by);
                let by = ["A", "B"][rng.random_range(0..2)].to_owned();
                let version = Quote { time, by, bid, ask, last, origin: Origin { line, ..ORIGIN } };
                followed.take(&names[rng.random_range(0..names.len())], version);
                let due = followed.prices(&followed.all, &names);
                assert_eq!(followed.prices(&followed.few, &names), due, "case {case}, line {line}");
            }
        }
    }

    #[test]
    fn a_stream_of_quotes_leaves_a_handful_and_reads_nothing_again() {
        let names = ["FPSA OCT19", "FPSA OCT19 AC60"].map(series);
        let mut followed = Followed::new(&catalogue().house, "2019-06-03T08:00:00Z");
        for number in 0..2000 {
            followed.now += TimeDelta::seconds(1);
            // The option's feed is two seconds behind the future's.
            let time = followed.now - TimeDelta::seconds(if number % 2 == 0 { 0 } else { 2 });
            let [bid, ask] = ["59", "61"].map(|side| Some(price(side)));
            followed.take(&names[number % 2], Quote { time, by: String::new(), bid, ask, last: None, origin: ORIGIN });
        }
        assert!(followed.few.offered.values().all(|offered| offered.quotes.len() <= 5));
        // Each series was read when it was first met, and the future for the option's first quote.
        assert!(followed.reads <= 3, "{} reads", followed.reads);
    }
}
