//! Which filter decides where.

use glam::Vec3;
use rustc_hash::{FxHashMap, FxHashSet};

use super::buildings::Buildings;
use super::heights::{Heights, around, heights, of_ground, widened};
use crate::ground::Label;
use crate::ground::plan::{Cell, cell_of};

/// Metres.
const CELL: f32 = 2.0;
/// Ground points to a square metre, from which the 3D filter resolves the surface better.
const DENSE_GROUND: f32 = 40.0;
/// Cells around dense ground that go with it: its rim, and the shadows of bushes.
const DENSE_RIM: i32 = 1;
/// Metres that the ground rises within a cell and the next, from which it may be a wall.
const WALL_RISE: f32 = 7.0;
/// Cells around a wall that may hold its overhangs.
const WALL_RIM: i32 = 1;
/// Metres above and below the ground within those, up to which a wall may reach.
const WALL_MARGIN: f32 = 1.0;
/// Metres between points, beyond which the 3D filter cannot tell a wall from trees.
const COARSEST_WALL: f32 = 0.5;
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
    walls: FxHashMap<Cell, Heights>,
}

impl Territory {
    pub fn new(places: &[Vec3], is_overflown: &[bool], from_above: &[Label], spacing: f32) -> Self {
        let ground = of_ground(places, from_above, CELL);
        let walls = if spacing < COARSEST_WALL { walls(&ground) } else { FxHashMap::default() };
        let crowded = widened(dense(&heights(places.iter().copied(), CELL)), DENSE_RIM);
        let close = places.iter().zip(is_overflown).filter(|&(_, &is_overflown)| !is_overflown);
        let close = heights(close.map(|(&place, _)| place), CELL);
        let own = crowded.into_iter().chain(walls.keys().copied()).chain(close.into_keys());
        Self { followed: widened(own, SIGHT), walls }
    }

    /// Whether the 3D filter must see a point.
    pub fn is_followed(&self, place: Vec3) -> bool {
        self.followed.contains(&cell_of(place.truncate(), CELL))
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
            walls: self.walls,
        }
    }
}

fn dense(cells: &FxHashMap<Cell, Heights>) -> impl Iterator<Item = Cell> {
    let is_dense = |heights: &Heights| heights.count as f32 >= DENSE_GROUND * CELL * CELL;
    cells.iter().filter(move |(_, heights)| is_dense(heights)).map(|(&cell, _)| cell)
}

/// The cells that may hold a wall, each with the heights of the ground at its foot and its lip.
fn walls(ground: &FxHashMap<Cell, Heights>) -> FxHashMap<Cell, Heights> {
    let within = |cell: Cell, reach: i32| {
        around(cell, reach).filter_map(|other| ground.get(&other).copied()).reduce(Heights::union)
    };
    let rises = |&(&cell, own): &(&Cell, &Heights)| {
        within(cell, 1).is_some_and(|near| own.high - near.low > WALL_RISE)
    };
    let steep = widened(ground.iter().filter(rises).map(|(&cell, _)| cell), WALL_RIM);
    steep.into_iter().filter_map(|cell| Some((cell, within(cell, WALL_RIM + 1)?))).collect()
}

/// For the overflown part of a survey.
pub struct Rules {
    dense: FxHashSet<Cell>,
    buildings: Buildings,
    walls: FxHashMap<Cell, Heights>,
}

impl Rules {
    pub fn at(&self, place: Vec3) -> Rule {
        let cell = cell_of(place.truncate(), CELL);
        let spans =
            |wall: &Heights| (wall.low - WALL_MARGIN..wall.high + WALL_MARGIN).contains(&place.z);
        if self.buildings.cover(place) {
            Rule::FromAbove
        } else if self.dense.contains(&cell) {
            Rule::In3d
        } else if self.walls.get(&cell).is_some_and(spans) {
            Rule::Either
        } else {
            Rule::FromAbove
        }
    }
}
