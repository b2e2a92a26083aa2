//! The ground found so far.

use glam::Vec3;
use rayon::prelude::*;

use super::seeds::Seeds;
use super::sites::Sites;
use crate::spatial::tree::Tree;

/// A site that is taken for ground.
#[derive(Clone, Copy, Default)]
pub struct Vertex {
    pub foot: Vec3,
    pub outward: Vec3,
    /// Radius of a neighbourhood on the seeds that this vertex grew from. A site's own radius
    /// will not do: it is small in dense foliage and large around an outlier.
    pub scale: f32,
}

pub struct Surface {
    vertices: Vec<Vertex>,
    held: Vec<bool>,
}

impl Surface {
    pub fn from_seeds(sites: &Sites, seeds: &Seeds) -> Self {
        let held: Vec<bool> = seeds.outward.iter().map(|&normal| normal != Vec3::ZERO).collect();
        let vertex = |(site, &outward): (usize, &Vec3)| {
            if !held[site] {
                return Vertex::default();
            }
            Vertex { foot: sites.foot(site, outward), outward, scale: sites.shapes[site].radius }
        };
        Self { vertices: seeds.outward.par_iter().enumerate().map(vertex).collect(), held }
    }

    pub fn size(&self) -> usize {
        self.held.iter().filter(|&&held| held).count()
    }

    #[inline]
    pub fn holds(&self, site: usize) -> bool {
        self.held[site]
    }

    pub fn extend(&mut self, added: &[(u32, Vertex)]) {
        for &(site, vertex) in added {
            self.vertices[site as usize] = vertex;
            self.held[site as usize] = true;
        }
    }

    pub fn remove(&mut self, site: usize) {
        self.held[site] = false;
    }

    /// The neighbours of a site that are ground, nearest first.
    #[inline]
    pub fn around(&self, sites: &Sites, site: usize) -> impl Iterator<Item = &Vertex> + Clone {
        sites.around(site).filter(|&other| self.held[other]).map(|other| &self.vertices[other])
    }

    /// Some of the vertices, made searchable.
    pub fn selection(&self, sites: &Sites, chosen: impl Fn(usize) -> bool) -> Selection {
        let members: Vec<u32> = (0..sites.len())
            .filter(|&site| self.held[site] && chosen(site))
            .map(|site| site as u32)
            .collect();
        let (feet, keys): (Vec<Vec3>, Vec<u64>) = members
            .iter()
            .map(|&site| (self.vertices[site as usize].foot, sites.key(site as usize)))
            .unzip();
        Selection { tree: Tree::from_sorted(feet, &keys), members }
    }
}

impl std::ops::Index<usize> for Surface {
    type Output = Vertex;

    #[inline]
    fn index(&self, site: usize) -> &Vertex {
        &self.vertices[site]
    }
}

pub struct Selection {
    pub tree: Tree,
    /// The site of each point of the tree.
    pub members: Vec<u32>,
}

/// 0 when the points surround `centre`, and 1 when they all lie one way from it.
pub fn lopsidedness(centre: Vec3, points: impl ExactSizeIterator<Item = Vec3>) -> f32 {
    let count = points.len().max(1) as f32;
    points.map(|point| (point - centre).normalize_or_zero()).sum::<Vec3>().length() / count
}
