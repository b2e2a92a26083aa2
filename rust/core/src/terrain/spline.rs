//! A continuous-curvature spline in tension (Smith and Wessel 1990), as GMT's `surface` solves it.
//!
//! After the best plane is removed, `(1 - T) ∇⁴z - T ∇²z = 0` holds at every node without a
//! point. A node with one is set so that its tangent plane passes through that point. The grid is
//! relaxed from coarse to fine, each level starting from the one before.

use glam::{DMat2, DVec2, DVec3};
use rayon::prelude::*;

use super::layout::Layout;

/// Smith and Wessel's advice for steep topography.
pub const TENSION: f32 = 0.35;
/// Each step goes this many times as far as Gauss-Seidel's, to converge sooner.
const OVER_RELAXATION: f32 = 1.4;
/// Metres of change at a point's node below which a level has converged.
const TOLERANCE: f32 = 2e-4;
/// Sweeps of a level before it may count as converged: the gaps settle later than the points.
const LEAST_SWEEPS: usize = 16;
const MOST_SWEEPS: usize = 100;
/// The coarsest level has at least this many intervals along the grid's longer side.
const COARSEST_INTERVALS: usize = 8;
/// Along either side of a level: the edge conditions need a node between the two edges.
const LEAST_NODES: usize = 3;
/// Square cells added to the points' variance on both axes, which keeps collinear ones solvable.
const RIDGE: f64 = 1e-9;
/// Node spacings: the offset of a datum that is not there, so that any point is nearer.
const NO_OFFSET: f32 = 9.0;
/// Rows and columns of ghost nodes on each side.
const PAD: usize = 2;
/// Rows that one thread sweeps.
const BAND: usize = 64;

/// Covers the whole grid, however far from the points; NaN only if there are none.
pub fn interpolate(points: &[[f64; 3]], layout: &Layout) -> Vec<f64> {
    if points.is_empty() {
        return vec![f64::NAN; layout.cells()];
    }
    let places: Vec<DVec3> = points.par_iter().map(|&p| layout.place(p).extend(p[2])).collect();
    let trend = best_plane(&places);
    let data: Vec<DVec3> = places.par_iter().map(|p| p.with_z(p.z - trend(p.truncate()))).collect();

    let coarsest = (layout.columns.max(layout.rows) / COARSEST_INTERVALS).max(1).ilog2();
    let mut solved: Option<Level> = None;
    for spacing in (0..=coarsest).rev().map(|power| 1 << power) {
        let mut level = Level::new(layout, spacing, &data);
        if let Some(coarse) = &solved {
            level.start_from(coarse);
        }
        level.relax();
        solved = Some(level);
    }
    let finest = solved.expect("there is a level of spacing 1");
    layout.fill(|(), at| {
        trend(at) + f64::from(finest.heights[finest.node(at.x as usize, at.y as usize)])
    })
}

fn best_plane(places: &[DVec3]) -> impl Fn(DVec2) -> f64 + Sync + use<> {
    let mean = places.iter().sum::<DVec3>() / places.len() as f64;
    let (mut spread, mut along) = (DMat2::IDENTITY * RIDGE * places.len() as f64, DVec2::ZERO);
    for d in places.iter().map(|&p| p - mean) {
        spread += DMat2::from_cols(d.truncate() * d.x, d.truncate() * d.y);
        along += d.truncate() * d.z;
    }
    let gradient = Some(spread.inverse() * along).filter(|g| g.is_finite()).unwrap_or_default();
    move |at| mean.z + gradient.dot(at - mean.truncate())
}

/// A point's offset from its node, in node spacings, and its height. NaN where there is none.
#[derive(Clone, Copy)]
struct Datum {
    across: f32,
    down: f32,
    height: f32,
}

struct Level {
    columns: usize,
    rows: usize,
    tension: f32,
    heights: Vec<f32>,
    data: Vec<Datum>,
}

impl Level {
    fn new(layout: &Layout, spacing: usize, data: &[DVec3]) -> Self {
        let nodes = |cells: usize| ((cells - 1).div_ceil(spacing) + 1).max(LEAST_NODES);
        let (columns, rows) = (nodes(layout.columns), nodes(layout.rows));
        // Tension is per cell of the finest grid; on wider ones it counts for more.
        let pull = TENSION * (spacing * spacing) as f32;
        let size = (columns + 2 * PAD) * (rows + 2 * PAD);
        let none = Datum { across: NO_OFFSET, down: NO_OFFSET, height: f32::NAN };
        let tension = pull / (pull + 1.0 - TENSION);
        let mut level =
            Self { columns, rows, tension, heights: vec![0.0; size], data: vec![none; size] };
        for point in data {
            let at = point.truncate() / spacing as f64;
            let (column, row) =
                (((at.x + 0.5) as usize).min(columns - 1), ((at.y + 0.5) as usize).min(rows - 1));
            let (across, down) = ((at.x - column as f64) as f32, (at.y - row as f64) as f32);
            let node = level.node(column, row);
            let held = &mut level.data[node];
            if across * across + down * down < held.across * held.across + held.down * held.down {
                *held = Datum { across, down, height: point.z as f32 };
            }
        }
        level
    }

    fn stride(&self) -> usize {
        self.columns + 2 * PAD
    }

    fn node(&self, column: usize, row: usize) -> usize {
        (row + PAD) * self.stride() + column + PAD
    }

