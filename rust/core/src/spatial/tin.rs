//! Incremental Delaunay triangulation (Bowyer and Watson) with exact predicates.
//!
//! Vertices lie on an integer lattice, so orientation and in-circle tests are exact in 64 and
//! 128 bits. A vertex at infinity closes the hull: every hull edge has a ghost triangle outside
//! it, and any point of the plane lies in some triangle. Repeated positions are refused;
//! collinear points wait until one comes that spans a triangle.

use glam::Vec3;

use super::morton::key2;

/// A lattice position. Each coordinate is within `LATTICE_LIMIT` of zero.
pub type Position = [i32; 2];
/// The bound that keeps the in-circle determinant inside 128 bits.
pub const LATTICE_LIMIT: i32 = 1 << 29;

const INFINITE: u32 = u32::MAX;
/// Each round of insertion takes one position in so many.
const SAMPLE_STRIDES: [usize; 6] = [32768, 4096, 512, 64, 8, 1];

/// A triangle's slot. Insertions reuse slots, so an old one is only good as a search hint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Face(u32);

impl Face {
    /// Below `Tin::face_count`.
    pub fn slot(self) -> usize {
        self.0 as usize
    }
}

/// What a face is made of. Vertices are numbered in the order of insertion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Corners {
    /// Anticlockwise.
    Triangle([u32; 3]),
    /// Outside the hull, beyond this edge.
    Beyond([u32; 2]),
}

#[derive(Clone, Copy)]
struct Triangle {
    /// Anticlockwise. A ghost has the infinite vertex last.
    corners: [u32; 3],
    /// The triangle opposite each corner.
    across: [u32; 3],
}

/// An edge of the hole that an insertion opens, with the triangle that stays behind it.
#[derive(Clone, Copy)]
struct Rim {
    from: u32,
    to: u32,
    outer: u32,
}

/// The triangles whose circumcircles hold a point: those that inserting it would remove.
#[derive(Default)]
pub struct Cavity {
    slots: Vec<u32>,
    rim: Vec<Rim>,
    pending: Vec<Rim>,
}

impl Cavity {
    /// The edges around it, anticlockwise. `None` is the vertex at infinity.
    pub fn rim(&self) -> impl Iterator<Item = [Option<u32>; 2]> {
        self.rim.iter().map(|edge| [edge.from, edge.to].map(|end| (end != INFINITE).then_some(end)))
    }

    pub fn triangles<'a>(&'a self, tin: &'a Tin) -> impl Iterator<Item = [u32; 3]> + 'a {
        self.slots.iter().map(|&slot| tin.triangles[slot as usize].corners)
    }
}

#[derive(Default)]
pub struct Tin {
    positions: Vec<Position>,
    triangles: Vec<Triangle>,
    last: Face,
    cavity: Cavity,
}

/// A point's place in plan on a millimetre lattice.
#[inline]
pub fn millimetres(point: Vec3) -> Position {
    [point.x, point.y].map(|c| ((c * 1000.0) as i32).clamp(-LATTICE_LIMIT, LATTICE_LIMIT))
}

/// Twice the signed area: positive when `c` is left of the line from `a` to `b`.
#[inline]
pub fn orientation(a: Position, b: Position, c: Position) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1])
        - i64::from(b[1] - a[1]) * i64::from(c[0] - a[0])
}

#[inline]
fn in_circle(corners: [Position; 3], p: Position) -> bool {
    let [a, b, c] = corners.map(|q| [i64::from(q[0] - p[0]), i64::from(q[1] - p[1])]);
    let term = |lifted: [i64; 2], u: [i64; 2], v: [i64; 2]| {
        i128::from(lifted[0] * lifted[0] + lifted[1] * lifted[1])
            * i128::from(u[0] * v[1] - u[1] * v[0])
    };
    term(a, b, c) + term(b, c, a) + term(c, a, b) > 0
}

/// An order in which to insert positions: a few ever denser samples, each along a Z curve.
/// The curve keeps walks short; the samples keep holes small when the points lie in rows.
pub fn insertion_order(positions: &[Position]) -> Vec<u32> {
    let mut keyed: Vec<(u64, u32)> = (0..)
        .zip(positions)
        .map(|(index, p)| {
            (key2((p[0] + LATTICE_LIMIT) as u32, (p[1] + LATTICE_LIMIT) as u32), index)
        })
        .collect();
    keyed.sort_unstable();
    let mut order = Vec::with_capacity(keyed.len());
    let mut coarser = usize::MAX;
    for stride in SAMPLE_STRIDES {
        let ranks =
            (stride - 1..keyed.len()).step_by(stride).filter(|rank| (rank + 1) % coarser != 0);
        order.extend(ranks.map(|rank| keyed[rank].1));
        coarser = stride;
    }
    order
}

