//! Progressive TIN densification (Axelsson 2000).
//!
//! The lowest points of large cells span a TIN. Each pass adds to every triangle its best point,
//! if that is close to the triangle's plane and seen from its corners at a flat angle. `cell` must
//! be wider than any building. A wider `angle` follows rough ground, and climbs into low plants.

use glam::Vec3;
use rayon::prelude::*;

use super::plan::{Plan, Slope, Subset, lowest_per_cell};
use super::{Label, Whole};
use crate::spatial::tin::{Corners, Face, Position, Tin, insertion_order, millimetres};
use crate::spatial::tree::Bounds;

const MOST_PASSES: usize = 100;
const POINTS_PER_TASK: usize = 4096;
/// Metres by which the frame clears the points, so that none lies on the hull.
const FRAME_CLEARANCE: f32 = 0.5;
/// On a longer side the frame's vertices move apart, so that a stray point costs little.
const MOST_FRAME_VERTICES_PER_SIDE: f32 = 2000.0;
/// The nearest seeds whose slope gives a vertex of the frame its height.
const FRAME_SEEDS: usize = 8;
/// Metres added to each of those seeds' distances, so that the nearest does not decide alone.
const FRAME_SOFTENING: f32 = 0.5;

/// Lengths are in metres, and angles in degrees.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The lowest point of each such cell is a seed.
    pub cell: f32,
    /// Of any edge that a new point makes.
    pub steepest: f32,
    /// The widest between a triangle and the line from its nearest corner to a new point.
    pub angle: f32,
    /// The furthest that a new point may be from its triangle's plane.
    pub distance: f32,
    /// The angle shrinks in proportion in triangles whose edges are all shorter than this.
    pub edge: f32,
    /// Points this close to the finished TIN are ground too.
    pub band: f32,
    /// A point this far below all others within `blunder_radius` is a low outlier.
    pub blunder_depth: f32,
    pub blunder_radius: f32,
}

impl Settings {
    /// Those of Razak et al. (2011), who do not give the cell.
    pub const PAPER: Self = Self {
        cell: 20.0,
        steepest: 86.0,
        angle: 10.0,
        distance: 1.5,
        edge: 5.0,
        band: 0.0,
        blunder_depth: 0.5,
        blunder_radius: 5.0,
    };
    pub const DEFAULT: Self = Self { cell: 25.0, angle: 20.0, edge: 0.0, band: 0.3, ..Self::PAPER };
}

pub fn filter(points: &[[f64; 3]], whole: &Whole, settings: &Settings) -> Vec<Label> {
    let plan = Plan::new(points, whole.origin);
    let (points, depth, radius) = (&plan.points, settings.blunder_depth, settings.blunder_radius);
    let label = |index: usize| {
        if plan.is_sunken(index, radius, depth, 0) { Label::LowOutlier } else { Label::Other }
    };
    let mut labels: Vec<Label> = (0..points.len()).into_par_iter().map(label).collect();
    let usable: Vec<usize> =
        (0..points.len()).filter(|&index| labels[index] == Label::Other).collect();
    let seeds = lowest_per_cell(points, usable.iter().copied(), settings.cell);

    let mut terrain = Terrain::new(points, &seeds, settings.cell);
    let (sine, steepest) =
        (settings.angle.to_radians().sin(), settings.steepest.to_radians().sin());
    let added = terrain.densify(&usable, |point, corners| {
        let (height, gap) = (height_over(corners, point), gap_to(corners, point));
        let longest = (0..3).map(|i| corners[i].distance(corners[(i + 1) % 3])).fold(0.0, f32::max);
        let allowed = (sine * gap * (longest / settings.edge).min(1.0)).min(settings.distance);
        let is_sheer = corners
            .iter()
            .any(|corner| (point.z - corner.z).abs() > steepest * corner.distance(point));
        (height.abs() <= allowed && !is_sheer).then_some(height)
    });
    let is_close =
        terrain.map(&usable, |point, corners| height_over(corners, point).abs() < settings.band);
    let close =
        usable.iter().zip(is_close).filter(|&(_, is_close)| is_close).map(|(&index, _)| index);
    seeds.into_iter().chain(added).chain(close).for_each(|index| labels[index] = Label::Ground);
    plan.in_input_order(labels)
}

/// Distance from a triangle's plane, positive above it.
#[inline]
pub(super) fn height_over([a, b, c]: [Vec3; 3], point: Vec3) -> f32 {
    (point - a).dot((b - a).cross(c - a).normalize_or(Vec3::Z))
}

/// Distance to the nearest corner.
#[inline]
pub(super) fn gap_to(corners: [Vec3; 3], point: Vec3) -> f32 {
    corners
        .map(|corner| corner.distance_squared(point))
        .into_iter()
        .fold(f32::INFINITY, f32::min)
        .sqrt()
}

/// A TIN through some of a cloud's points, framed by made-up vertices so that it covers them all.
pub(super) struct Terrain<'a> {
    points: &'a [Vec3],
    tin: Tin,
    vertices: Vec<Vec3>,
}

