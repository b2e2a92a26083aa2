//! Reads a grid between its cells' centres.

/// Cells. A place that is off a centre only by a header's rounding is on it.
const SAME_PLACE: f64 = 1e-3;

/// `value_at` gives a row and column's value: NaN in a void, and off the grid.
///
/// `place` is in cells, down and across from the first centre. The result is NaN in a cell that is
/// NaN, at the rim of a wide void, and off the grid.
pub fn sample(value_at: impl Fn(i64, i64) -> f64, place: [f64; 2]) -> f64 {
    if !place.iter().all(|at| at.abs() < f64::from(i32::MAX)) {
        return f64::NAN;
    }
    let [down, across] = place.map(Between::at);
    let found = blended(&value_at, down, across);
    if !found.is_nan() || value_at(down.nearest(), across.nearest()).is_nan() {
        return found;
    }
    // A lone void would spoil the four cells around it.
    blended(|row, column| bridged(&value_at, row, column), down, across)
}

/// A place on one axis: a centre, and the share of the way to the next.
#[derive(Clone, Copy)]
struct Between {
    first: i64,
    share: f64,
}

impl Between {
    #[inline]
    fn at(place: f64) -> Self {
        let nudged = place + SAME_PLACE;
        let first = nudged as i64 - i64::from(nudged < (nudged as i64) as f64);
        let share = place - first as f64;
        Self { first, share: if share < SAME_PLACE { 0.0 } else { share } }
    }

    fn nearest(self) -> i64 {
        self.first + i64::from(self.share >= 0.5)
    }

    #[inline]
    fn blend(self, value_at: impl Fn(i64) -> f64) -> f64 {
        let next = self.first + i64::from(self.share > 0.0);
        value_at(self.first) * (1.0 - self.share) + value_at(next) * self.share
    }
}

#[inline]
fn blended(value_at: impl Fn(i64, i64) -> f64, down: Between, across: Between) -> f64 {
    down.blend(|row| across.blend(|column| value_at(row, column)))
}

/// A void is given the mean of two cells on its opposite sides, which is exact on a plane.
fn bridged(value_at: impl Fn(i64, i64) -> f64, row: i64, column: i64) -> f64 {
    let mean = |(down, across): (i64, i64)| {
        (value_at(row + down, column + across) + value_at(row - down, column - across)) / 2.0
    };
    let mut means = [(0, 0), (0, 1), (1, 0), (1, 1), (1, -1)].into_iter().map(mean);
    means.find(|mean| !mean.is_nan()).unwrap_or(f64::NAN)
}
