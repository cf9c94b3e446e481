//! Roots in one dimension.

/// Finds a root of `f` between two bounds by bisection, to the last bit. `None` unless `f` changes sign between them.
pub fn root(mut low: f64, mut high: f64, mut f: impl FnMut(f64) -> f64) -> Option<f64> {
    let at_low = f(low);
    let at_high = f(high);
    if at_low.is_nan() || at_high.is_nan() || at_low * at_high > 0.0 {
        return None;
    }
    for _ in 0..128 {
        let middle = low.midpoint(high);
        if middle <= low || middle >= high {
            break;
        }
        let is_root_above = (f(middle) < 0.0) == (at_low < at_high);
        if is_root_above {
            low = middle;
        } else {
            high = middle;
        }
    }
    Some(low.midpoint(high))
}
