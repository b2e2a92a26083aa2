//! Gives each place the vector of a node near it, if that leads to the later ground.

use glam::Vec3;
use rayon::prelude::*;

use super::nodes::Node;
use super::surface::{Plane, Surface, Walker, facing};
use crate::spatial::tree::{Neighbour, Tree};

/// The nodes that are tried, the nearest first. Each speaks for so many radii of its window.
const TRIED_NODES: usize = 12;
const NODE_RADII: f32 = 1.2;
/// A place is on the later ground within so many times the scatter, and this share of its distance
/// from the nearest plane there.
const LANDED_SCATTERS: f32 = 4.0;
const LANDED_SLOPE: f32 = 0.05;
/// That plane is looked for as if the place's own had this share of its radius.
const LANDED_RADII: f32 = 0.6;
/// A node is where it was within this share of its window's radius.
const STILL_RADII: f32 = 0.1;
/// Places that share one walk, which is as long on any number of threads.
const RUN: usize = 1024;

/// What became of a place on the earlier ground.
#[derive(Clone, Copy)]
pub struct Vector {
    pub node: u32,
    /// Along the directions that its node fixes.
    pub shift: Vec3,
}

/// `looseness` is that of the ground that kept its shape.
pub fn vectors_at(
    places: &[Vec3],
    nodes: &[Node],
    [earlier, later]: [&Surface; 2],
    looseness: f32,
) -> Vec<Option<Vector>> {
    let (tree, order) = Tree::new(&nodes.iter().map(|node| node.motion.centre).collect::<Vec<_>>());
    let nearest = tree.map_nearest(places, 1, |_, near| near.first().copied());
    let run = |(places, nearest): (&[Vec3], &[Option<u32>])| {
        let (mut before, mut after, mut others) =
            (Walker::default(), Walker::default(), Vec::new());
        let vector = |(&place, &nearest): (&Vec3, &Option<u32>)| {
            let reach = NODE_RADII * nodes[order[nearest? as usize] as usize].radius;
            let own = earlier.plane_near(place, reach, &mut before)?;
            let mut by = |index: u32| {
                let (number, node) =
                    (order[index as usize], &nodes[order[index as usize] as usize]);
                let is_near = place.distance(node.motion.centre) <= NODE_RADII * node.radius;
                (is_near && lands(own, node, later, looseness, &mut after))
                    .then(|| Vector { node: number, shift: shift_of(node, own) })
            };
            by(nearest?).or_else(|| {
                tree.nearest(place, TRIED_NODES, reach, &mut others);
                others.iter().skip(1).find_map(|other: &Neighbour| by(other.index))
            })
        };
        places.iter().zip(nearest).map(vector).collect::<Vec<_>>()
    };
    places.par_chunks(RUN).zip(nearest.par_chunks(RUN)).flat_map_iter(run).collect()
}

/// A point's own noise across the ground would be taken for strain, so its plane stands for it.
fn shift_of(node: &Node, own: &Plane) -> Vec3 {
    let is_whole = node.fixed.diagonal().element_sum().round() == 3.0;
    if is_whole { node.motion.at(own.centre) } else { node.fixed * node.motion.shift }
}

fn lands(own: &Plane, node: &Node, later: &Surface, looseness: f32, walker: &mut Walker) -> bool {
    let place = own.centre + node.motion.at(own.centre);
    let Some(other) = later.plane_near(place, LANDED_RADII * own.radius, walker) else {
        return false;
    };
    let usual = looseness * own.thickness.max(other.thickness);
    // Still ground has no cause to change its shape. What did is beside it, and only shares a window.
    let is_in_place = node.motion.shift.length() < STILL_RADII * node.radius;
    let scatter = if is_in_place && !node.kept_shape { usual } else { usual.max(node.scatter) };
    let (away, normal) =
        (other.centre - place, own.normal.midpoint(facing(other.normal, own.normal)));
    normal.dot(away).abs() <= LANDED_SCATTERS * scatter + LANDED_SLOPE * away.length()
}
