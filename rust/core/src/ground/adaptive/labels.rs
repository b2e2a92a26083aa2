//! From ground sites to a label for every point.

use glam::Vec3;
use rayon::prelude::*;

use super::prune::Standing;
use super::seeds::{Kind, Seeds};
use super::sites::{BARE, Sites};
use super::surface::{Selection, Surface, Vertex};
use crate::ground::Label;
use crate::spatial::frame::Moments;
use crate::spatial::split_by_spans;
use crate::spatial::tree::Neighbour;

/// The disc around a vertex within which points are ground.
#[derive(Clone, Copy, Default)]
struct Disc {
    centre: Vec3,
    normal: Vec3,
    half_thickness: f32,
    radius: f32,
}

impl Disc {
    #[inline]
    fn holds(&self, point: Vec3) -> bool {
        let step = point - self.centre;
        step.dot(self.normal).abs() < self.half_thickness
            && step.length_squared() < self.radius * self.radius
    }
}

/// In the grid's order.
pub fn labels(
    sites: &Sites,
    seeds: &Seeds,
    surface: &Surface,
    standings: &[Standing],
) -> Vec<Label> {
    let disc_of = |site: usize| {
        if surface.holds(site) {
            disc(sites, surface, &standings[site], site)
        } else {
            Disc::default()
        }
    };
    let discs: Vec<Disc> = (0..sites.len()).into_par_iter().map(disc_of).collect();
    let ground = surface.selection(sites, |_| true);

    let blocks = sites.tree.blocks(4096);
    let spans: Vec<_> = blocks.iter().map(|block| sites.span(block.clone())).collect();
    let mut labels = vec![Label::Other; sites.grid.points.len()];
    split_by_spans(&mut labels, &spans).into_par_iter().zip(blocks).for_each(
        |(mut labels, block)| {
            let (mut lenders, mut near) = (Vec::new(), Vec::new());
            for site in block {
                let points = sites.points(site);
                let own;
                (own, labels) = std::mem::take(&mut labels).split_at_mut(points.len());
                lenders.clear();
                lenders.extend(surface.holds(site).then_some(site));
                lenders.extend(
                    sites
                        .around(site)
                        .filter(|&other| standings[other].is_firm)
                        .take(4 - lenders.len()),
                );
                let is_risky = seeds.kinds[site] == Kind::Stem
                    || lenders.iter().any(|&other| standings[other].overhangs);
                if surface.holds(site) || !is_risky {
                    for (label, &point) in own.iter_mut().zip(points) {
                        if lenders.iter().any(|&lender| discs[lender].holds(point)) {
                            *label = Label::Ground;
                        }
                    }
                }
                if !own.contains(&Label::Ground)
                    && is_low_outlier(sites, surface, &ground, site, &mut near)
                {
                    own.fill(Label::LowOutlier);
                }
            }
        },
    );
    labels
}

fn disc(sites: &Sites, surface: &Surface, standing: &Standing, site: usize) -> Disc {
    let vertex = &surface[site];
    let moments = Moments::of(
        [vertex].into_iter().chain(surface.around(sites, site).take(7)).map(|v| v.foot),
    );
    let fit = moments.fit();
    let normal =
        if moments.count() < 4 || fit.roughness() > 0.5 { vertex.outward } else { fit.normal };
    // Where there are no plants, whatever stands off the plane is the ground's own relief.
    let relief = match standing {
        _ if sites.clutter[site] < BARE => 1.5,
        Standing { is_firm: true, overhangs: false, .. } => 0.7,
        _ => 0.0,
    };
    let half_thickness = 0.01 + 3.0 * sites.noise + relief * fit.thickness;
    Disc { centre: vertex.foot, normal, half_thickness, radius: 0.8 * sites.shapes[site].radius }
}

/// A lone site behind the ground. Whole clumps are left alone: they may be the floor of a cave.
fn is_low_outlier(
    sites: &Sites,
    surface: &Surface,
    ground: &Selection,
    site: usize,
    near: &mut Vec<Neighbour>,
) -> bool {
    const WITNESSES: usize = 8;
    let centre = sites.centre(site);
    let is_near = |&other: &usize| sites.centre(other).distance_squared(centre) < 0.25 * 0.25;
    if sites.around(site).take_while(is_near).filter(|&other| !surface.holds(other)).count() > 1 {
        return false;
    }
    ground.tree.nearest(centre, WITNESSES, f32::INFINITY, near);
    let witnesses = near.iter().map(|n| &surface[ground.members[n.index as usize] as usize]);
    let is_in_front = |vertex: &&Vertex| {
        (vertex.foot - centre).dot(vertex.outward)
            > (0.1 + 6.0 * sites.noise).max(0.3 * vertex.scale)
    };
    // A plant on the bench above a face is behind the face too, but not squarely.
    let towards: Vec3 = witnesses.clone().map(|vertex| vertex.foot - centre).sum();
    let outward: Vec3 = witnesses.clone().map(|vertex| vertex.outward).sum();
    witnesses.filter(is_in_front).count() > WITNESSES * 3 / 4
        && towards.normalize_or_zero().dot(outward.normalize_or_zero()) > 0.85
}
