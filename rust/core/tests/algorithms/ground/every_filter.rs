//! What holds whichever filter is chosen.

use glam::DVec3;
use slopewatch_core::ground::hri::DEFAULT;
use slopewatch_core::ground::ptd::Settings;
use slopewatch_core::ground::{Label, Whole};

use super::{adaptive, airborne, assert_ground, ground_share, hri, kim, labels_of, ptd, regions};
use crate::scenes::{Point, UTM, land, moved, noisy, scatter};

type Filter = fn(&[Point], &Whole) -> Vec<Label>;

const FILTERS: [(&str, Filter); 6] = [
    ("adaptive", adaptive::filter),
    ("airborne", airborne::filter),
    ("hri", |points, whole| hri::with(&DEFAULT)(points, whole)),
    ("kim", kim::filter),
    ("ptd", |points, whole| ptd::with(Settings::DEFAULT)(points, whole)),
    ("regions", regions::filter),
];

/// A slope, and a crown above it.
fn survey() -> [Vec<Point>; 2] {
    let slope = noisy(&land(12.0, 0.5, |x, _| 0.2 * x), 0.005, 1);
    [slope, scatter([4.0, 4.0, 4.0], [8.0, 8.0, 7.0], 100)]
}

#[test]
fn neither_a_shift_to_utm_nor_the_number_of_threads_changes_a_label() {
    let points = survey().concat();
    let on = |threads: usize, points: &[Point], filter: Filter| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| labels_of([points], filter))
    };
    for (name, filter) in FILTERS {
        assert_eq!(on(1, &points, filter), on(3, &moved(&points, UTM), filter), "{name}");
    }
}

#[test]
fn rows_of_zeros_or_a_second_survey_far_away_spoil_nothing() {
    let [slope, crown] = survey().map(|part| moved(&part, UTM));
    let twin = moved(&survey().concat(), UTM + DVec3::new(35e3, 35e3, 0.0));
    for far in [vec![[0.0; 3]; 40], twin] {
        for (name, filter) in FILTERS {
            println!("{name}, with {} far points", far.len());
            let [slope, crown, _] = labels_of([&slope, &crown, &far], filter);
            assert_ground(&slope, 0.85);
            assert_eq!(ground_share(&crown), 0.0);
        }
    }
}

#[test]
fn no_points_or_one_repeated_get_a_label_each_and_no_outliers() {
    for (name, filter) in FILTERS {
        for count in [0, 1, 50] {
            let [labels] = labels_of([&vec![[1.0, 2.0, 3.0]; count]], filter);
            assert!(!labels.contains(&Label::LowOutlier), "{name}");
        }
    }
}
