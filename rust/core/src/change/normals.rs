//! Normals that point out of the ground, on overhangs too, at the scale where it is flattest.

use glam::Vec3;
use rayon::prelude::*;

use crate::spatial::frame::{Fit, Moments};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::index::Index;
use crate::spatial::sets::{Components, Link};
use crate::spatial::sheets::outward_normals;
use crate::spatial::tree::Neighbour;

const NEIGHBOURS: usize = 12;
/// The radii to choose from, as multiples of the one that holds `NEIGHBOURS` points.
const SCALES: [f32; 3] = [1.0, 1.6, 2.5];
const LEAST_SHEET: u32 = 12;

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
        let fit = |(&point, others): (&Vec3, &[u32; NEIGHBOURS])| {
            Moments::of([point].into_iter().chain(others.map(|other| points[other as usize]))).fit()
        };
        let fits: Vec<Fit> = points.par_iter().zip(&graph).map(fit).collect();
        let sheets = Components::new(
            points,
            &graph,
            |point| fits[point].thickness < 0.3 * fits[point].width,
            |a, b, _| Link::between(fits[a].normal, fits[b].normal, 0.9),
        );
        let chosen: Vec<bool> = sheets.sizes.iter().map(|&size| size >= LEAST_SHEET).collect();
        let scanners: Vec<Vec3> = scanners.iter().map(|&scanner| index.local(scanner)).collect();
        let mut outward =
            outward_normals(&index.tree, &sheets, |point| fits[point].normal, &chosen, &scanners);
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

    /// Roughly which way the ground faces at a place, and the radius of a neighbourhood there.
    pub fn at(&self, place: [f64; 3], found: &mut Vec<Neighbour>) -> (Vec3, f32) {
        self.index.tree.nearest(self.index.local(place), 1, f32::INFINITY, found);
        found.first().map_or((Vec3::Z, 0.0), |n| {
            (self.outward[n.index as usize], self.radii[n.index as usize])
        })
    }

    /// The normal, either way up, of the flattest of a few neighbourhoods, and that one's radius.
    pub fn flattest(&self, place: [f64; 3], least_radius: f32) -> Option<(Vec3, f32)> {
        let centre = self.index.local(place);
        let radii = SCALES.map(|scale| scale * least_radius * 1.001);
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
            (ball.count() >= 4).then(|| (ball.fit(), radius))
        });
        let roughness = |fit: &Fit| (fit.thickness + 1e-4) / (fit.width + 1e-4);
        fits.min_by(|a, b| roughness(&a.0).total_cmp(&roughness(&b.0)))
            .map(|(fit, radius)| (fit.normal, radius))
    }
}

/// Rough points take their side from their neighbours; those out of reach of any sheet face up.
fn spread_sides(outward: &mut [Vec3], graph: &[[u32; NEIGHBOURS]], fits: &[Fit]) {
    let mut open: Vec<usize> =
        (0..outward.len()).filter(|&point| outward[point] == Vec3::ZERO).collect();
    for _ in 0..12 {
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
