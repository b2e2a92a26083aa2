//! Which filter decides where.

use glam::Vec3;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::buildings::Buildings;
use super::heights::{Heights, heights, of_ground, widened};
use super::walls::Walls;
use crate::ground::Label;
use crate::ground::plan::{Cell, cell_of};

/// Metres.
const CELL: f32 = 2.0;
/// Ground points to a square metre, from which the 3D filter resolves the surface better.
const DENSE_GROUND: f32 = 40.0;
/// Cells around dense ground that go with it: its rim, and the shadows of bushes.
const DENSE_RIM: i32 = 1;
/// Cells around its own that the 3D filter must see.
const SIGHT: i32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    FromAbove,
    In3d,
    /// What either filter takes for ground is ground.
    Either,
}

/// What can be told before the 3D filter has run.
pub struct Territory {
    followed: FxHashSet<Cell>,
    walls: Walls,
}

impl Territory {
    pub fn new(places: &[Vec3], is_overflown: &[bool], from_above: &[Label], spacing: f32) -> Self {
        let walls = Walls::possible(places, from_above, spacing);
        let crowded = widened(dense(&heights(places.iter().copied(), CELL)), DENSE_RIM);
        let close = places.iter().zip(is_overflown).filter(|&(_, &is_overflown)| !is_overflown);
        let close = heights(close.map(|(&place, _)| place), CELL);
        let own = crowded.into_iter().chain(close.into_keys());
        Self { followed: widened(own, SIGHT), walls }
    }

    /// For each point, whether the 3D filter must see it.
    pub fn followed(&self, places: &[Vec3]) -> Vec<bool> {
        let is_by_wall = self.walls.surroundings(SIGHT);
        let is_followed = |&place: &Vec3| {
            self.followed.contains(&cell_of(place.truncate(), CELL)) || is_by_wall(place)
        };
        places.par_iter().map(is_followed).collect()
    }

    pub fn rules(
        self,
        places: &[Vec3],
        from_above: &[Label],
        in_3d: &[Label],
        spacing: f32,
    ) -> Rules {
        Rules {
            dense: widened(dense(&of_ground(places, in_3d, CELL)), DENSE_RIM),
            buildings: Buildings::new(places, from_above, in_3d, spacing),
            walls: self.walls.only_bare(places, in_3d),
        }
    }
}

fn dense(cells: &FxHashMap<Cell, Heights>) -> impl Iterator<Item = Cell> {
    let is_dense = |heights: &Heights| heights.count as f32 >= DENSE_GROUND * CELL * CELL;
    cells.iter().filter(move |(_, heights)| is_dense(heights)).map(|(&cell, _)| cell)
}

/// For the overflown part of a survey.
pub struct Rules {
    dense: FxHashSet<Cell>,
    buildings: Buildings,
    walls: Walls,
}

impl Rules {
    pub fn at(&self, place: Vec3) -> Rule {
        let cell = cell_of(place.truncate(), CELL);
        if self.buildings.cover(place) {
            Rule::FromAbove
        } else if self.dense.contains(&cell) {
            Rule::In3d
        } else if self.walls.hold(place) {
            Rule::Either
        } else {
            Rule::FromAbove
        }
    }
}
