//! Natural-neighbour interpolation (Sibson 1981).
//!
//! A vertex's weight is the area that the query would take from its Voronoi cell: the cell's
//! share of the triangles that an insertion would remove, less its share of those it would add.

use glam::DVec2;

use super::layout::Layout;
use super::linear::triangulate;
use crate::spatial::height_tin::HeightTin;
use crate::spatial::tin::{Cavity, Face, Position, orientation};

/// NaN outside the points' hull, and everywhere if they span no triangle.
pub fn interpolate(points: &[[f64; 3]], layout: &Layout) -> Vec<f64> {
    let surface = triangulate(points, layout);
    layout.fill(|(hint, cavity): &mut (Face, Cavity), at| {
        let Some(linear) = surface.height_at(at, hint) else { return f64::NAN };
        // On a vertex or on the hull, Sibson's weights tend to the linear ones.
        sibson(&surface, at, linear, *hint, cavity).unwrap_or(linear)
    })
}

fn sibson(
    surface: &HeightTin,
    at: DVec2,
    base: f64,
    face: Face,
    cavity: &mut Cavity,
) -> Option<f64> {
    let (tin, query) = (&surface.tin, surface.position(at));
    let place = |vertex: u32| tin.positions()[vertex as usize];
    let (mut total, mut weighted) = (0.0, 0.0);
    let mut weigh = |vertex: u32, area: f64| {
        total += area;
        weighted += area * (surface.heights[vertex as usize] - base);
    };
    tin.find_cavity(query, face, cavity);
    for [from, to] in cavity.rim() {
        let [at_from, at_to, _] = voronoi_shares([place(from?), place(to?), query])?;
        weigh(from?, -at_from);
        weigh(to?, -at_to);
    }
    for corners in cavity.triangles(tin) {
        corners
            .into_iter()
            .zip(voronoi_shares(corners.map(place))?)
            .for_each(|(vertex, area)| weigh(vertex, area));
    }
    (total > 0.0).then(|| base + weighted / total)
}

/// Eight times the signed area of a triangle that is nearest to each corner; `None` if it is flat.
fn voronoi_shares(corners: [Position; 3]) -> Option<[f64; 3]> {
    let twice_area = orientation(corners[0], corners[1], corners[2]);
    let [a, b, c] = corners.map(|p| DVec2::new(p[0].into(), p[1].into()));
    // An edge's squared length times the cotangent of the angle across from it.
    let term = |apex: DVec2, u: DVec2, v: DVec2| {
        u.distance_squared(v) * (u - apex).dot(v - apex) / twice_area as f64
    };
    let (bc, ca, ab) = (term(a, b, c), term(b, c, a), term(c, a, b));
    (twice_area > 0).then_some([ca + ab, ab + bc, bc + ca])
}
