//! From ground sites to a label for every point.

use std::array::from_fn;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use glam::{Vec3, Vec4};
use rayon::prelude::*;

use super::prune::Standing;
use super::seeds::Kind;
use super::sites::{BARE, NEIGHBOURS, Sites};
use super::surface::{Surface, Vertex};
use crate::ground::Label;
use crate::spatial::defaults;
use crate::spatial::frame::{Fit, Moments, map_fits};

/// The most vertices whose discs a site's points are held against.
const LENDERS: usize = 4;

/// The slab through a vertex.
#[derive(Clone, Copy, Default)]
struct Slab {
    normal: Vec3,
    half_thickness: f32,
}

/// The part of a slab around its vertex within which points are ground.
#[derive(Clone, Copy, Default)]
struct Disc {
    centre: Vec3,
    slab: Slab,
    radius: f32,
}

/// Up to four discs, one in each lane.
struct Discs {
    centres: [Vec4; 3],
    normals: [Vec4; 3],
    half_thicknesses: Vec4,
    radii: Vec4,
}

impl Discs {
    #[inline]
    fn new(discs: [Disc; LENDERS]) -> Self {
        let lanes = |part: fn(&Disc) -> f32| Vec4::from(discs.each_ref().map(part));
        Self {
            centres: [lanes(|d| d.centre.x), lanes(|d| d.centre.y), lanes(|d| d.centre.z)],
            normals: [
                lanes(|d| d.slab.normal.x),
                lanes(|d| d.slab.normal.y),
                lanes(|d| d.slab.normal.z),
            ],
            half_thicknesses: lanes(|d| d.slab.half_thickness),
            radii: lanes(|d| d.radius),
        }
    }

    #[inline]
    fn hold(&self, point: Vec3) -> bool {
        let ([x, y, z], [nx, ny, nz]) = (self.centres, self.normals);
        let (x, y, z) = (point.x - x, point.y - y, point.z - z);
        let is_level = (x * nx + y * ny + z * nz).abs().cmplt(self.half_thicknesses);
        (is_level & (x * x + y * y + z * z).cmplt(self.radii * self.radii)).any()
    }
}

/// In the order of the input.
pub fn labels(
    sites: &Sites,
    kinds: &[Kind],
    surface: &Surface,
    standings: &[Standing],
) -> Vec<Label> {
    let slabs = slabs(sites, surface, standings);
    let disc = |&site: &usize| Disc {
        centre: surface[site].foot,
        slab: slabs[site],
        radius: 0.8 * sites.shapes[site].radius,
    };
    let is_ground: Vec<AtomicBool> = defaults(sites.point_count());
    let label_block = |block: Range<usize>| {
        let mut lone = Vec::new();
        for site in block {
            let is_held = surface.holds(site);
            let (mut lenders, mut count) = ([site; NEIGHBOURS + 1], usize::from(is_held));
            for other in sites.around(site) {
                lenders[count] = other;
                count += usize::from(standings[other].is_firm);
            }
            let lenders = &lenders[..count.min(LENDERS)];
            let is_risky = || {
                kinds[site] == Kind::Stem || lenders.iter().any(|&other| standings[other].overhangs)
            };
            let mut has_ground = false;
            if is_held || (count > 0 && !is_risky()) {
                let discs =
                    Discs::new(from_fn(|at| lenders.get(at).map_or_else(Disc::default, disc)));
                for (&source, &point) in sites.sources(site).iter().zip(sites.points(site)) {
                    let is_in_disc = discs.hold(point);
                    is_ground[source as usize].store(is_in_disc, Ordering::Relaxed);
                    has_ground |= is_in_disc;
                }
            }
            if !has_ground && is_lone(sites, surface, site) {
                lone.push(site);
            }
        }
        lone
    };
    let lone: Vec<usize> =
        sites.tree.blocks(4096).into_par_iter().flat_map_iter(label_block).collect();
    drop(slabs);
    let label = |is: AtomicBool| if is.into_inner() { Label::Ground } else { Label::Other };
    let mut labels: Vec<Label> = is_ground.into_iter().map(label).collect();
    for &point in low_outliers(sites, surface, &lone).into_iter().flat_map(|at| sites.sources(at)) {
        labels[point as usize] = Label::LowOutlier;
    }
    labels
}

fn slabs(sites: &Sites, surface: &Surface, standings: &[Standing]) -> Vec<Slab> {
    let moments = |site: usize| {
        surface.holds(site).then(|| {
            Moments::around(
                surface[site].foot,
                surface.around(sites, site, 7).map(|vertex| vertex.foot),
            )
        })
    };
    let slab = |site: usize, fit: Option<Fit>| {
        let Some(fit) = fit else { return Slab::default() };
        let vertex = &surface[site];
        let is_unsure = fit.roughness() > 0.5 || surface.company(sites, site) < 3;
        // Where there are no plants, whatever stands off the plane is the ground's own relief.
        let relief = match standings[site] {
            _ if sites.clutter[site] < BARE => 1.5,
            Standing { is_firm: true, overhangs: false, .. } => 0.7,
            _ => 0.0,
        };
        Slab {
            normal: if is_unsure { vertex.outward } else { fit.normal },
            half_thickness: 0.01 + 3.0 * sites.noise + relief * fit.thickness,
        }
    };
    map_fits(sites.len(), moments, slab)
}

/// Whole clumps are never outliers: they may be the floor of a cave.
fn is_lone(sites: &Sites, surface: &Surface, site: usize) -> bool {
    let centre = sites.centre(site);
    let is_near = |&other: &usize| sites.centre(other).distance_squared(centre) < 0.25 * 0.25;
    sites.around(site).take_while(is_near).filter(|&other| !surface.holds(other)).nth(1).is_none()
}

/// Those of the lone sites that are behind the ground.
fn low_outliers(sites: &Sites, surface: &Surface, lone: &[usize]) -> Vec<usize> {
    const WITNESSES: usize = 8;
    let ground = surface.selection(sites, |_| true);
    let centres: Vec<Vec3> = lone.iter().map(|&site| sites.centre(site)).collect();
    let is_behind = ground.tree.map_nearest(&centres, WITNESSES, |at, near| {
        let centre = centres[at];
        let witnesses = near.iter().map(|&other| &surface[ground.site(other)]);
        let is_in_front = |vertex: &&Vertex| {
            (vertex.foot - centre).dot(vertex.outward)
                > (0.1 + 6.0 * sites.noise).max(0.3 * vertex.scale)
        };
        // A plant on the bench above a face is behind the face too, but not squarely.
        let towards: Vec3 = witnesses.clone().map(|vertex| vertex.foot - centre).sum();
        let outward: Vec3 = witnesses.clone().map(|vertex| vertex.outward).sum();
        witnesses.filter(is_in_front).count() > WITNESSES * 3 / 4
            && towards.normalize_or_zero().dot(outward.normalize_or_zero()) > 0.85
    });
    lone.iter().zip(is_behind).filter_map(|(&site, is_behind)| is_behind.then_some(site)).collect()
}