struct Candidate {
    index: usize,
    face: Face,
    corners: Option<Corners>,
    merit: Option<f32>,
}

impl<'a> Terrain<'a> {
    /// The frame continues the slope of the nearest seeds, with a vertex about every `step`.
    pub fn new(points: &'a [Vec3], seeds: &[usize], step: f32) -> Self {
        let mut places: Vec<Vec3> = seeds.iter().map(|&index| points[index]).collect();
        let (bounds, nearby, mut near) =
            (Bounds::of(points.iter().copied()), Subset::in_plan(points, seeds), Vec::new());
        let (low, high) =
            (bounds.low.truncate() - FRAME_CLEARANCE, bounds.high.truncate() + FRAME_CLEARANCE);
        let corners = [low, high.with_y(low.y), high, low.with_y(high.y)];
        for side in 0..if seeds.is_empty() { 0 } else { 4 } {
            let (from, to) = (corners[side], corners[(side + 1) % 4]);
            let count =
                (from.distance(to) / step).clamp(1.0, MOST_FRAME_VERTICES_PER_SIDE) as usize;
            for at in (0..count).map(|i| from.lerp(to, i as f32 / count as f32).extend(0.0)) {
                let around = nearby
                    .nearest(at, FRAME_SEEDS, &mut near)
                    .map(|(index, gap)| (points[index], (gap + FRAME_SOFTENING).powi(-2)));
                places.push(at.with_z(-Slope::through(around).height_of(at)));
            }
        }
        let positions: Vec<Position> = places.iter().map(|&place| millimetres(place)).collect();
        let mut tin = Tin::with_capacity(places.len());
        let inserted = insertion_order(&positions)
            .into_iter()
            .filter(|&at| tin.insert(positions[at as usize]));
        let vertices = inserted.map(|at| places[at as usize]).collect();
        Self { points, tin, vertices }
    }

    fn triangle(&self, point: Vec3, face: &mut Face) -> Option<[Vec3; 3]> {
        *face = self.tin.locate(millimetres(point), *face)?;
        let Corners::Triangle(corners) = self.tin.corners(*face) else { return None };
        Some(corners.map(|corner| self.vertices[corner as usize]))
    }

    /// Evaluates each of some points against the triangle that holds it.
    pub fn map<T: Send + Default>(
        &self,
        members: &[usize],
        value: impl Fn(Vec3, [Vec3; 3]) -> T + Sync,
    ) -> Vec<T> {
        let in_turn = |members: &[usize]| {
            let mut face = Face::default();
            let each = |&index: &usize| {
                self.triangle(self.points[index], &mut face)
                    .map(|t| value(self.points[index], t))
                    .unwrap_or_default()
            };
            members.iter().map(each).collect::<Vec<T>>()
        };
        members.par_chunks(POINTS_PER_TASK).flat_map_iter(in_turn).collect()
    }

    /// Adds points until none fits, and returns them. `judge` gives the merit of one that fits its
    /// triangle; the lowest is taken first.
    pub fn densify(
        &mut self,
        members: &[usize],
        judge: impl Fn(Vec3, [Vec3; 3]) -> Option<f32> + Sync,
    ) -> Vec<usize> {
        let fresh =
            |&index: &usize| Candidate { index, face: Face::default(), corners: None, merit: None };
        let mut candidates: Vec<Candidate> =
            if self.vertices.is_empty() { Vec::new() } else { members.iter().map(fresh).collect() };
        let (mut added, mut best) = (Vec::new(), Vec::new());
        for _ in 0..MOST_PASSES {
            candidates.par_chunks_mut(POINTS_PER_TASK).for_each(|candidates| {
                let mut face = candidates[0].face;
                for candidate in
                    candidates.iter_mut().filter(|c| c.corners != Some(self.tin.corners(c.face)))
                {
                    let point = self.points[candidate.index];
                    face = if candidate.corners.is_some() { candidate.face } else { face };
                    candidate.merit =
                        self.triangle(point, &mut face).and_then(|corners| judge(point, corners));
                    (candidate.face, candidate.corners) = (face, Some(self.tin.corners(face)));
                }
            });
            best.clear();
            best.resize(self.tin.face_count(), f32::INFINITY);
            for (candidate, merit) in candidates.iter().filter_map(|c| Some((c, c.merit?))) {
                best[candidate.face.slot()] = best[candidate.face.slot()].min(merit);
            }
            let before = added.len();
            candidates.retain(|candidate| {
                let is_taken =
                    candidate.merit.is_some_and(|merit| merit == best[candidate.face.slot()])
                        && candidate.corners == Some(self.tin.corners(candidate.face));
                if is_taken {
                    let point = self.points[candidate.index];
                    if self.tin.insert_near(millimetres(point), candidate.face) {
                        self.vertices.push(point);
                    }
                    added.push(candidate.index);
                }
                !is_taken
            });
            if added.len() == before {
                break;
            }
        }
        added
    }
}
