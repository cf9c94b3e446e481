//! Drawing lots. It is SplitMix64, written out because a replay years later must draw the same.

use chrono::{Datelike, NaiveDate};

use crate::terms::series::Series;

/// A seeded sequence of random draws.
pub struct Draws(u64);

fn mix(state: u64, word: u64) -> u64 {
    let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

impl Draws {
    /// Starts the sequence of one series on one day, so that no series' draws depend on another's.
    pub fn new(seed: u64, series: &Series, day: NaiveDate) -> Self {
        Self(series.to_string().bytes().map(u64::from).fold(mix(seed, day.num_days_from_ce() as u64), mix))
    }

    /// Draws a place from 0 up to, but not including, `count`. It is `None` if `count` is zero.
    pub fn among(&mut self, count: usize) -> Option<usize> {
        let drawn = self.0;
        self.0 = mix(drawn, 0);
        drawn.checked_rem(count as u64).map(|place| place as usize)
    }
}
