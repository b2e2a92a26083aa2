//! Sheets: connected smooth surfaces, and which side of each faces the air.
//!
//! Within a sheet, normals agree by continuity. Between sheets, and between each sheet and the
//! sky, the evidence is summed as votes, and the surest pair is settled first. An overhang thus
//! takes its side from the walls around it, and the two walls of a gorge from its floor.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use glam::Vec3;
use rayon::prelude::*;

use super::graph::neighbour_graph;
use super::sets::{Components, SignedSets};
use super::tree::Tree;

/// Points to a facet: the scale at which sheets are compared.
const FACET_POINTS: usize = 64;
/// Against 1 for level ground facing the sky. Some programs store a mere offset as a scan's pose.
const SCANNER_TRUST: f32 = 0.25;
/// On the same scale: the vote of a facet that continues its neighbour.
const FACET_TRUST: f32 = 1.0;
/// And that of a whole sheet, which should decide only where facets have nothing to say.
const SHEET_TRUST: f32 = 0.1;
/// The nearest facets, or sheets, that each one is compared with.
const POLLED_NEIGHBOURS: usize = 12;

/// The part of one sheet within one block of points.
struct Facet {
    sheet: usize,
    centre: Vec3,
    normal: Vec3,
    weight: f32,
}

/// Sums of centres and normals become their means.
fn averaged(facet: Facet) -> Facet {
    Facet { centre: facet.centre / facet.weight, normal: facet.normal / facet.weight, ..facet }
}

/// The outward normal of each point on a `chosen` sheet, and zero for all others.
///
/// `known_side` votes that a normal points into the air at a place.
pub fn outward_normals(
    tree: &Tree,
    sheets: &Components,
    normal: impl Fn(usize) -> Vec3 + Sync,
    chosen: &[bool],
    known_side: impl Fn(Vec3, Vec3) -> f32,
) -> Vec<Vec3> {
    let on_chosen = |point: usize| {
        let sheet = sheets.of(point).filter(|&sheet| chosen[sheet])?;
        Some((sheet, if sheets.is_flipped(point) { -normal(point) } else { normal(point) }))
    };
    let facets_of = |block: std::ops::Range<usize>| {
        let mut facets: Vec<Facet> = Vec::new();
        for (point, (sheet, normal)) in block.filter_map(|point| Some((point, on_chosen(point)?))) {
            let centre = tree.points()[point];
            match facets.iter_mut().find(|facet| facet.sheet == sheet) {
                Some(f) => {
                    *f = Facet {
                        sheet,
                        centre: f.centre + centre,
                        normal: f.normal + normal,
                        weight: f.weight + 1.0,
                    }
                }
                None => facets.push(Facet { sheet, centre, normal, weight: 1.0 }),
            }
        }
        facets.into_iter().map(averaged)
    };
    let facets: Vec<Facet> =
        tree.blocks(FACET_POINTS).into_par_iter().flat_map_iter(facets_of).collect();

    let sky = chosen.len();
    let mut ballot = Ballot(vec![BTreeMap::new(); sky + 1]);
    for facet in &facets {
        ballot.add(
            facet.sheet,
            sky,
            facet.weight
                * (facet.normal.z * facet.normal.z.abs() + known_side(facet.centre, facet.normal)),
        );
    }
    ballot.poll_neighbours(&facets, FACET_TRUST);
    // Whole sheets too, more weakly, for islands of ground whose facets only see their own.
    ballot.poll_neighbours(&whole_sheets(&facets), SHEET_TRUST);
    let mut sides = ballot.settle();
    let sky_flipped = sides.find(sky).1;
    let signs: Vec<f32> =
        (0..sky).map(|sheet| if sides.find(sheet).1 == sky_flipped { 1.0 } else { -1.0 }).collect();
    let outward =
        |point: usize| on_chosen(point).map_or(Vec3::ZERO, |(sheet, normal)| normal * signs[sheet]);
    (0..tree.points().len()).into_par_iter().map(outward).collect()
}

/// A vote for or against a normal if every scanner stood on one side of its plane, else zero.
pub fn seen_from(scanners: &[Vec3], place: Vec3, normal: Vec3) -> f32 {
    let in_front = scanners.iter().filter(|&&scanner| (scanner - place).dot(normal) > 0.0).count();
    SCANNER_TRUST * (f32::from(in_front > 0) - f32::from(in_front < scanners.len()))
}

fn whole_sheets(facets: &[Facet]) -> Vec<Facet> {
    let mut sheets: BTreeMap<usize, Facet> = BTreeMap::new();
    for &Facet { sheet, centre, normal, weight } in facets {
        let sum = sheets.entry(sheet).or_insert(Facet {
            sheet,
            centre: Vec3::ZERO,
            normal: Vec3::ZERO,
            weight: 0.0,
        });
        sum.centre += centre * weight;
        sum.normal += normal * weight;
        sum.weight += weight;
    }
    sheets.into_values().map(averaged).collect()
}

/// For each pair of sheets, the vote that they face the same way as they stand.
struct Ballot(Vec<BTreeMap<usize, f32>>);

impl Ballot {
    fn add(&mut self, a: usize, b: usize, vote: f32) -> f32 {
        *self.0[a].entry(b).or_default() += vote;
        *self.0[b].entry(a).or_default() += vote;
        self.0[a][&b]
    }

    fn poll_neighbours(&mut self, facets: &[Facet], trust: f32) {
        let (tree, order) = Tree::new(&facets.iter().map(|facet| facet.centre).collect::<Vec<_>>());
        for (&own, others) in order.iter().zip(neighbour_graph::<POLLED_NEIGHBOURS>(&tree)) {
            let a = &facets[own as usize];
            for b in others.map(|other| &facets[order[other as usize] as usize]) {
                if a.sheet != b.sheet {
                    // Facets that lie one behind the other say nothing: they may be a step or a gorge.
                    let between = (b.centre - a.centre).normalize_or_zero();
                    let agreement =
                        a.normal.dot(b.normal) - a.normal.dot(between) * b.normal.dot(between);
                    self.add(a.sheet, b.sheet, trust * a.weight.min(b.weight) * agreement);
                }
            }
        }
    }

    /// Merges the pair with the strongest vote, pools their other votes, and repeats.
    fn settle(mut self) -> SignedSets {
        let mut sides = SignedSets::new(self.0.len());
        let mut queue = BinaryHeap::new();
        for (a, votes) in self.0.iter().enumerate() {
            queue.extend(votes.range(a..).map(|(&b, vote)| (vote.abs().to_bits(), Reverse(a), b)));
        }
        while let Some((strength, Reverse(a), b)) = queue.pop() {
            let Some(&deciding) = self.0[a].get(&b).filter(|vote| vote.abs().to_bits() == strength)
            else {
                continue;
            };
            sides.join(a, b, deciding < 0.0);
            let (kept, merged) = if self.0[a].len() >= self.0[b].len() { (a, b) } else { (b, a) };
            for (other, vote) in std::mem::take(&mut self.0[merged]) {
                self.0[other].remove(&merged);
                if other != kept {
                    let total = self.add(kept, other, if deciding < 0.0 { -vote } else { vote });
                    queue.push((total.abs().to_bits(), Reverse(kept), other));
                }
            }
        }
        sides
    }
}
