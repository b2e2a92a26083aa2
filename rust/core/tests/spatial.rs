//! The grid, the neighbour searches and the principal frame against brute force.

use fastrand::Rng;
use glam::{Quat, Vec3};
use slopewatch_core::spatial::frame::{Fit, Frame, Moments, map_fits};
use slopewatch_core::spatial::graph::neighbour_graph;
use slopewatch_core::spatial::grid::{EDGE, Grid};
use slopewatch_core::spatial::origin::Origin;
use slopewatch_core::spatial::sets::{Components, Link, SignedSets};
use slopewatch_core::spatial::sort::sort_keys;
use slopewatch_core::spatial::tree::{Bounds, Tree};

fn any_point(rng: &mut Rng) -> Vec3 {
    Vec3::new(rng.f32(), rng.f32(), rng.f32()) - 0.5
}

/// Clumps of very different density, some flat, some on a lattice with repeats.
fn awkward_cloud(seed: u64) -> Vec<Vec3> {
    let mut rng = Rng::with_seed(seed);
    let mut points = Vec::new();
    for _ in 0..rng.usize(1..6) {
        let (centre, size) = (any_point(&mut rng) * 20.0, 10f32.powf(3.0 * rng.f32() - 2.0));
        let (squash, on_lattice) = (Vec3::new(1.0, 1.0, f32::from(rng.bool())), rng.bool());
        for _ in 0..rng.usize(1..400) {
            let offset = any_point(&mut rng) * squash;
            points.push(centre + size * if on_lattice { (offset * 6.0).round() } else { offset });
        }
    }
    points
}

fn by_distance(points: &[Vec3], query: Vec3) -> Vec<u32> {
    let mut all: Vec<u32> = (0..points.len() as u32).collect();
    all.sort_by_cached_key(|&index| points[index as usize].distance_squared(query).to_bits());
    all
}

#[test]
fn searches_equal_brute_force() {
    for seed in 0..25 {
        let input = awkward_cloud(seed);
        let (tree, order) = Tree::new(&input);
        let (points, graph, mut found) = (tree.points(), neighbour_graph::<7>(&tree), Vec::new());
        for (index, &point) in points.iter().enumerate() {
            assert_eq!(input[order[index] as usize], point);
            let expected = by_distance(points, point);
            tree.nearest(point, 5, f32::INFINITY, &mut found);
            assert!(found.iter().map(|n| n.index).eq(expected.iter().copied().take(5)));

            let others = expected.iter().copied().filter(|&other| other as usize != index);
            assert!(
                graph[index].into_iter().eq(others.chain([index as u32; 7]).take(7)),
                "seed {seed}"
            );

            let mut count = 0;
            tree.within(point, 0.5, |_, _| count += 1);
            assert_eq!(count, points.iter().filter(|p| p.distance_squared(point) <= 0.25).count());
        }
    }
}

#[test]
fn packets_and_subsets_find_what_a_single_search_does() {
    for seed in 0..25 {
        let (whole, _) = Tree::new(&awkward_cloud(seed));
        let members: Vec<u32> = (0..whole.points().len() as u32).filter(|i| i % 40 < 25).collect();
        let tree =
            whole.subset(&members, members.iter().map(|&i| whole.points()[i as usize]).collect());
        let (queries, count) = (awkward_cloud(seed + 1), 1 + seed as usize);
        let found =
            tree.map_nearest(&queries[..queries.len().min(70)], count, |_, near| near.to_vec());
        for (&query, found) in queries.iter().zip(found) {
            let expected = by_distance(tree.points(), query);
            assert_eq!(found, expected[..count.min(expected.len())], "seed {seed}");
            let nearest = tree.points()[found[0] as usize].distance(query);
            assert!(
                tree.has_within(query, 1.001 * nearest) && !tree.has_within(query, 0.999 * nearest)
            );
        }
    }
}

#[test]
fn keys_sort_as_a_stable_sort_has_them() {
    let mut rng = Rng::with_seed(5);
    for (count, mask) in
        [(0, 0), (9, 7), (40_000, 0), (40_000, 0xff00_0000_0f0f), (70_000, u64::MAX)]
    {
        let keys: Vec<u64> = (0..count).map(|_| rng.u64(..) & mask).collect();
        let mut expected: Vec<(u64, u32)> = keys.iter().copied().zip(0..).collect();
        expected.sort_by_key(|pair| pair.0);
        assert_eq!(sort_keys(keys), expected.into_iter().unzip());
    }
}

