//! Cuts a grid down to the parts around its occupied cells, so that empty land costs nothing.

use glam::UVec2;

/// A piece with no more cells than this to each occupied one is not worth cutting.
const MOST_CELLS_PER_MEMBER: usize = 4;
/// Nor is one whose members span no more margins than this: its halves would mostly overlap.
const LEAST_SPAN_IN_MARGINS: u32 = 3;

/// A rectangle of a grid. Each of its members has the margin around it, where the grid allows.
pub struct Piece {
    /// Column and row of its first cell.
    pub corner: UVec2,
    pub size: UVec2,
    /// Indices of the occupied cells that it answers for. Its margin may hold others.
    pub members: Vec<usize>,
}

impl Piece {
    pub fn cells(&self) -> usize {
        self.size.x as usize * self.size.y as usize
    }

    /// Where a cell of the grid stands in this piece, row by row.
    pub fn index_of(&self, cell: UVec2) -> usize {
        let within = cell - self.corner;
        within.y as usize * self.size.x as usize + within.x as usize
    }
}

/// Each of the `occupied` cells is a member of one piece. A well-filled grid stays whole.
pub fn pieces(occupied: &[UVec2], grid_size: UVec2, margin: u32) -> Vec<Piece> {
    let (mut pieces, mut waiting) = (Vec::new(), vec![(0..occupied.len()).collect::<Vec<_>>()]);
    while let Some(members) = waiting.pop() {
        let cells = members.iter().map(|&member| occupied[member]);
        let Some((low, high)) = cells.clone().reduce(UVec2::min).zip(cells.reduce(UVec2::max))
        else {
            continue;
        };
        let corner = low.saturating_sub(UVec2::splat(margin));
        let piece = Piece { corner, size: (high + margin + 1).min(grid_size) - corner, members };
        let axis = (high - low).max_position();
        if piece.cells() <= MOST_CELLS_PER_MEMBER * piece.members.len()
            || high[axis] - low[axis] <= LEAST_SPAN_IN_MARGINS * margin
        {
            pieces.push(piece);
        } else {
            let middle = low[axis].midpoint(high[axis]);
            let (first, second) =
                piece.members.iter().partition(|&&member| occupied[member][axis] <= middle);
            waiting.extend([first, second]);
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: UVec2 = UVec2::splat(70_000);
    const MARGIN: u32 = 34;

    fn square(corner: u32, side: u32) -> Vec<UVec2> {
        (0..side * side).map(|at| UVec2::new(at % side, at / side) + corner).collect()
    }

    fn cells_needed(occupied: &[UVec2]) -> usize {
        pieces(occupied, GRID, MARGIN).iter().map(Piece::cells).sum()
    }

    #[test]
    fn a_filled_grid_stays_whole() {
        let found = pieces(&square(0, 200), UVec2::splat(200), MARGIN);
        assert_eq!(found.iter().map(|piece| piece.size).collect::<Vec<_>>(), [UVec2::splat(200)]);
    }

    #[test]
    fn land_between_far_groups_takes_no_cells() {
        for far_side in [1, 20, 100] {
            let (survey, far) = (square(100, 100), square(60_000, far_side));
            let apart = cells_needed(&survey) + cells_needed(&far);
            assert_eq!(apart, 168 * 168 + (far_side as usize + 68).pow(2));
            assert_eq!(cells_needed(&[survey, far].concat()), apart);
        }
    }

    #[test]
    fn a_diagonal_corridor_takes_cells_by_its_length() {
        for length in [2_000, 20_000] {
            let corridor: Vec<UVec2> = (0..length).map(UVec2::splat).collect();
            assert!(cells_needed(&corridor) < 400 * length as usize);
        }
    }

    #[test]
    fn every_cell_is_a_member_once_with_its_margin() {
        let mut rng = fastrand::Rng::with_seed(1);
        let grid = UVec2::new(900, 400);
        let occupied: Vec<UVec2> =
            (0..300).map(|_| UVec2::new(rng.u32(..grid.x), rng.u32(..grid.y))).collect();
        let mut members = Vec::new();
        for piece in pieces(&occupied, grid, MARGIN) {
            for cell in piece.members.iter().map(|&member| occupied[member]) {
                assert!(piece.corner.cmple(cell.saturating_sub(UVec2::splat(MARGIN))).all());
                assert!((piece.corner + piece.size).cmpge((cell + MARGIN + 1).min(grid)).all());
            }
            members.extend(piece.members);
        }
        members.sort_unstable();
        assert_eq!(members, (0..occupied.len()).collect::<Vec<_>>());
    }
}
