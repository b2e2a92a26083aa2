//! Connected parts of a map, from its runs of cells. They take far less room than its cells do.

use crate::spatial::sets::SignedSets;

/// A row, the first column, and the one after the last.
pub type Run = [i32; 3];

/// A number for each run, from zero in the order of their first runs, which it shares with those
/// that it touches. Runs must be in the order of the cells.
pub fn labels(runs: &[Run], corners_touch: bool) -> Vec<u32> {
    let (mut sets, mut above, slack) = (SignedSets::new(runs.len()), 0, i32::from(corners_touch));
    for (own, &[row, start, end]) in runs.iter().enumerate() {
        if own > 0 && (runs[own - 1][0], runs[own - 1][2]) == (row, start) {
            sets.join(own - 1, own, false);
        }
        while (runs[above][0], runs[above][2] + slack) <= (row - 1, start) {
            above += 1;
        }
        let touches = |&other: &usize| (runs[other][0], runs[other][1]) < (row - 1, end + slack);
        (above..own).take_while(touches).for_each(|other| sets.join(other, own, false));
    }
    // A set's root is its first member.
    let (mut labels, mut count) = (Vec::with_capacity(runs.len()), 0);
    for own in 0..runs.len() {
        let root = sets.find(own).0;
        labels.push(if root == own { count } else { labels[root] });
        count += u32::from(root == own);
    }
    labels
}
