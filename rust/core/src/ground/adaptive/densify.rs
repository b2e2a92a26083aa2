//! Progressive densification of one patch's TIN, in the patch's own frame.

use glam::Vec3;

use super::patches::Patch;
use super::seeds::{Kind, Seeds};
use super::sites::Sites;
use super::surface::{Surface, Vertex};
use crate::spatial::tin::{Corners, Face, Position, Tin, insertion_order, millimetres};

const MOST_PASSES: usize = 30;
/// The neighbourhood radius of a dense scan. Limits grow in proportion beyond it.
const DENSE_SCALE: f32 = 0.4;
/// Cosine of the cone in which a neighbour counts as straight above or below: 32°.
const CONE: f32 = 0.85;

/// How far from the TIN a candidate may be. The more it looks like a hard surface, the further.
#[derive(Clone, Copy)]
struct Allowance {
    /// Rise over distance to the nearest vertex.
    slope: f32,
    height: f32,
    gap: f32,
    /// Lower ranks are inserted first.
    rank: f32,
}

const ON_SHEET: Allowance = Allowance { slope: 0.7, height: 0.5, gap: f32::INFINITY, rank: 0.0 };
const ON_BARE_GROUND: Allowance = Allowance { slope: 0.5, height: 0.2, gap: 2.0, rank: 1.0 };
const AMONG_PLANTS: Allowance = Allowance { slope: 0.15, height: 0.06, gap: 0.7, rank: 2.0 };

struct Candidate {
    site: u32,
    vertex: Vertex,
    place: Vec3,
    allowance: Allowance,
    is_isolated: bool,
    face: Face,
    /// The corners that `merit` was worked out for.
    corners: Option<Corners>,
    /// Lower is better; `None` while it does not fit.
    merit: Option<f32>,
    is_taken: bool,
}

/// Returns the candidates that joined the TIN.
pub fn densify(
    sites: &Sites,
    seeds: &Seeds,
    surface: &Surface,
    patch: &Patch,
) -> Vec<(u32, Vertex)> {
    let ground: Vec<Vec3> =
        patch.ground.iter().map(|&site| patch.frame.project(surface[site as usize].foot)).collect();
    let positions: Vec<Position> = ground.iter().map(|&place| millimetres(place)).collect();
    let mut tin = Tin::with_capacity(ground.len() + patch.candidates.len());
    let inserted = insertion_order(&positions)
        .into_iter()
        .filter(|&index| tin.insert(positions[index as usize]));
    let mut places: Vec<Vec3> = inserted.map(|index| ground[index as usize]).collect();

    let mut face = Face::default();
    let located = |&(site, scale): &(u32, f32)| {
        let mut candidate = candidate(sites, seeds, patch, site, scale)?;
        face = tin.locate(millimetres(candidate.place), face)?;
        candidate.face = face;
        Some(candidate)
    };
    let mut candidates: Vec<Candidate> = patch.candidates.iter().filter_map(located).collect();

    let mut accepted = Vec::new();
    for _ in 0..MOST_PASSES {
        candidates.iter_mut().for_each(|candidate| candidate.judge(&tin, &places, sites.noise));
        let mut offers: Vec<(f32, usize)> = candidates
            .iter()
            .enumerate()
            .filter_map(|(index, c)| Some((c.merit?, index)))
            .collect();
        if offers.is_empty() {
            break;
        }
        offers.sort_unstable_by_key(|&(merit, index)| (merit.to_bits(), index));
        for (_, index) in offers {
            // Only the best offer for a triangle stands; the others are judged again next pass.
            let candidate = &mut candidates[index];
            if candidate.corners == Some(tin.corners(candidate.face)) {
                if tin.insert_near(millimetres(candidate.place), candidate.face) {
                    places.push(candidate.place);
                }
                candidate.is_taken = true;
                accepted.push((candidate.site, candidate.vertex));
            }
        }
        candidates.retain(|candidate| !candidate.is_taken);
    }
    accepted
}

fn candidate(
    sites: &Sites,
    seeds: &Seeds,
    patch: &Patch,
    site: u32,
    scale: f32,
) -> Option<Candidate> {
    let (index, outward) = (site as usize, patch.frame.normal);
    let foot = sites.foot(index, outward);
    let allowance = match seeds.kinds[index] {
        Kind::SmallSheet => ON_SHEET,
        // Ground is opaque: nothing is seen beneath it.
        _ if sites.any_in_cone(index, foot, -outward, CONE) => return None,
        Kind::Unknown
            if sites.clutter[index] < 0.33 && !sites.any_in_cone(index, foot, outward, CONE) =>
        {
            ON_BARE_GROUND
        }
        _ => AMONG_PLANTS,
    };
    Some(Candidate {
        site,
        vertex: Vertex { foot, outward, scale },
        place: patch.frame.project(foot),
        allowance,
        is_isolated: sites.centre(sites.neighbours[index][1] as usize).distance(foot) >= scale,
        face: Face::default(),
        corners: None,
        merit: None,
        is_taken: false,
    })
}

impl Candidate {
    fn judge(&mut self, tin: &Tin, places: &[Vec3], noise: f32) {
        if self.corners == Some(tin.corners(self.face)) {
            return;
        }
        let at = millimetres(self.place);
        self.face = tin.nearest_hull_face(at, tin.locate(at, self.face).unwrap_or(self.face));
        let corners = tin.corners(self.face);
        let (height, gap) = height_and_gap(corners, places, self.place);
        let (Allowance { slope, rank, .. }, widening) =
            (self.allowance, (self.vertex.scale / DENSE_SCALE).max(1.0));
        let fits = if height > 0.0 {
            height < (3.0 * noise + slope * gap).min(self.allowance.height * widening)
        } else {
            // A hollow has several points in it; multipath leaves one.
            -height < 3.0 * noise + 0.6 * gap && (-height < 0.1 * widening || !self.is_isolated)
        };
        self.corners = Some(corners);
        self.merit = (fits && gap < self.allowance.gap * widening)
            .then(|| rank + height.abs() / (gap + 0.05));
    }
}

/// Height above a triangle, or above the nearest point of a hull edge; and the distance to the
/// nearest corner.
fn height_and_gap(corners: Corners, places: &[Vec3], place: Vec3) -> (f32, f32) {
    match corners {
        Corners::Triangle(corners) => {
            let [a, b, c] = corners.map(|corner| places[corner as usize]);
            let gap = a
                .distance_squared(place)
                .min(b.distance_squared(place))
                .min(c.distance_squared(place));
            ((place - a).dot((b - a).cross(c - a).normalize_or(Vec3::Z)), gap.sqrt())
        }
        Corners::Beyond(corners) => {
            let [a, b] = corners.map(|corner| places[corner as usize]);
            let along = (place - a).truncate().dot((b - a).truncate())
                / (b - a).truncate().length_squared();
            (place.z - a.lerp(b, along.clamp(0.0, 1.0)).z, a.distance(place).min(b.distance(place)))
        }
    }
}
