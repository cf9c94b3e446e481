//! Cubic splines: Reinsch's smoothing spline, and the interpolating one with level ends.

#[derive(Debug, Clone)]
pub struct Spline {
    knots: Vec<f64>,
    values: Vec<f64>,
    /// The second derivative at each knot.
    bends: Vec<f64>,
}

/// Solves a positive definite system. Each row holds its diagonal and the two entries to the right of it.
fn solve_banded(mut rows: Vec<[f64; 3]>, mut right: Vec<f64>) -> Vec<f64> {
    let size = rows.len();
    for i in 0..size {
        for below in 1..(size - i).min(3) {
            let factor = rows[i][below] / rows[i][0];
            for column in below..3 {
                rows[i + below][column - below] -= factor * rows[i][column];
            }
            right[i + below] -= factor * right[i];
        }
    }
    for i in (0..size).rev() {
        let known: f64 = (1..(size - i).min(3)).map(|after| rows[i][after] * right[i + after]).sum();
        right[i] = (right[i] - known) / rows[i][0];
    }
    right
}

impl Spline {
    /// Minimises `fit` × Σ weight × error² + (1 − `fit`) × ∫ f″². The points are (x, y, weight), three or more, with x rising.
    pub fn smoothing(points: &[(f64, f64, f64)], fit: f64) -> Self {
        let inner = points.len() - 2;
        let penalty = (1.0 - fit) / fit;
        let gap = |i: usize| points[i + 1].0 - points[i].0;
        let difference = |j: usize| [1.0 / gap(j), -1.0 / gap(j) - 1.0 / gap(j + 1), 1.0 / gap(j + 1)];
        let entry = |j: usize, apart: usize| {
            let roughness = [(gap(j) + gap(j + 1)) / 3.0, gap(j + 1) / 6.0, 0.0][apart];
            let shared = (apart..3).map(|k| difference(j)[k] * difference(j + apart)[k - apart] / points[j + k].2);
            roughness + penalty * shared.sum::<f64>()
        };
        let rows = (0..inner).map(|j| [0, 1, 2].map(|apart| if j + apart < inner { entry(j, apart) } else { 0.0 }));
        let right = (0..inner).map(|j| (0..3).map(|k| difference(j)[k] * points[j + k].1).sum());
        let bends = solve_banded(rows.collect(), right.collect());
        let (knots, mut values): (_, Vec<_>) = points.iter().map(|(x, y, _)| (*x, *y)).unzip();
        for (j, bend) in bends.iter().enumerate() {
            for k in 0..3 {
                values[j + k] -= penalty * difference(j)[k] * bend / points[j + k].2;
            }
        }
        Self { knots, values, bends: [&[0.0], &bends[..], &[0.0]].concat() }
    }

    /// The spline through two or more points, with x rising, whose slope is zero at both ends.
    pub fn clamped(points: &[(f64, f64)]) -> Self {
        let piece = |i: usize| match (i.checked_sub(1).map(|before| points[before]), points.get(i)) {
            (Some((x0, y0)), Some((x1, y1))) => (x1 - x0, (y1 - y0) / (x1 - x0)),
            _ => (0.0, 0.0),
        };
        let equation = |i| {
            let (before, slope_before) = piece(i);
            let (after, slope_after) = piece(i + 1);
            ([(before + after) / 3.0, after / 6.0, 0.0], slope_after - slope_before)
        };
        let (rows, right) = (0..points.len()).map(equation).unzip();
        let (knots, values) = points.iter().copied().unzip();
        Self { knots, values, bends: solve_banded(rows, right) }
    }

    /// The x of the first knot and of the last.
    pub fn span(&self) -> (f64, f64) {
        (self.knots[0], self.knots[self.knots.len() - 1])
    }

    /// The value at `x`. Beyond the knots, the outermost cubic continues.
    pub fn at(&self, x: f64) -> f64 {
        self.with_slope(x).0
    }

    /// The value at `x`. Beyond the knots, the tangent at the nearest end continues.
    pub fn straight_at(&self, x: f64) -> f64 {
        let nearest = x.clamp(self.span().0, self.span().1);
        let (value, slope) = self.with_slope(nearest);
        value + slope * (x - nearest)
    }

    fn with_slope(&self, x: f64) -> (f64, f64) {
        let i = self.knots.partition_point(|knot| *knot <= x).clamp(1, self.knots.len() - 1) - 1;
        let gap = self.knots[i + 1] - self.knots[i];
        let t = x - self.knots[i];
        let bend = self.bends[i];
        let slope = (self.values[i + 1] - self.values[i]) / gap - gap * (2.0 * bend + self.bends[i + 1]) / 6.0;
        let twist = (self.bends[i + 1] - bend) / gap;
        (self.values[i] + t * (slope + t * (bend / 2.0 + t * twist / 6.0)), slope + t * (bend + t * twist / 2.0))
    }
}
