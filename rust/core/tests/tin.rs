//! The triangulation against its own invariants, brute force and `spade`.

use std::collections::BTreeSet;

use fastrand::Rng;
use slopewatch_core::spatial::tin::{
    Corners, Face, LATTICE_LIMIT, Position, Tin, insertion_order, orientation,
};
use spade::{DelaunayTriangulation, Point2, Triangulation};

fn scatter(rng: &mut Rng, count: usize, reach: i32) -> Vec<Position> {
    (0..count).map(|_| [rng.i32(-reach..=reach), rng.i32(-reach..=reach)]).collect()
}

fn build(positions: &[Position]) -> Tin {
    let mut tin = Tin::default();
    for &position in positions {
        tin.insert(position);
    }
    tin
}

fn oracle(positions: &[Position]) -> DelaunayTriangulation<Point2<f64>> {
    let points = positions.iter().map(|p| Point2::new(p[0].into(), p[1].into())).collect();
    DelaunayTriangulation::bulk_load(points).unwrap()
}

#[test]
fn invariants_hold_among_repeated_collinear_and_cocircular_points() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let (count, reach) = (rng.usize(0..120), rng.i32(1..8));
        let mut positions = scatter(&mut rng, count, reach);
        // A collinear start, which cannot be triangulated until later.
        positions.iter_mut().take(rng.usize(0..10)).for_each(|p| p[1] = 2 * p[0]);
        let tin = build(&positions);
        assert_eq!(tin.check(), Ok(()), "seed {seed}");
        assert_eq!(tin.positions().len(), positions.iter().collect::<BTreeSet<_>>().len());
        assert_eq!(tin.triangles().count(), oracle(&positions).num_inner_faces(), "seed {seed}");
    }
}

#[test]
fn triangles_equal_spades_up_to_the_lattice_limit() {
    let sorted = |mut corners: [Position; 3]| {
        corners.sort_unstable();
        corners
    };
    for seed in 0..20 {
        let positions = scatter(&mut Rng::with_seed(seed), 1500, LATTICE_LIMIT);
        let ordered: Vec<_> =
            insertion_order(&positions).iter().map(|&i| positions[i as usize]).collect();
        let tin = build(&ordered);
        let ours: BTreeSet<_> =
            tin.triangles().map(|t| sorted(t.map(|c| tin.positions()[c as usize]))).collect();
        let theirs: BTreeSet<_> = oracle(&positions)
            .inner_faces()
            .map(|f| sorted(f.positions().map(|p| [p.x as i32, p.y as i32])))
            .collect();
        assert_eq!(ours, theirs, "seed {seed}");
    }
}

#[test]
fn a_square_at_the_lattice_limit_does_not_overflow() {
    let limit = LATTICE_LIMIT;
    let tin = build(&[[-limit, -limit], [limit, -limit], [limit, limit], [-limit, limit], [0, 1]]);
    assert_eq!((tin.check(), tin.triangles().count()), (Ok(()), 4));
}

#[test]
fn a_located_face_holds_its_point() {
    let mut rng = Rng::with_seed(1);
    let tin = build(&scatter(&mut rng, 300, 40));
    let at = |corner: u32| tin.positions()[corner as usize];
    let (mut face, mut outside) = (Face::default(), 0);
    for p in scatter(&mut rng, 3000, 60) {
        face = tin.locate(p, face).unwrap();
        match tin.corners(face) {
            Corners::Triangle([a, b, c]) => {
                assert!([(a, b), (b, c), (c, a)].iter().all(|&(from, to)| orientation(
                    at(from),
                    at(to),
                    p
                ) >= 0));
            }
            Corners::Beyond([a, b]) => {
                assert!(orientation(at(a), at(b), p) > 0);
                outside += 1;
            }
        }
    }
    assert!((1000..2000).contains(&outside));
}

#[test]
fn collinear_points_span_nothing() {
    let tin = build(&(0..50).map(|i| [i, 3 * i]).collect::<Vec<_>>());
    assert_eq!(tin.locate([1, 3], Face::default()), None);
}
