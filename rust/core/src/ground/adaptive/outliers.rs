//! Low outliers: lone points behind the ground, which multipath leaves.

use glam::Vec3;

use super::sites::Sites;
use super::standing::WITNESSES;
use super::surface::{Surface, Vertex};

/// Metres within which a lone site has at most one other that is not ground.
const CLUMP_RADIUS: f32 = 0.25;
/// The least depth behind a vertex: metres and multiples of the noise, added up, or else
/// neighbourhood radii if that is more.
const LEAST_DEPTH: (f32, f32, f32) = (0.1, 6.0, 0.3);
/// The fewest of the witnesses that an outlier is so far behind.
const LEAST_IN_FRONT: usize = 7;
/// Cosine between the ground's normal and the way to it from an outlier: 32°. A plant on the bench
/// above a face is behind the face too, but not squarely.
const SQUARELY: f32 = 0.85;

/// Whole clumps are never outliers: they may be the floor of a cave.
pub fn is_lone(sites: &Sites, surface: &Surface, site: usize) -> bool {
    let centre = sites.centre(site);
    let is_near =
        |&other: &usize| sites.centre(other).distance_squared(centre) < CLUMP_RADIUS * CLUMP_RADIUS;
    sites.around(site).take_while(is_near).filter(|&other| !surface.holds(other)).nth(1).is_none()
}

/// Those of the lone sites that are behind the ground.
pub fn low_outliers(sites: &Sites, surface: &Surface, lone: &[usize]) -> Vec<usize> {
    let ground = surface.selection(sites, |_| true);
    let centres: Vec<Vec3> = lone.iter().map(|&site| sites.centre(site)).collect();
    let is_behind = ground.tree.map_nearest(&centres, WITNESSES, |at, near| {
        let centre = centres[at];
        let witnesses = near.iter().map(|&other| &surface[ground.site(other)]);
        let is_in_front = |vertex: &&Vertex| {
            (vertex.foot - centre).dot(vertex.outward)
                > (LEAST_DEPTH.0 + LEAST_DEPTH.1 * sites.noise).max(LEAST_DEPTH.2 * vertex.scale)
        };
        let towards: Vec3 = witnesses.clone().map(|vertex| vertex.foot - centre).sum();
        let outward: Vec3 = witnesses.clone().map(|vertex| vertex.outward).sum();
        witnesses.filter(is_in_front).count() >= LEAST_IN_FRONT
            && towards.normalize_or_zero().dot(outward.normalize_or_zero()) > SQUARELY
    });
    lone.iter().zip(is_behind).filter_map(|(&site, is_behind)| is_behind.then_some(site)).collect()
}
