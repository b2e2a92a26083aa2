//! The linear, natural-neighbour and spline methods.

use slopewatch_core::terrain::layout::Layout;
use slopewatch_core::terrain::{linear, natural, spline};
use spade::{DelaunayTriangulation, FloatTriangulation, HasPosition, Point2, Triangulation};

use super::{LAYOUT, centres};
use crate::assert_close;
use crate::scenes::{Point, scatter};

struct Vertex(Point);

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        Point2::new(self.0[0], self.0[1])
    }
}

/// Holds a method against spade's, on rough points whose hull leaves out some cells.
fn assert_as_in_spade(
    method: fn(&[Point], &Layout) -> Vec<f64>,
    in_spade: impl Fn(&DelaunayTriangulation<Vertex>, Point2<f64>) -> Option<f64>,
) {
    let points = scatter([101.0, 190.0, 0.0], [113.0, 199.0, 5.0], 80);
    let tin =
        DelaunayTriangulation::bulk_load(points.iter().copied().map(Vertex).collect()).unwrap();
    let found = method(&points, &LAYOUT);
    assert!((200..400).contains(&found.iter().filter(|height| height.is_finite()).count()));
    for ([x, y, _], found) in centres(&LAYOUT).into_iter().zip(found) {
        match in_spade(&tin, Point2::new(x, y)) {
            Some(expected) => assert_close(found, expected, 1e-4),
            None => assert!(found.is_nan()),
        }
    }
}

fn draped(places: Vec<Point>, height: impl Fn(f64, f64) -> f64) -> Vec<Point> {
    places.into_iter().map(|[x, y, _]| [x, y, height(x, y)]).collect()
}

#[test]
fn linear_heights_are_those_of_spade() {
    assert_as_in_spade(linear::interpolate, |tin, at| {
        tin.barycentric().interpolate(|vertex| vertex.data().0[2], at)
    });
}

#[test]
fn natural_heights_are_those_of_spade() {
    assert_as_in_spade(natural::interpolate, |tin, at| {
        tin.natural_neighbor().interpolate(|vertex| vertex.data().0[2], at)
    });
}

#[test]
fn a_tilted_plane_comes_back_from_every_method() {
    let plane = |x: f64, y: f64| 800.0 + 0.7 * x - 1.3 * y;
    let mut places = scatter([100.0, 191.0, 0.0], [112.0, 200.0, 0.0], 60);
    places.extend(
        [[100.0, 191.0], [112.0, 191.0], [112.0, 200.0], [100.0, 200.0]].map(|[x, y]| [x, y, 0.0]),
    );
    let points = draped(places, plane);
    for method in [linear::interpolate, natural::interpolate, spline::interpolate] {
        for ([x, y, _], found) in centres(&LAYOUT).into_iter().zip(method(&points, &LAYOUT)) {
            assert_close(found, plane(x, y), 1e-6);
        }
    }
}

#[test]
fn points_at_the_centres_keep_their_heights_in_every_method() {
    let points = draped(centres(&LAYOUT), |x, y| (3.0 * x).sin() * (5.0 * y).cos());
    for method in [linear::interpolate, natural::interpolate, spline::interpolate] {
        for (point, found) in points.iter().zip(method(&points, &LAYOUT)) {
            assert_close(found, point[2], 1e-5);
        }
    }
}

#[test]
fn points_on_a_line_give_no_triangles_but_a_spline() {
    let line = [101.0, 105.0, 109.0].map(|x| [x, 195.1, x]);
    for method in [linear::interpolate, natural::interpolate] {
        assert!(method(&line, &LAYOUT).iter().all(|height| height.is_nan()));
    }
    for ([x, _, _], found) in centres(&LAYOUT).into_iter().zip(spline::interpolate(&line, &LAYOUT))
    {
        assert_close(found, x, 1e-6);
    }
    assert!(spline::interpolate(&[], &LAYOUT).iter().all(|height| height.is_nan()));
}

#[test]
fn between_its_points_the_spline_obeys_its_equation() {
    // Tall enough to be swept in two bands.
    let layout = Layout { rows: 80, ..LAYOUT };
    let width = layout.columns;
    let has_point = |at: usize| (at % width) % 4 == 1 && (at / width) % 4 == 1;
    let places = centres(&layout).into_iter().enumerate().filter(|&(at, _)| has_point(at));
    // Sweeps go on only while the points' nodes move, which needs the points to be off them.
    let places = places.map(|(_, [x, y, z])| [x + 0.15, y + 0.15, z]);
    let points = draped(places.collect(), |x, y| x.sin() + (0.8 * y).cos());
    let heights = spline::interpolate(&points, &layout);
    let around = |at: usize| [at - 1, at + 1, at - width, at + width];
    let laplacian =
        |at: usize| around(at).map(|at| heights[at]).iter().sum::<f64>() - 4.0 * heights[at];
    let is_inner =
        |at: usize| (2..width - 2).contains(&(at % width)) && (2..78).contains(&(at / width));
    for at in (0..layout.cells()).filter(|&at| is_inner(at) && !has_point(at)) {
        let biharmonic = around(at).map(laplacian).iter().sum::<f64>() - 4.0 * laplacian(at);
        assert_close(0.65 * biharmonic - 0.35 * laplacian(at), 0.0, 0.01);
    }
}

#[test]
fn the_spline_allows_for_a_points_offset_from_its_node() {
    let bowl = |x: f64, y: f64| 0.1 * ((x - 106.0).powi(2) + (y - 195.5).powi(2));
    let places = centres(&LAYOUT).into_iter().map(|[x, y, z]| [x + 0.15, y - 0.1, z]).collect();
    let heights = spline::interpolate(&draped(places, bowl), &LAYOUT);
    for ([x, y, _], found) in centres(&LAYOUT).into_iter().zip(heights) {
        if (x - 106.0).hypot(y - 195.5) < 3.0 {
            assert_close(found, bowl(x, y), 0.005);
        }
    }
}
