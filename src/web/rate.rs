//! Keeps one visitor from taking all of the daemon's time.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const MINUTE: Duration = Duration::from_secs(60);

/// When this minute began, and each visitor's requests in it.
#[derive(Default)]
pub struct Rates(Mutex<(Option<Instant>, HashMap<String, u32>)>);

impl Rates {
    pub fn allow(&self, visitor: String, most: u32, now: Instant) -> bool {
        let (began, counts) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if began.is_none_or(|began| now - began >= MINUTE) {
            *began = Some(now);
            *counts = HashMap::new();
        }
        let count = counts.entry(visitor).or_default();
        *count = count.saturating_add(1);
        *count <= most
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_visitor_has_its_own_count_which_begins_anew_each_minute() {
        let rates = Rates::default();
        let start = Instant::now();
        let visits = [("a", 0), ("a", 1), ("a", 2), ("b", 3), ("a", 59), ("a", 60)];
        let allowed = visits.map(|(who, second)| rates.allow(who.into(), 2, start + Duration::from_secs(second)));
        assert_eq!(allowed, [true, true, false, true, false, true]);
    }
}
