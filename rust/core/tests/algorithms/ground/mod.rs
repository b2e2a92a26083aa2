mod adaptive;
mod airborne;
mod every_filter;
mod grain;
mod hri;
mod kim;
mod plan;
mod ptd;
mod regions;

use slopewatch_core::ground::{Label, Whole};

use crate::scenes::{Point, land};

/// Filters the parts of a scene as one cloud, and gives each part's labels.
fn labels_of<const N: usize>(
    parts: [&[Point]; N],
    filter: impl Fn(&[Point], &Whole) -> Vec<Label>,
) -> [Vec<Label>; N] {
    let points = parts.concat();
    let labels = filter(&points, &Whole::of(&points));
    assert_eq!(labels.len(), points.len());
    let mut labels = labels.into_iter();
    parts.map(|part| labels.by_ref().take(part.len()).collect())
}

fn ground_share(labels: &[Label]) -> f64 {
    labels.iter().filter(|&&label| label == Label::Ground).count() as f64 / labels.len() as f64
}

#[track_caller]
fn assert_ground(labels: &[Label], least_share: f64) {
    let share = ground_share(labels);
    assert!(share >= least_share, "only {share} is ground");
}

/// A gentle slope, and the flat roof of a building with no points beneath it.
fn land_and_roof(side: f64, step: f64, roof_side: f64) -> (Vec<Point>, Vec<Point>) {
    let is_open =
        |x: f64, y: f64| (x - side / 2.0).abs().max((y - side / 2.0).abs()) > roof_side / 2.0;
    land(side, step, |x, y| if is_open(x, y) { 0.05 * x } else { 0.05 * side + 6.0 })
        .into_iter()
        .partition(|&[x, y, _]| is_open(x, y))
}
