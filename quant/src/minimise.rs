//! The least value of a smooth function inside a box, by Newton steps with Levenberg and Marquardt's damping.

use nalgebra::{DMatrix, DVector};

const MOST_STEPS: usize = 2000;
/// With this much damping a step is lost in rounding.
const STALLED: f64 = 1e12;

/// A function's value and its first two derivatives at a point. The second may be an approximation.
pub struct Local {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub hessian: DMatrix<f64>,
}

/// Searches from `at`, and returns the point that it finds with the function there.
///
/// The search ends when a step gains less than `tolerance` as a share of the value, or when no step gains anything.
/// `None` if it does not end, or if the function is not finite at the start.
pub fn minimise(
    mut at: Vec<f64>,
    bounds: &[(f64, f64)],
    tolerance: f64,
    function: impl Fn(&[f64]) -> Local,
) -> Option<(Vec<f64>, Local)> {
    let mut here = Some(function(&at)).filter(|local| local.value.is_finite())?;
    let mut damping = 1e-3;
    for _ in 0..MOST_STEPS {
        let trial = step(&at, bounds, &here, damping).map(|to| (function(&to), to));
        match trial.filter(|(there, _)| there.value <= here.value) {
            Some((there, to)) if here.value - there.value <= tolerance * (there.value.abs() + 1e-9) => {
                return Some((to, there));
            }
            Some((there, to)) => {
                at = to;
                here = there;
                damping = (damping / 10.0).max(1e-10);
            }
            None if damping > STALLED => return Some((at, here)),
            None => damping *= 4.0,
        }
    }
    None
}

fn step(at: &[f64], bounds: &[(f64, f64)], here: &Local, damping: f64) -> Option<Vec<f64>> {
    let mut hessian = here.hessian.clone();
    let mut gradient = here.gradient.clone();
    let least_curvature = hessian.diagonal().amax() * 1e-8;
    for (i, (low, high)) in bounds.iter().enumerate() {
        hessian[(i, i)] += damping * (hessian[(i, i)].abs() + least_curvature);
        let presses_on_bound = (at[i] <= *low && gradient[i] > 0.0) || (at[i] >= *high && gradient[i] < 0.0);
        if presses_on_bound {
            hessian.row_mut(i).fill(0.0);
            hessian.column_mut(i).fill(0.0);
            hessian[(i, i)] = 1.0;
            gradient[i] = 0.0;
        }
    }
    let step = hessian.cholesky()?.solve(&gradient);
    Some(bounds.iter().enumerate().map(|(i, (low, high))| (at[i] - step[i]).clamp(*low, *high)).collect())
}
