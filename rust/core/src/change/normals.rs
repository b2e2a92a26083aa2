//! Normals that point out of the ground, on overhangs too, at the scale where it is flattest.

use std::sync::Arc;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use crate::spatial::frame::{Fit, Moments, fit_each, map_fits};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::index::Index;
use crate::spatial::sets::{Components, Link};
use crate::spatial::sheets::{outward_normals, seen_from};
use crate::spatial::tree::{Bounds, Tree};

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
/// A guide's vote, against 1 for level ground that faces the sky.
const GUIDE_TRUST: f32 = 2.0;
/// Fewer points always lie on a plane, so their flatness says nothing.
const LEAST_FLATNESS_POINTS: usize = 4;
/// Metres added to a thickness and a width, so that of exact planes the widest is the flattest.
const LEAST_SPREAD: f32 = 1e-4;
/// Places that follow each other mostly lie together, so this many share a way down the tree.
const PLACES_PER_GROUP: usize = 16;
const PLACES_PER_TASK: usize = 512;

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
    index: Arc<Index>,
    outward: Vec<Vec3>,
    radii: Vec<f32>,
}

impl Facing {
    pub fn new(thinned: &[[f64; 3]], scanners: &[[f64; 3]]) -> Self {
        Self::guided(Arc::new(Index::new(thinned)), scanners, None)
    }

    /// A tile may be all wall, and takes its side from a `guide`: a sample of all the ground.
    pub fn guided(index: Arc<Index>, scanners: &[[f64; 3]], guide: Option<&Self>) -> Self {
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
            |place, normal| {
                let told = guide.map(|guide| guide.outward_at(index.origin + place.as_dvec3()));
                seen_from(&scanners, place, normal)
                    + GUIDE_TRUST * told.unwrap_or_default().dot(normal)
            },
        );
        spread_sides(&mut outward, &graph, &fits);
        let radii = points
            .iter()
            .zip(&graph)
            .map(|(p, others)| p.distance(points[others[NEIGHBOURS - 1] as usize]))
            .collect();
        Self { index, outward, radii }
    }

    fn outward_at(&self, place: DVec3) -> Vec3 {
        let mut found = Vec::new();
        self.index.tree.nearest(self.index.local(place.into()), 1, f32::INFINITY, &mut found);
        found.first().map_or(Vec3::ZERO, |nearest| self.outward[nearest.index as usize])
    }

    /// The sum of the outward normals.
    pub fn overall(&self) -> Vec3 {
        self.outward.iter().sum()
    }

    /// Which way the ground faces at each place: only roughly and with no radius, unless `fitted`.
    pub fn directions(&self, places: &[[f64; 3]], fitted: bool) -> Vec<Direction> {
        let places = self.index.locals(places);
        let mut found = self.index.tree.map_nearest(&places, 1, |_, near| {
            let (normal, radius) = near.first().map_or((Vec3::Z, 0.0), |&nearest| {
                (self.outward[nearest as usize], self.radii[nearest as usize])
            });
            Direction { normal, radius: if fitted { radius } else { f32::NAN } }
        });
        if fitted {
            let tasks =
                found.par_chunks_mut(PLACES_PER_TASK).zip(places.par_chunks(PLACES_PER_TASK));
            tasks.for_each(|(found, places)| fit_flattest(&self.index.tree, places, found));
        }
        found
    }
}

/// Gives each direction the normal of the flattest of a few neighbourhoods, and that one's radius.
/// It comes with the side that faces the air, and the least radius.
fn fit_flattest(tree: &Tree, places: &[Vec3], found: &mut [Direction]) {
    let radius_at = |own: &Direction, scale: usize| SCALES[scale] * own.radius * RIM_SLACK;
    let (mut branches, mut spans) = (Vec::new(), Vec::new());
    let mut balls = Vec::with_capacity(SCALES.len() * places.len());
    for (places, found) in places.chunks(PLACES_PER_GROUP).zip(found.chunks(PLACES_PER_GROUP)) {
        let reach = found.iter().map(|own| radius_at(own, SCALES.len() - 1)).fold(0.0, f32::max);
        tree.branches_in(
            &Bounds::of(places.iter().copied()).widened(RIM_SLACK * reach),
            &mut branches,
        );
        for (&place, own) in places.iter().zip(found) {
            let radii =
                std::array::from_fn::<_, { SCALES.len() }, _>(|scale| radius_at(own, scale));
            balls.extend(tree.moments_within(&branches, place, radii, &mut spans));
        }
    }
    let roughness = |fit: &Fit| (fit.thickness + LEAST_SPREAD) / (fit.width + LEAST_SPREAD);
    let mut flattest: Vec<Option<(Fit, usize)>> = vec![None; places.len()];
    let ample = |at: usize| Some(balls[at]).filter(|ball| ball.count() >= LEAST_FLATNESS_POINTS);
    fit_each(0..balls.len(), ample, |at, fit| {
        let best = &mut flattest[at / SCALES.len()];
        if let Some(fit) =
            fit.filter(|fit| best.is_none_or(|(b, _)| roughness(fit) < roughness(&b)))
        {
            *best = Some((fit, at % SCALES.len()));
        }
    });
    for (own, best) in found.iter_mut().zip(flattest) {
        let fitted = best.map(|(fit, scale)| (fit.normal, radius_at(own, scale)));
        *own = Direction::towards(own.normal, fitted);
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
