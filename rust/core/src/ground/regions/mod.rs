//! Gives each part of a survey to the filter that suits it.
//!
//! Seen from above, thinly hit ground is best found by the airborne filter. But that has one height
//! for each place, and takes rubble for bushes. So the 3D filter has the parts that were scanned
//! from close by or densely, and adds walls and overhangs elsewhere.

mod buildings;
mod heights;
mod territory;
mod walls;

use glam::Vec3;
use rayon::prelude::*;

use super::plan::Plan;
use super::{Label, Whole, adaptive, airborne};
use crate::Progress;
use territory::{Rule, Territory};

/// The share of the time that the airborne filter takes, if both run.
const AIRBORNE_TIME: f32 = 0.6;

pub struct Outcome {
    pub labels: Vec<Label>,
    /// For each point, whether it lies where the 3D filter alone decides.
    pub is_in_3d: Vec<bool>,
    /// As the 3D filter measured it.
    pub noise: Option<f32>,
}

/// `is_overflown` tells which points lie where the survey covers the land evenly, as a flight does.
/// `whole.spacing` is that of those. `is_last` tells which points are their pulse's last return.
pub fn filter(
    points: &[[f64; 3]],
    is_overflown: &[bool],
    is_last: &[bool],
    whole: &Whole,
    progress: Progress,
) -> Outcome {
    let (from_above, spacing) = look_from_above(points, is_overflown, is_last, whole);
    progress(AIRBORNE_TIME);
    let places: Vec<Vec3> = points.par_iter().map(|&point| whole.origin.local(point)).collect();
    let territory = Territory::new(&places, is_overflown, &from_above, spacing);
    let is_followed = territory.followed(&places);
    if !is_followed.contains(&true) {
        return Outcome { labels: from_above, is_in_3d: is_followed, noise: None };
    }
    let rest = |share: f32| progress(AIRBORNE_TIME + (1.0 - AIRBORNE_TIME) * share);
    let found = adaptive::filter(&those(points, &is_followed), &[], whole, &rest);
    let in_3d = spread(found.labels, &is_followed);
    let rules = territory.rules(&places, &from_above, &in_3d, spacing);
    let settle = |at: usize| {
        let rule = if is_overflown[at] { rules.at(places[at]) } else { Rule::In3d };
        let label = match rule {
            _ if is_overflown[at] && !is_last[at] => Label::Other,
            Rule::In3d => in_3d[at],
            Rule::Either if in_3d[at] == Label::Ground => Label::Ground,
            Rule::Either | Rule::FromAbove => from_above[at],
        };
        (label, rule == Rule::In3d)
    };
    let (labels, is_in_3d) = (0..points.len()).into_par_iter().map(settle).unzip();
    Outcome { labels, is_in_3d, noise: found.noise }
}

/// The airborne filter's labels, and the spacing of the points that it saw.
fn look_from_above(
    points: &[[f64; 3]],
    is_overflown: &[bool],
    is_last: &[bool],
    whole: &Whole,
) -> (Vec<Label>, f32) {
    let plan = if is_overflown.contains(&false) {
        Plan::new(&those(points, is_overflown), whole.origin)
    } else {
        Plan::new(points, whole.origin)
    };
    let spacing = whole.spacing.unwrap_or_else(|| plan.spacing());
    let labels = airborne::filter(&plan, &those(is_last, is_overflown), spacing);
    (spread(labels, is_overflown), spacing)
}

fn those<T: Copy>(values: &[T], is_chosen: &[bool]) -> Vec<T> {
    values.iter().zip(is_chosen).filter(|&(_, &chosen)| chosen).map(|(&value, _)| value).collect()
}

/// From the labels of the chosen points to those of all.
fn spread(labels: Vec<Label>, is_chosen: &[bool]) -> Vec<Label> {
    let mut labels = labels.into_iter();
    let next = |&chosen: &bool| chosen.then(|| labels.next()).flatten().unwrap_or(Label::Other);
    is_chosen.iter().map(next).collect()
}
