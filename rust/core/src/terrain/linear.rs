//! Linear interpolation in the Delaunay triangles of the points.

use super::layout::Layout;
use crate::spatial::height_tin::HeightTin;

/// The points' TIN, with columns and rows for coordinates.
pub(super) fn triangulate(points: &[[f64; 3]], layout: &Layout) -> HeightTin {
    HeightTin::new(&points.iter().map(|&p| layout.place(p).extend(p[2])).collect::<Vec<_>>())
}

/// NaN outside the points' hull, and everywhere if they span no triangle.
pub fn interpolate(points: &[[f64; 3]], layout: &Layout) -> Vec<f64> {
    let surface = triangulate(points, layout);
    layout.fill(|hint, at| surface.height_at(at, hint).unwrap_or(f64::NAN))
}
