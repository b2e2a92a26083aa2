//! Where plants stand over ground that is too thinly hit to be sure of.

use glam::{Vec2, Vec3};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ground::plan::{Cell, cell_of, cells_where};

/// Heights over a cell's lowest point, in metres plus cells: canopy is above the first, and the
/// floor below the second.
const CANOPY_HEIGHT: (f32, f32) = (2.0, 0.5);
const FLOOR_HEIGHT: (f32, f32) = (0.1, 0.3);
/// The fewest points that are a canopy, and the most on a floor that is thinly hit.
const CANOPY_POINTS: u32 = 2;
const THIN_FLOOR_POINTS: u32 = 4;
/// A wood has canopy over this share of the cells within so many. Walls and cliffs cover less.
const WOOD: (f32, i32) = (0.3, 5);

pub struct Canopy {
    cell: f32,
    covered: FxHashSet<Cell>,
    wooded: FxHashSet<Cell>,
}

struct Column {
    floor: f32,
    aloft: u32,
    at_floor: u32,
}

impl Column {
    fn is_covered(&self) -> bool {
        self.aloft >= CANOPY_POINTS && self.at_floor <= THIN_FLOOR_POINTS
    }
}

impl Canopy {
    pub fn new(points: &[Vec3], lowest: &[usize], cell: f32) -> Self {
        let column = |&index: &usize| {
            (
                cell_of(points[index].truncate(), cell),
                Column { floor: points[index].z, aloft: 0, at_floor: 0 },
            )
        };
        let mut columns: FxHashMap<Cell, Column> = lowest.iter().map(column).collect();
        for point in points {
            if let Some(column) = columns.get_mut(&cell_of(point.truncate(), cell)) {
                let height = point.z - column.floor;
                column.aloft += u32::from(height > CANOPY_HEIGHT.0 + CANOPY_HEIGHT.1 * cell);
                column.at_floor += u32::from(height < FLOOR_HEIGHT.0 + FLOOR_HEIGHT.1 * cell);
            }
        }
        let tally =
            |(&at, column): (&Cell, &Column)| (at, Vec2::new(column.is_covered().into(), 1.0));
        let tallies = columns.iter().map(tally).collect();
        let wooded = cells_where(&tallies, WOOD.1, |sum| sum.x > WOOD.0 * sum.y);
        columns.retain(|_, column| column.is_covered());
        Self { cell, covered: columns.into_keys().collect(), wooded }
    }

    pub fn covers(&self, point: Vec3) -> bool {
        self.covered.contains(&cell_of(point.truncate(), self.cell))
    }

    /// In a wood, what stands a little above the ground is undergrowth, and not relief.
    pub fn is_wood(&self, point: Vec3) -> bool {
        self.wooded.contains(&cell_of(point.truncate(), self.cell))
    }
}
