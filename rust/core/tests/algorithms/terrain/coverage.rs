use slopewatch_core::terrain::coverage::distance_to_points;

use super::{LAYOUT, centres};
use crate::assert_close;
use crate::scenes::{Point, scatter};

#[test]
fn distances_are_those_that_brute_force_finds() {
    let mut holed = scatter([99.0, 190.0, 0.0], [113.0, 201.0, 9.0], 1500);
    holed.retain(|&[x, y, _]| (x - 104.0).hypot(y - 195.0) > 2.5 && !(110.0..112.5).contains(&x));
    let sparse = scatter([95.0, 185.0, 0.0], [115.0, 205.0, 9.0], 20);
    for (points, limit) in [(&holed, 1.6), (&holed, 0.3), (&sparse, 50.0), (&Vec::new(), 50.0)] {
        let found = distance_to_points(points, &LAYOUT, limit);
        assert_eq!(found.len(), LAYOUT.cells());
        for ([x, y, _], found) in centres(&LAYOUT).into_iter().zip(found) {
            let distance = |point: &Point| (point[0] - x).hypot(point[1] - y);
            match points.iter().map(distance).fold(f64::INFINITY, f64::min) {
                nearest if nearest <= limit => assert_close(found, nearest, 1e-4),
                _ => assert_eq!(found, f32::INFINITY),
            }
        }
    }
}