    fn start_from(&mut self, coarse: &Self) {
        let (stride, columns) = (self.stride(), self.columns);
        self.heights.par_chunks_mut(stride).skip(PAD).take(self.rows).enumerate().for_each(
            |(row, heights)| {
                for (column, height) in heights[PAD..PAD + columns].iter_mut().enumerate() {
                    let at = |right: usize, down: usize| {
                        coarse.heights[coarse.node((column + right) / 2, (row + down) / 2)]
                    };
                    *height = 0.25 * (at(0, 0) + at(0, 1) + at(1, 0) + at(1, 1));
                }
            },
        );
    }

    fn relax(&mut self) {
        for sweep in 0..MOST_SWEEPS {
            self.set_ghosts();
            if self.sweep() < TOLERANCE && sweep >= LEAST_SWEEPS {
                break;
            }
        }
    }

    /// At the edges `(1 - T) z'' + T z' = 0` and the Laplacian has no outward gradient; the
    /// corners have no twist.
    fn set_ghosts(&mut self) {
        let stride = self.stride() as isize;
        let [first, right, bottom, last] =
            [(0, 0), (self.columns - 1, 0), (0, self.rows - 1), (self.columns - 1, self.rows - 1)]
                .map(|(column, row)| self.node(column, row) as isize);
        let edges = [
            (first, 1, -stride, self.columns),
            (bottom, 1, stride, self.columns),
            (first, stride, -1, self.rows),
            (right, stride, 1, self.rows),
        ];
        let nodes = || {
            edges.into_iter().flat_map(|(start, along, out, count)| {
                (0..count as isize).map(move |i| (start + i * along, along, out))
            })
        };
        let own_share = 2.0 * (1.0 - self.tension) / (1.0 - 0.5 * self.tension);
        let z = &mut self.heights;
        for (at, _, out) in nodes() {
            z[(at + out) as usize] =
                own_share * z[at as usize] + (1.0 - own_share) * z[(at - out) as usize];
        }
        for (at, x, y) in
            [(first, -1, -stride), (right, 1, -stride), (bottom, -1, stride), (last, 1, stride)]
        {
            z[(at + x + y) as usize] =
                z[(at + x - y) as usize] + z[(at - x + y) as usize] - z[(at - x - y) as usize];
        }
        for (at, along, out) in nodes() {
            let bend = |at: isize| {
                z[(at + along) as usize] + z[(at - along) as usize] - 4.0 * z[at as usize]
            };
            z[(at + 2 * out) as usize] =
                z[(at - 2 * out) as usize] + bend(at - out) - bend(at + out);
        }
    }

    /// One Gauss-Seidel pass: first the inside of each band of rows, then the seams between
    /// them. The bands are fixed, so the result is the same on any number of threads.
    fn sweep(&mut self) -> f32 {
        let (stride, tension) = (self.stride(), self.tension);
        let bands =
            self.heights.par_chunks_mut(BAND * stride).zip(self.data.par_chunks(BAND * stride));
        let inside = bands
            .map(|(heights, data)| sweep_rows(heights, data, stride, tension))
            .reduce(|| 0.0, f32::max);
        let skip = ((BAND - 2 * PAD) * stride).min(self.heights.len());
        let seams = self.heights[skip..]
            .par_chunks_mut(BAND * stride)
            .zip(self.data[skip..].par_chunks(BAND * stride));
        let sweep_seam = |(heights, data): (&mut [f32], &[Datum])| {
            let end = heights.len().min(4 * PAD * stride);
            sweep_rows(&mut heights[..end], data, stride, tension)
        };
        seams.map(sweep_seam).reduce(|| inside, f32::max)
    }
}

/// Updates all but the outer two rows and columns. Returns the greatest change at a point's node.
fn sweep_rows(heights: &mut [f32], data: &[Datum], stride: usize, tension: f32) -> f32 {
    let stiffness = 1.0 - tension;
    let scale = OVER_RELAXATION / (20.0 * stiffness + 4.0 * tension);
    let (near, diagonal, far) =
        ((8.0 * stiffness + tension) * scale, -2.0 * stiffness * scale, -stiffness * scale);
    let mut greatest = 0.0f32;
    for row in PAD..(heights.len() / stride).saturating_sub(PAD) {
        let (above, rest) = heights[(row - 2) * stride..].split_at_mut(2 * stride);
        let (z, below) = rest.split_at_mut(stride);
        let ((up2, up), (down, down2)) =
            (above.split_at(stride), below[..2 * stride].split_at(stride));
        let data = &data[row * stride..][..stride];
        for i in PAD..stride - PAD {
            let datum = data[i];
            if datum.height.is_nan() {
                // The node just written comes last, so the rest need not wait for it.
                z[i] = (1.0 - OVER_RELAXATION) * z[i]
                    + near * (z[i + 1] + up[i] + down[i])
                    + diagonal * (up[i - 1] + up[i + 1] + down[i - 1] + down[i + 1])
                    + far * (z[i - 2] + z[i + 2] + up2[i] + down2[i])
                    + near * z[i - 1];
            } else {
                let new = datum.height
                    - 0.5 * (datum.down * (down[i] - up[i]) + datum.across * (z[i + 1] - z[i - 1]));
                greatest = greatest.max((new - z[i]).abs());
                z[i] = new;
            }
        }
    }
    greatest
}
