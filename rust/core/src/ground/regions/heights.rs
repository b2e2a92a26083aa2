//! How many points lie in each square cell, and between which heights.

use glam::Vec3;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ground::Label;
use crate::ground::plan::{Cell, cell_of};

#[derive(Clone, Copy)]
pub struct Heights {
    pub count: u32,
    pub low: f32,
    pub high: f32,
}

impl Heights {
    pub fn union(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }
}

pub fn heights(places: impl Iterator<Item = Vec3>, size: f32) -> FxHashMap<Cell, Heights> {
    let mut cells: FxHashMap<Cell, Heights> = FxHashMap::default();
    for place in places {
        let own = Heights { count: 1, low: place.z, high: place.z };
        let cell = cells.entry(cell_of(place.truncate(), size));
        cell.and_modify(|heights| *heights = heights.union(own)).or_insert(own);
    }
    cells
}

pub fn of_ground(places: &[Vec3], labels: &[Label], size: f32) -> FxHashMap<Cell, Heights> {
    let labelled = places.iter().zip(labels);
    heights(labelled.filter(|&(_, &label)| label == Label::Ground).map(|(&place, _)| place), size)
}

/// A cell, and those up to `reach` away.
pub fn around((x, y): Cell, reach: i32) -> impl Iterator<Item = Cell> {
    (-reach..=reach).flat_map(move |i| (-reach..=reach).map(move |j| (x + i, y + j)))
}

pub fn widened(cells: impl Iterator<Item = Cell>, reach: i32) -> FxHashSet<Cell> {
    cells.flat_map(|cell| around(cell, reach)).collect()
}
