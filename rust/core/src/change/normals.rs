//! Normals that point out of the ground, on overhangs too, at the scale where it is flattest.

use glam::Vec3;
use rayon::prelude::*;

use crate::spatial::frame::{Fit, Moments, map_fits};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::index::Index;
use crate::spatial::sets::{Components, Link};
use crate::spatial::sheets::{outward_normals, seen_from};

const NEIGHBOURS: usize = 12;
/// The radii to choose from, as multiples of the one that holds `NEIGHBOURS` points.
const SCALES: [f32; 3] = [1.0, 1.6, 2.5];
/// A radius is widened by this factor, so that rounding does not lose the point that set it.
pub(super) const RIM_SLACK: f32 = 1.001;
/// Thickness over width below which a neighbourhood is smooth, and may be part of a sheet.
const SMOOTH: f32 = 0.3;
/// Cosine of the widest angle between neighbours' normals within one sheet: 26°.
const ALIKE: f32 = 0.9;
/// Points of the least sheet that votes on its side. Smaller ones take it from their neighbours.
const LEAST_SHEET: u32 = 12;
/// Steps from neighbour to neighbour over which a sheet passes its side on.
const MOST_SPREADING_STEPS: usize = 12;
/// Fewer points always lie on a plane, so their flatness says nothing.
const LEAST_FLATNESS_POINTS: usize = 4;
/// Metres added to a thickness and a width, so that of exact planes the widest is the flattest.
const LEAST_SPREAD: f32 = 1e-4;

/// A normal out of the ground, and the radius that it was fitted in. NaN where there is none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Direction {
    pub normal: Vec3,
    pub radius: f32,
}

impl Direction {
    pub fn towards(outward: Vec3, fitted: Option<(Vec3, f32)>) -> Self {
        let (normal, radius) = fitted.unwrap_or((Vec3::NAN, f32::NAN));
        Self { normal: if normal.dot(outward) < 0.0 { -normal } else { normal }, radius }
    }
}

/// Evenly thinned ground that knows which way each of its points faces.
pub struct Facing {
    index: Index,
    outward: Vec<Vec3>,
    radii: Vec<f32>,
}

impl Facing {
    pub fn new(thinned: &[[f64; 3]], scanners: &[[f64; 3]]) -> Self {
        let index = Index::new(thinned);
        let points = index.tree.points();
        let graph = neighbour_graph::<NEIGHBOURS>(&index.tree);
        let moments = |at: usize| {
            Some(Moments::around(points[at], graph[at].iter().map(|&other| points[other as usize])))
        };
        let fits: Vec<Fit> = map_fits(points.len(), moments, |_, fit| fit.unwrap_or_default());
        let sheets = Components::new(
            points,
            &graph,
            |point| fits[point].thickness < SMOOTH * fits[point].width,
            |a, b, _| Link::between(fits[a].normal, fits[b].normal, ALIKE),
        );
        let chosen: Vec<bool> = sheets.sizes.iter().map(|&size| size >= LEAST_SHEET).collect();
        let scanners: Vec<Vec3> = scanners.iter().map(|&scanner| index.local(scanner)).collect();
        let mut outward = outward_normals(
            &index.tree,
            &sheets,
            |point| fits[point].normal,
            &chosen,
            |place, normal| seen_from(&scanners, place, normal),
        );
        spread_sides(&mut outward, &graph, &fits);
        let radii = points
            .iter()
            .zip(&graph)
            .map(|(p, others)| p.distance(points[others[NEIGHBOURS - 1] as usize]))
            .collect();
        Self { index, outward, radii }
    }

    /// The sum of the outward normals.
    pub fn overall(&self) -> Vec3 {
        self.outward.iter().sum()
    }

    /// Which way the ground faces at each place: only roughly and with no radius, unless `fitted`.
    pub fn directions(&self, places: &[[f64; 3]], fitted: bool) -> Vec<Direction> {
        let places = self.index.locals(places);
        self.index.tree.map_nearest(&places, 1, |at, near| {
            let (outward, neighbourhood) = near.first().map_or((Vec3::Z, 0.0), |&nearest| {
                (self.outward[nearest as usize], self.radii[nearest as usize])
            });
            if fitted {
                Direction::towards(outward, self.flattest(places[at], neighbourhood))
            } else {
                Direction { normal: outward, radius: f32::NAN }
            }
        })
    }

    /// The normal, either way up, of the flattest of a few neighbourhoods, and that one's radius.
    fn flattest(&self, centre: Vec3, least_radius: f32) -> Option<(Vec3, f32)> {
        let radii = SCALES.map(|scale| scale * least_radius * RIM_SLACK);
        let mut rings = [Moments::about(centre); SCALES.len()];
        self.index.tree.within(centre, radii[2], |_, point| {
            let distance = point.distance_squared(centre);
            rings[usize::from(distance > radii[0] * radii[0])
                + usize::from(distance > radii[1] * radii[1])]
            .add(point);
        });
        let mut ball = Moments::about(centre);
        let fits = rings.iter().zip(radii).filter_map(|(ring, radius)| {
            ball.merge(ring);
            (ball.count() >= LEAST_FLATNESS_POINTS).then(|| (ball.fit(), radius))
        });
        let roughness = |fit: &Fit| (fit.thickness + LEAST_SPREAD) / (fit.width + LEAST_SPREAD);
        fits.min_by(|a, b| roughness(&a.0).total_cmp(&roughness(&b.0)))
            .map(|(fit, radius)| (fit.normal, radius))
    }
}

/// Rough points take their side from their neighbours; those out of reach of any sheet face up.
fn spread_sides(outward: &mut [Vec3], graph: &[[u32; NEIGHBOURS]], fits: &[Fit]) {
    let mut open: Vec<usize> =
        (0..outward.len()).filter(|&point| outward[point] == Vec3::ZERO).collect();
    for _ in 0..MOST_SPREADING_STEPS {
        let settle = |&point: &usize| {
            let around = graph[point]
                .iter()
                .map(|&other| outward[other as usize])
                .sum::<Vec3>()
                .try_normalize()?;
            // Leaning on the neighbours keeps a normal that is edge-on to them from passing on a wrong side.
            Some((
                point,
                (around + fits[point].normal * fits[point].normal.dot(around)).normalize(),
            ))
        };
        for (point, normal) in open.par_iter().filter_map(settle).collect::<Vec<_>>() {
            outward[point] = normal;
        }
        open.retain(|&point| outward[point] == Vec3::ZERO);
    }
    open.into_iter().for_each(|point| outward[point] = fits[point].normal);
}
