//! Walls in an overflown survey. The airborne filter finds their foot and their lip, but has one
//! height for each place between.

use glam::Vec3;
use rustc_hash::FxHashMap;

use super::heights::{Heights, around, heights, of_ground, widened};
use crate::ground::Label;
use crate::ground::plan::{Cell, cell_of};

/// A cell's side: spacings, but at least so many metres.
const WALL_CELL: (f32, f32) = (4.0, 2.0);
/// Cell sides that the ground rises within a cell and the next, from which it may be a wall.
const WALL_RISE: f32 = 2.0;
/// Cells around a wall that may hold its overhangs.
const WALL_RIM: i32 = 1;
/// Cell sides above and below the ground within those, up to which a wall may reach.
const WALL_MARGIN: f32 = 0.5;
/// Of the points in a cell and those around, the least share that the 3D filter keeps on a wall that is
/// bare. In steep forest it takes few, and those are the less to be trusted.
const LEAST_BARE: f32 = 0.7;

pub struct Walls {
    size: f32,
    /// Each with the heights of the ground at its foot and its lip.
    cells: FxHashMap<Cell, Heights>,
}

impl Walls {
    /// Wherever the ground that was found from above is steep.
    pub fn possible(places: &[Vec3], from_above: &[Label], spacing: f32) -> Self {
        let size = (WALL_CELL.0 * spacing).max(WALL_CELL.1);
        let ground = of_ground(places, from_above, size);
        let within = |cell: Cell, reach: i32| {
            let near = around(cell, reach).filter_map(|other| ground.get(&other).copied());
            near.reduce(Heights::union)
        };
        let rises = |&(&cell, own): &(&Cell, &Heights)| {
            within(cell, 1).is_some_and(|near| own.high - near.low > WALL_RISE * size)
        };
        let steep = widened(ground.iter().filter(rises).map(|(&cell, _)| cell), WALL_RIM);
        let cells = steep.into_iter().filter_map(|cell| Some((cell, within(cell, WALL_RIM + 1)?)));
        Self { size, cells: cells.collect() }
    }

    /// The cells that lie up to `reach` from a wall, as a test of a place.
    pub fn surroundings(&self, reach: i32) -> impl Fn(Vec3) -> bool + Sync + use<> {
        let (cells, size) = (widened(self.cells.keys().copied(), reach), self.size);
        move |place| cells.contains(&cell_of(place.truncate(), size))
    }

    pub fn only_bare(mut self, places: &[Vec3], in_3d: &[Label]) -> Self {
        let on_walls = || places.iter().zip(in_3d).filter(|&(&place, _)| self.hold(place));
        let all = heights(places.iter().copied(), self.size);
        let rock = on_walls().filter(|&(_, &label)| label == Label::Ground);
        let rock = heights(rock.map(|(&place, _)| place), self.size);
        let count = |cells: &FxHashMap<Cell, Heights>, cell: Cell| -> u32 {
            around(cell, 1).filter_map(|other| Some(cells.get(&other)?.count)).sum()
        };
        self.cells
            .retain(|&cell, _| count(&rock, cell) as f32 > LEAST_BARE * count(&all, cell) as f32);
        self
    }

    pub fn hold(&self, place: Vec3) -> bool {
        let margin = WALL_MARGIN * self.size;
        let spans = |wall: &Heights| (wall.low - margin..wall.high + margin).contains(&place.z);
        self.cells.get(&cell_of(place.truncate(), self.size)).is_some_and(spans)
    }
}
