//! Sites: the cloud thinned to one point a cube, each with its neighbours and its local plane.
//!
//! Thinning makes the work follow the scanned area rather than the number of points, and keeps
//! ground near the scanner from outvoting ground far away. Where points are further apart than a
//! cube, each is its own site and neighbourhoods widen to match.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use crate::spatial::frame::{Fit, Moments};
use crate::spatial::graph::neighbour_graph;
use crate::spatial::grid::{EDGE, Grid};
use crate::spatial::quantile;
use crate::spatial::tree::Tree;

pub const NEIGHBOURS: usize = 12;
/// Roughness below which a neighbourhood is a smooth surface.
const SMOOTH: f32 = 0.2;
/// Clutter below which a place is bare ground, however broken; foliage is above 0.55.
pub const BARE: f32 = 0.36;
/// Even a perfect scanner sees the grain of soil and rock.
const LEAST_NOISE: f32 = 0.005;

/// The surface around a site.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Either way up.
    pub normal: Vec3,
    /// Of the neighbourhood: 0 on a plane, near 1 in foliage.
    pub roughness: f32,
    /// Distance to the furthest neighbour.
    pub radius: f32,
    /// The neighbourhood is flat, or the site's own points are, as on ground beneath a shrub.
    pub smooth: bool,
}

pub struct Sites<'a> {
    pub grid: &'a Grid,
    pub tree: Tree,
    pub neighbours: Vec<[u32; NEIGHBOURS]>,
    pub shapes: Vec<Shape>,
    /// Roughness averaged over neighbours of neighbours. An edge of rock is rough, but only
    /// plants make a whole place so.
    pub clutter: Vec<f32>,
    pub noise: f32,
    first_cubes: Vec<u32>,
}

impl<'a> Sites<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        let (level, noise) = level_and_noise(grid);
        let cells: Vec<_> = grid.cells(0..grid.keys.len(), level + 1).collect();
        let thin_all = |cells: &[Range<usize>]| {
            let mut sites = Vec::with_capacity(4 * cells.len());
            cells.iter().for_each(|cell| thin(grid, cell.clone(), level, noise, &mut sites));
            sites
        };
        let (mut first_cubes, centres): (Vec<u32>, Vec<Vec3>) =
            cells.par_chunks(1024).flat_map_iter(thin_all).unzip();
        let keys: Vec<u64> = first_cubes.iter().map(|&cube| grid.keys[cube as usize]).collect();
        first_cubes.push(grid.keys.len() as u32);
        let tree = Tree::from_sorted(centres, &keys);
        let neighbours = neighbour_graph(&tree);
        let mut sites = Self {
            grid,
            tree,
            neighbours,
            shapes: Vec::new(),
            clutter: Vec::new(),
            noise,
            first_cubes,
        };
        sites.shapes = (0..sites.len()).into_par_iter().map(|site| sites.shape(site)).collect();
        let roughness: Vec<f32> = sites.shapes.iter().map(|shape| shape.roughness).collect();
        sites.clutter = sites.averaged(&sites.averaged(&roughness));
        sites
    }

    pub fn len(&self) -> usize {
        self.neighbours.len()
    }

    pub fn key(&self, site: usize) -> u64 {
        self.grid.keys[self.first_cubes[site] as usize]
    }

    #[inline]
    pub fn centre(&self, site: usize) -> Vec3 {
        self.tree.points()[site]
    }

    /// Nearest first.
    #[inline]
    pub fn around(&self, site: usize) -> impl Iterator<Item = usize> + Clone {
        self.neighbours[site].iter().map(|&other| other as usize)
    }

    /// The part of the grid's points that a range of sites holds.
    #[inline]
    pub fn span(&self, sites: Range<usize>) -> Range<usize> {
        self.grid.span(self.first_cubes[sites.start] as usize..self.first_cubes[sites.end] as usize)
    }

    #[inline]
    pub fn points(&self, site: usize) -> &[Vec3] {
        &self.grid.points[self.span(site..site + 1)]
    }

    /// The middle of a site's innermost layer of points, which leaves out grass standing on it.
    pub fn foot(&self, site: usize, outward: Vec3) -> Vec3 {
        let (centre, points) = (self.centre(site), self.points(site));
        if points.len() == 1 {
            return centre;
        }
        let height = |point: &Vec3| (*point - centre).dot(outward);
        let top = points.iter().map(height).fold(f32::INFINITY, f32::min) + 5.0 * self.noise;
        mean(centre, points.iter().filter(|point| height(point) <= top))
    }

    /// Whether a neighbour lies in the cone from `apex` along `axis` whose half angle has this cosine.
    #[inline]
    pub fn any_in_cone(&self, site: usize, apex: Vec3, axis: Vec3, cosine: f32) -> bool {
        self.around(site).any(|other| {
            let step = self.centre(other) - apex;
            let along = step.dot(axis) - 4.0 * self.noise;
            along > 0.0 && along * along > cosine * cosine * step.length_squared()
        })
    }

    fn shape(&self, site: usize) -> Shape {
        let (centre, points) = (self.centre(site), self.points(site));
        let around = self.neighbours[site].map(|other| self.centre(other as usize));
        let fit = Moments::of([centre].into_iter().chain(around)).fit();
        let (roughness, radius) = (fit.roughness(), centre.distance(around[NEIGHBOURS - 1]));
        let own = if roughness < SMOOTH { None } else { flat_fit(points, 7, self.noise) };
        let normal = own.map_or(fit.normal, |own| own.normal);
        Shape { normal, roughness, radius, smooth: roughness < SMOOTH || own.is_some() }
    }

    fn averaged(&self, values: &[f32]) -> Vec<f32> {
        let mean =
            |site| self.around(site).map(|other| values[other]).sum::<f32>() / NEIGHBOURS as f32;
        (0..self.len()).into_par_iter().map(mean).collect()
    }
}