impl Tin {
    pub fn with_capacity(vertices: usize) -> Self {
        Self {
            positions: Vec::with_capacity(vertices),
            triangles: Vec::with_capacity(2 * vertices),
            ..Self::default()
        }
    }

    pub fn positions(&self) -> &[Position] {
        &self.positions
    }

    pub fn face_count(&self) -> usize {
        self.triangles.len()
    }

    /// The corners of every real triangle.
    pub fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        self.triangles.iter().map(|t| t.corners).filter(|corners| corners[2] != INFINITE)
    }

    #[inline]
    pub fn corners(&self, face: Face) -> Corners {
        match self.triangles[face.0 as usize].corners {
            [a, b, INFINITE] => Corners::Beyond([a, b]),
            corners => Corners::Triangle(corners),
        }
    }

    /// The face that holds `p`, walking from `hint`. `None` until three vertices span a triangle.
    pub fn locate(&self, p: Position, hint: Face) -> Option<Face> {
        let mut at = hint.0;
        let start = self.triangles.get(at as usize)?;
        if start.corners[2] == INFINITE {
            at = start.across[2];
        }
        loop {
            let Triangle { corners, across } = self.triangles[at as usize];
            if corners[2] == INFINITE {
                return Some(Face(at));
            }
            let [a, b, c] = corners.map(|corner| self.positions[corner as usize]);
            at = if orientation(a, b, p) < 0 {
                across[2]
            } else if orientation(b, c, p) < 0 {
                across[0]
            } else if orientation(c, a, p) < 0 {
                across[1]
            } else {
                return Some(Face(at));
            };
        }
    }

    /// From a face outside the hull, slides along the hull to the edge closest to `p`.
    pub fn nearest_hull_face(&self, p: Position, mut face: Face) -> Face {
        let overshoot = |from: u32, to: u32| {
            let (a, b) = (self.positions[from as usize], self.positions[to as usize]);
            i64::from(b[0] - a[0]) * i64::from(p[0] - b[0])
                + i64::from(b[1] - a[1]) * i64::from(p[1] - b[1])
                > 0
        };
        for (side, behind, ahead) in [(0, 0, 1), (1, 1, 0)] {
            loop {
                let Triangle { corners, across } = self.triangles[face.0 as usize];
                if corners[2] != INFINITE || !overshoot(corners[behind], corners[ahead]) {
                    break;
                }
                face = Face(across[side]);
            }
        }
        face
    }

    /// Adds a vertex, searching from the previous one. Returns false if the position is taken.
    pub fn insert(&mut self, p: Position) -> bool {
        self.insert_near(p, self.last)
    }

    pub fn insert_near(&mut self, p: Position, hint: Face) -> bool {
        debug_assert!(p.iter().all(|c| c.abs() <= LATTICE_LIMIT));
        let Some(face) = self.locate(p, hint) else { return self.insert_while_collinear(p) };
        let corners = self.triangles[face.0 as usize].corners;
        if corners.iter().any(|&c| c != INFINITE && self.positions[c as usize] == p) {
            return false;
        }
        self.positions.push(p);
        self.connect(self.positions.len() as u32 - 1, face);
        true
    }

    fn insert_while_collinear(&mut self, p: Position) -> bool {
        let apex = self.positions.len() as u32;
        let turn = match self.positions[..] {
            [a, b, ..] => orientation(a, b, p),
            _ => 0,
        };
        if turn == 0 && self.positions.contains(&p) {
            return false;
        }
        self.positions.push(p);
        if turn != 0 {
            let (a, b) = if turn > 0 { (0, 1) } else { (1, 0) };
            self.triangles.extend([
                Triangle { corners: [a, b, apex], across: [1, 2, 3] },
                Triangle { corners: [apex, b, INFINITE], across: [3, 2, 0] },
                Triangle { corners: [a, apex, INFINITE], across: [1, 3, 0] },
                Triangle { corners: [b, a, INFINITE], across: [2, 1, 0] },
            ]);
            for waiting in 2..apex {
                if let Some(face) = self.locate(self.positions[waiting as usize], self.last) {
                    self.connect(waiting, face);
                }
            }
        }
        true
    }

    #[inline]
    fn conflicts(&self, triangle: &Triangle, p: Position) -> bool {
        let [a, b] = [0, 1].map(|i| self.positions[triangle.corners[i] as usize]);
        if triangle.corners[2] != INFINITE {
            return in_circle([a, b, self.positions[triangle.corners[2] as usize]], p);
        }
        let turn = orientation(a, b, p);
        turn > 0 || (turn == 0 && a.min(b) < p && p < a.max(b))
    }

    /// Removes the triangles whose circles hold the vertex, and fans the hole out from it.
    fn connect(&mut self, vertex: u32, face: Face) {
        let p = self.positions[vertex as usize];
        let mut cavity = std::mem::take(&mut self.cavity);
        self.find_cavity(p, face, &mut cavity);
        for _ in 0..2 {
            cavity.slots.push(self.triangles.len() as u32);
            self.triangles.push(Triangle { corners: [INFINITE; 3], across: [0; 3] });
        }
        let count = cavity.rim.len();
        let mut previous = cavity.slots[count - 1];
        for (i, &Rim { from, to, outer }) in cavity.rim.iter().enumerate() {
            let (slot, next) =
                (cavity.slots[i], cavity.slots[if i + 1 == count { 0 } else { i + 1 }]);
            self.triangles[slot as usize] = match (from, to) {
                (INFINITE, _) => {
                    Triangle { corners: [to, vertex, from], across: [previous, outer, next] }
                }
                (_, INFINITE) => {
                    Triangle { corners: [vertex, from, to], across: [outer, next, previous] }
                }
                _ => Triangle { corners: [from, to, vertex], across: [next, previous, outer] },
            };
            let behind = &mut self.triangles[outer as usize];
            behind.across[opposite(behind, from, to)] = slot;
            previous = slot;
        }
        (self.last, self.cavity) = (Face(previous), cavity);
    }

    /// `face` holds `p`. The search is depth first, so the rim comes out in order.
    pub fn find_cavity(&self, p: Position, face: Face, cavity: &mut Cavity) {
        let edge = |t: &Triangle, i: usize| Rim {
            from: t.corners[NEXT[i]],
            to: t.corners[NEXT[NEXT[i]]],
            outer: t.across[i],
        };
        cavity.slots.clear();
        cavity.rim.clear();
        cavity.slots.push(face.0);
        let first = &self.triangles[face.0 as usize];
        cavity.pending.extend([2, 1, 0].map(|i| edge(first, i)));
        while let Some(rim) = cavity.pending.pop() {
            let outer = &self.triangles[rim.outer as usize];
            if self.conflicts(outer, p) {
                let far = opposite(outer, rim.from, rim.to);
                cavity.slots.push(rim.outer);
                cavity.pending.push(edge(outer, NEXT[NEXT[far]]));
                cavity.pending.push(edge(outer, NEXT[far]));
            } else {
                cavity.rim.push(rim);
            }
        }
    }

    /// Checks that adjacency is mutual, triangles are anticlockwise, the hull is convex and no
    /// circumcircle holds a neighbour's far corner.
    pub fn check(&self) -> Result<(), String> {
        if !self.triangles.is_empty() && self.triangles.len() != 2 * self.positions.len() - 2 {
            return Err("the number of faces breaks Euler's formula".into());
        }
        for (slot, triangle) in self.triangles.iter().enumerate() {
            if triangle.corners[2] != INFINITE {
                let [a, b, c] = triangle.corners.map(|corner| self.positions[corner as usize]);
                if orientation(a, b, c) <= 0 {
                    return Err(format!("triangle {slot} is flat or clockwise"));
                }
            }
            for (i, &next) in NEXT.iter().enumerate() {
                let (from, to) = (triangle.corners[next], triangle.corners[NEXT[next]]);
                let other = &self.triangles[triangle.across[i] as usize];
                let far = opposite(other, from, to);
                if other.across[far] as usize != slot || other.corners[NEXT[far]] != to {
                    return Err(format!("triangle {slot} and its neighbour {i} disagree"));
                }
                let corner = other.corners[far];
                if corner != INFINITE && self.conflicts(triangle, self.positions[corner as usize]) {
                    return Err(format!("vertex {corner} is inside the circle of triangle {slot}"));
                }
            }
        }
        Ok(())
    }
}

const NEXT: [usize; 3] = [1, 2, 0];

/// Which corner of a triangle is not on the given edge.
#[inline]
fn opposite(triangle: &Triangle, a: u32, b: u32) -> usize {
    let off_edge = |i: usize| usize::from((triangle.corners[i] != a) & (triangle.corners[i] != b));
    off_edge(1) + 2 * off_edge(2)
}
