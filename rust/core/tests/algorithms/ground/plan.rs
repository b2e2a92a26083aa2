use glam::{DVec3, Vec2, Vec3};
use slopewatch_core::ground::plan::{
    Plan, Slope, Subset, counts, lowest_in_frame, lowest_per_cell,
};
use slopewatch_core::spatial::frame::Frame;
use slopewatch_core::spatial::origin::Origin;

use crate::assert_close;
use crate::scenes::{Point, land, scatter};

fn plan(points: &[Point]) -> Plan {
    Plan::new(points, Origin(DVec3::ZERO))
}

fn cloud() -> Vec<Point> {
    scatter([-6.0; 3], [6.0; 3], 400)
}

#[test]
fn values_go_into_the_plans_order_and_back() {
    let (points, plan) = (cloud(), plan(&cloud()));
    let sorted = plan.sorted(&points);
    assert_ne!(sorted, points);
    for (&point, local) in sorted.iter().zip(&plan.points) {
        assert!(local.as_dvec3().distance(point.into()) < 1e-4);
    }
    assert_eq!(plan.in_input_order(sorted), points);
}

#[test]
fn the_spacing_is_the_side_of_each_points_square_in_plan() {
    for step in [0.1, 2.0] {
        assert_close(plan(&land(30.0 * step, step, |x, _| 3.0 * x)).spacing(), step, 0.05 * step);
    }
    assert_eq!(plan(&[[0.0; 3]; 30]).spacing(), 0.01);
}

#[test]
fn sunken_points_are_those_that_brute_force_finds() {
    let plan = plan(&cloud());
    for (radius, depth, company) in [(0.4, 0.5, 0), (1.5, 0.5, 0), (2.0, 1.0, 5)] {
        let is_sunken = |own: &Vec3| {
            let around = plan
                .points
                .iter()
                .filter(|&p| p != own && (*p - *own).truncate().length() <= radius);
            let level = around.clone().filter(|p| p.z < own.z + depth).count();
            level <= company && around.count() > level
        };
        let expected: Vec<bool> = plan.points.iter().map(is_sunken).collect();
        assert!(expected.contains(&true));
        let found = (0..expected.len()).map(|index| plan.is_sunken(index, radius, depth, company));
        assert_eq!(found.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn the_lowest_members_of_cells_are_those_that_brute_force_finds() {
    let points = plan(&cloud()).points;
    let members = || (0..points.len()).step_by(2);
    let brute_force = |place: fn(Vec3) -> Vec3| {
        let cell = |index: usize| (place(points[index]).truncate() / 2.5).floor();
        let is_under = |a, b| cell(a) == cell(b) && place(points[a]).z < place(points[b]).z;
        members().filter(|&own| !members().any(|other| is_under(other, own))).collect::<Vec<_>>()
    };
    assert_eq!(lowest_per_cell(&points, members(), 2.5), brute_force(|p| p));
    let wall = Frame::new(Vec3::ZERO, Vec3::X);
    assert_eq!(
        lowest_in_frame(&points, members(), 2.5, &wall),
        brute_force(|p| Vec3::new(p.y, p.z, p.x))
    );
}

#[test]
fn a_slope_is_the_plane_of_least_weighted_squares() {
    // A twist is orthogonal to every plane, so all of it is scatter.
    let corner = |(x, y): (f32, f32)| Vec3::new(x, y, 5.0 + 0.3 * x - 0.7 * y + 0.1 * x * y);
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(|at| (corner(at), 2.0));
    let slope = Slope::through(corners.into_iter().chain([(Vec3::splat(50.0), 0.0)]));
    assert!(slope.gradient.distance(Vec2::new(0.3, -0.7)) < 0.005);
    assert_close(slope.scatter, 0.1, 1e-3);
    assert_close(slope.height_of(Vec3::new(1.0, 0.0, 7.3)), 2.0, 0.005);
}

#[test]
fn a_slope_through_a_line_is_level_across_it() {
    let line = (0..5).map(|at| (Vec3::splat(at as f32), 1.0));
    assert!(Slope::through(line).gradient.distance(Vec2::splat(0.5)) < 0.005);
}

#[test]
fn a_subset_measures_in_plan_or_in_space_among_its_members() {
    let points = [Vec3::ZERO, Vec3::new(3.0, 0.0, 0.0), Vec3::new(0.0, 1.0, 9.0)];
    let (in_plan, in_space) =
        (Subset::in_plan(&points, &[1, 2]), Subset::in_space(&points, &[1, 2]));
    let mut near = Vec::new();
    assert_eq!(in_plan.nearest(Vec3::Z, 5, &mut near).collect::<Vec<_>>(), [(2, 1.0), (1, 3.0)]);
    assert_eq!(in_space.nearest(Vec3::ZERO, 1, &mut near).collect::<Vec<_>>(), [(1, 3.0)]);
    assert!(in_plan.has_within(Vec3::ZERO, 2.0) && !in_space.has_within(Vec3::ZERO, 2.0));
}

#[test]
fn points_are_counted_by_cell_on_both_sides_of_the_origin() {
    let points = [[0.5, 0.5, 0.0], [1.5, 1.9, 9.0], [-0.1, 0.5, 0.0], [2.1, -2.1, 0.0]];
    let mut found = counts(&points, Origin(DVec3::ZERO), 2.0);
    found.sort_unstable();
    assert_eq!(found, [((-1, 0), 1), ((0, 0), 2), ((1, -2), 1)]);
}
