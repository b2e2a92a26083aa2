use glam::{DVec3, Vec3};
use slopewatch_core::motion::track;

const SPACING: f64 = 0.1;
const SIDE: usize = 45;

/// An overhang with relief of so many metres, sampled anew for each seed, and then shifted.
fn face(relief: f64, seed: u64, shift: DVec3) -> Vec<[f64; 3]> {
    let mut shape = fastrand::Rng::with_seed(1);
    let waves: Vec<_> =
        (0..20).map(|_| (2.0 + 6.0 * shape.f64(), 6.3 * shape.f64(), 6.3 * shape.f64())).collect();
    let mut rays = fastrand::Rng::with_seed(seed);
    let point = |at: usize| {
        let [x, z] = [at % SIDE, at / SIDE].map(|step| SPACING * (step as f64 + rays.f64()));
        let lift = |&(k, way, phase): &(f64, f64, f64)| {
            (k * (x * way.cos() + z * way.sin()) + phase).sin()
        };
        let out = relief * waves.iter().map(lift).sum::<f64>() + 0.002 * rays.f64();
        (DVec3::new(612_345.0 + x, 5_234_567.0 - 0.2 * z + out, z) + shift).to_array()
    };
    (0..SIDE * SIDE).map(point).collect()
}

#[test]
fn a_shift_beyond_a_window_s_reach_is_found_on_an_overhang() {
    let (earlier, shift) = (face(0.01, 2, DVec3::ZERO), DVec3::new(0.5, 0.1, -0.7));
    let field = track(&earlier, &face(0.01, 3, shift), &earlier);
    let is_right = |found: &Vec3| found.distance(shift.as_vec3()) < 0.01;
    let right = field.vectors.iter().flatten().map(|vector| vector.shift).filter(is_right);
    assert!(right.count() > earlier.len() * 9 / 10);
}

#[test]
fn a_plane_fixes_only_its_normal() {
    let (earlier, shift) = (face(0.0, 2, DVec3::ZERO), DVec3::new(0.05, 0.03, 0.0));
    let field = track(&earlier, &face(0.0, 3, shift), &[]);
    let across = shift.project_onto(DVec3::new(0.0, 1.0, 0.2)).as_vec3();
    assert!(field.nodes.len() > 50);
    for node in &field.nodes {
        assert!((node.fixed * node.motion.shift).distance(across) < 0.001);
    }
}

#[test]
fn too_few_points_and_a_heap_of_one_point_give_nothing() {
    let (whole, heap) = (face(0.01, 2, DVec3::ZERO), vec![[1.0, 2.0, 3.0]; 300]);
    for (earlier, later) in [(&whole[..], &whole[..0]), (&whole[..7], &whole), (&heap, &heap)] {
        assert!(track(earlier, later, earlier).vectors.iter().all(Option::is_none));
    }
}