#[test]
fn fits_side_by_side_equal_fits_alone() {
    let points = awkward_cloud(7);
    let moments = |at: usize| {
        (!at.is_multiple_of(3)).then(|| Moments::of(points.iter().copied().skip(at).take(9)))
    };
    let parts = |fit: Fit| (fit.centre, fit.normal, fit.thickness, fit.width, fit.length);
    let alone: Vec<_> =
        (0..300).map(|at| moments(at).map(|moments| parts(moments.fit()))).collect();
    assert_eq!(map_fits(300, moments, |_, fit| fit.map(parts)), alone);
}

#[test]
fn components_join_across_the_parts_that_threads_take() {
    let count = 50_000;
    let graph: Vec<[u32; 1]> = (0..count).map(|at| [(at + 2) % count]).collect();
    let points = vec![Vec3::ZERO; count as usize];
    let parts = Components::new(&points, &graph, |_| true, |_, _, _| Link::Opposed);
    assert_eq!(parts.sizes, [count / 2; 2]);
    assert!(
        (0..count as usize)
            .all(|at| (parts.of(at), parts.is_flipped(at)) == (Some(at % 2), at % 4 > 1))
    );
}

#[test]
fn the_grid_holds_each_point_once_in_a_small_cube() {
    for seed in 0..25 {
        let mut points: Vec<[f64; 3]> =
            awkward_cloud(seed).iter().map(|p| p.as_dvec3().to_array()).collect();
        points.push([1e5, -4e6, 0.0]);
        let grid = Grid::new(&points, Origin::of(&points));
        assert!(grid.keys.is_sorted_by(|a, b| a < b));
        assert!(grid.in_input_order(grid.order.clone()).into_iter().eq(0..points.len() as u32));
        for cube in 0..grid.keys.len() {
            let bounds = Bounds::of(grid.points[grid.span(cube..cube + 1)].iter().copied());
            assert!((bounds.high - bounds.low).max_element() <= EDGE);
        }
    }
}

#[test]
fn a_fit_recovers_the_axes_of_a_turned_box() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..500 {
        let turn = Quat::from_scaled_axis(any_point(&mut rng) * 6.0);
        let half = Vec3::new(2.0 + rng.f32(), 1.0 + rng.f32(), 0.9 * rng.f32());
        let sign = |corner: u32, bit: u32| if corner >> bit & 1 == 0 { -1.0 } else { 1.0 };
        let corners =
            (0..8).map(|c| turn * (half * Vec3::new(sign(c, 0), sign(c, 1), sign(c, 2))) + 50.0);
        let fit = Moments::of(corners).fit();
        assert!(Vec3::new(fit.length, fit.width, fit.thickness).abs_diff_eq(half, 2e-3));
        assert!(fit.normal.dot(turn * Vec3::Z).abs() > 0.9999 && fit.normal.z >= 0.0);

        let frame = Frame::new(fit.centre, fit.normal);
        assert!(frame.strike.z.abs() < 1e-6 && frame.rise.z >= 0.0);
        assert!(frame.strike.cross(frame.rise).abs_diff_eq(fit.normal, 1e-5));
    }
}

#[test]
fn a_fit_to_a_line_or_a_point_has_a_normal() {
    let along = Vec3::new(1.0, 2.0, 2.0);
    let line = Moments::of((0..5).map(|i| along * i as f32)).fit();
    assert!(line.normal.is_normalized() && line.normal.dot(along).abs() < 1e-5);
    assert_eq!(Moments::of([Vec3::ONE; 4]).fit().normal, Vec3::Z);
}

#[test]
fn sets_remember_which_way_members_face() {
    let mut rng = Rng::with_seed(4);
    let faces: Vec<bool> = (0..200).map(|_| rng.bool()).collect();
    let mut sets = SignedSets::new(200);
    for _ in 0..2000 {
        let (a, b) = (rng.usize(0..200), rng.usize(0..200));
        sets.join(a, b, faces[a] != faces[b]);
    }
    assert!((0..200).all(|member| sets.find(member) == (0, faces[member] != faces[0])));
}