fn mean<'a>(pivot: Vec3, points: impl Iterator<Item = &'a Vec3>) -> Vec3 {
    let (sum, count) =
        points.fold((Vec3::ZERO, 0.0), |(sum, count), &p| (sum + (p - pivot), count + 1.0));
    pivot + sum / count
}

/// The plane through enough points that are flat to within the noise, and wider than a leaf.
fn flat_fit(points: &[Vec3], least_count: usize, noise: f32) -> Option<Fit> {
    let fit = (points.len() >= least_count).then(|| Moments::of(points.iter().copied()).fit())?;
    (fit.thickness <= 1.5 * noise && fit.roughness() <= 0.25 && fit.width > 0.015).then_some(fit)
}

/// One site for a cell whose points lie on a plane, else one for each of its eighths.
fn thin(grid: &Grid, cell: Range<usize>, level: u32, noise: f32, sites: &mut Vec<(u32, Vec3)>) {
    let points = &grid.points[grid.span(cell.clone())];
    if let Some(fit) = (cell.len() > 1).then(|| flat_fit(points, 8, noise)).flatten() {
        return sites.push((cell.start as u32, fit.centre));
    }
    for eighth in grid.cells(cell, level) {
        let points = &grid.points[grid.span(eighth.clone())];
        sites.push((eighth.start as u32, mean(points[0], points.iter())));
    }
}

/// How often to double the cubes until the noise is small beside them, and that noise.
///
/// The flattest tenth of the well-filled cubes are on hard surfaces. In a scan too sparse to fill
/// cubes, or one of nothing but foliage, the noise cannot be told and does not matter.
fn level_and_noise(grid: &Grid) -> (u32, f32) {
    let edge = |level: u32| EDGE * (1 << level) as f32;
    let noise_at = |level: u32| {
        let spans = grid.cells(0..grid.keys.len(), level).map(|cell| grid.span(cell));
        let filled: Vec<_> = spans.filter(|span| span.len() >= 12).collect();
        let sample = filled.iter().step_by(filled.len() / 2000 + 1);
        let fits = sample.map(|span| Moments::of(grid.points[span.clone()].iter().copied()).fit());
        let mut thicknesses: Vec<f32> =
            fits.filter(|fit| fit.width > 0.18 * edge(level)).map(|fit| fit.thickness).collect();
        let thickness = (thicknesses.len() >= 30).then(|| quantile(&mut thicknesses, 0.1))??;
        Some((level, (1.25 * thickness).max(LEAST_NOISE)))
    };
    (0..3)
        .map_while(noise_at)
        .find(|&(level, noise)| noise < 0.11 * edge(level))
        .unwrap_or((0, LEAST_NOISE))
}
