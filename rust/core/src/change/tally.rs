//! Adds up a map of differences in one pass, for all its volumes and statistics.

/// Metres, within which Xiong et al. (2018) count the differences.
const NEAR: [f64; 2] = [0.05, 0.10];

/// Of some cells: their number; the sums of their differences and of those squared; the same of
/// their sigmas; the sum of their misalignments; and how many lie within each of `NEAR`.
pub type Sums = [f64; 8];
/// By loss, none and gain; and then by unrated, within the level of detection, and beyond it.
pub type Tally = [[Sums; 3]; 3];

/// A value for each cell, in metres.
pub struct Differences<'a> {
    pub difference: &'a [f64],
    /// NaN where there is no level, and zero within it.
    pub significant: &'a [f64],
    pub sigma: &'a [f32],
    pub misalignment: &'a [f32],
}

/// One tally for each of `count` groups. Cells of a higher group, or not seen, are in none.
pub fn tally(cells: &Differences, groups: &[u8], count: usize) -> Vec<Tally> {
    let mut tallies = vec![Tally::default(); count];
    let known = |value: f32| if value.is_nan() { 0.0 } else { f64::from(value) };
    for (at, (&gap, &group)) in cells.difference.iter().zip(groups).enumerate() {
        let Some(tally) = tallies.get_mut(usize::from(group)).filter(|_| gap.is_finite()) else {
            continue;
        };
        let (significant, sigma) = (cells.significant[at], known(cells.sigma[at]));
        let sign = usize::from(gap >= 0.0) + usize::from(gap > 0.0);
        let rating = usize::from(!significant.is_nan()) + usize::from(significant.abs() > 0.0);
        let [nearest, near] = NEAR.map(|most| f64::from(gap.abs() <= most));
        let shared = known(cells.misalignment[at]);
        let terms = [1.0, gap, gap * gap, sigma, sigma * sigma, shared, nearest, near];
        tally[sign][rating].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    tallies
}
