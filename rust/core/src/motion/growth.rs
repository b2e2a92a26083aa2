//! Matches every window that can be: in place, from its neighbours, or from a search.
//!
//! A chance likeness is easily found among a thousand places, but does not spread to the windows
//! around it. So a match counts only as one of a region.

use rayon::prelude::*;

use super::affine::Affine;
use super::windows::{Match, Matcher};
use crate::spatial::sets::SignedSets;

/// For a window whose relief correlates so well, nothing else is tried.
const SURE_LIKENESS: f32 = 0.8;
/// Ground with no relief to go by is the same if its gaps are within this share of their leeway.
const SMOOTH_LOOSENESS: f32 = 0.7;
/// Two displacements are one if they differ by less than this share of a window's radius.
const SAME_RADII: f32 = 0.15;
/// A neighbour's match is taken if it has so much more merit.
const BETTER: f32 = 0.02;
/// The likeness that the windows of a region must together have beyond the least, for each window
/// that a point lies in.
const LEAST_EVIDENCE: f32 = 0.5;
/// A region within this share of a window's radius of where it was needs only to be so many
/// windows in area.
const IN_PLACE_RADII: f32 = 0.3;
const LEAST_SIZE: f32 = 3.0;
/// At the finest scale, so many searches start in the area of one window.
const SEARCHES_PER_AREA: f32 = 1.3;

struct Growth<'a, M> {
    matcher: &'a M,
    matches: Vec<Option<Match>>,
    /// Whether ground that is too smooth to be alike may match.
    takes_smooth: bool,
}

/// From the `first` matches, which may be poor or wrong.
pub fn grown(matcher: &impl Matcher, first: &[Option<Match>]) -> Vec<Option<Match>> {
    let is_alike = |found: &Match| found.likeness >= matcher.least_likeness();
    let matches = first.iter().map(|found| found.filter(is_alike)).collect();
    let (mut growth, windows) =
        (Growth { matcher, matches, takes_smooth: false }, matcher.windows());
    growth.spread(growth.matches.iter().map(Option::is_some).collect());
    growth.prune();
    for scale in 0..matcher.scales() {
        let stride = ((windows.sharing / SEARCHES_PER_AREA) as usize).max(1) << (2 * scale);
        let lost = (0..windows.len()).filter(|&window| growth.matches[window].is_none());
        let found = growth.take(lost.step_by(stride).collect(), |_, window| {
            let start = Affine::even(windows.centre(window), matcher.search(window, scale)?);
            matcher.fit(window, &start).filter(is_alike)
        });
        growth.spread(found);
        growth.prune();
    }
    // Smooth ground fits anywhere along itself, so it waits until the rest is known.
    let is_known = growth.matches.iter().map(Option::is_some).collect();
    for (found, first) in growth.matches.iter_mut().zip(first) {
        *found = found.or(first.filter(|first| first.looseness <= SMOOTH_LOOSENESS));
    }
    growth.takes_smooth = true;
    growth.spread(is_known);
    growth.prune();
    growth.matches
}

impl<M: Matcher> Growth<'_, M> {
    /// Keeps what `find` gives for some windows, and tells which got a match.
    fn take(
        &mut self,
        windows: Vec<usize>,
        find: impl Fn(&Self, usize) -> Option<Match> + Sync,
    ) -> Vec<bool> {
        let found: Vec<_> = windows.par_iter().map(|&window| find(self, window)).collect();
        let mut is_new = vec![false; self.matches.len()];
        for (window, found) in windows.into_iter().zip(found).filter(|(_, found)| found.is_some()) {
            (self.matches[window], is_new[window]) = (found, true);
        }
        is_new
    }

    /// Offers new matches to their neighbours, in waves, until none is taken.
    fn spread(&mut self, mut is_new: Vec<bool>) {
        let neighbours = &self.matcher.windows().neighbours;
        while is_new.contains(&true) {
            let is_open = |&window: &usize| {
                neighbours[window].iter().any(|&other| is_new[other as usize])
                    && self.matches[window].is_none_or(|own| own.likeness < SURE_LIKENESS)
            };
            let open = (0..is_new.len()).into_par_iter().filter(is_open).collect();
            is_new = self.take(open, |growth, window| growth.learn(window, &is_new));
        }
    }

    /// A better match than a window has, from the best new neighbour that moved another way.
    fn learn(&self, window: usize, is_new: &[bool]) -> Option<Match> {
        let own = self.matches[window];
        let least = own.map_or(f32::MIN, |own| own.merit + BETTER);
        let offered = self.matcher.windows().neighbours[window]
            .iter()
            .filter_map(|&other| self.matches[other as usize].filter(|_| is_new[other as usize]))
            .filter(|other| own.is_none_or(|own| !self.agree(window, &own, other)))
            .max_by(|a, b| a.merit.total_cmp(&b.merit))?;
        let found = self.matcher.fit(window, &offered.motion)?;
        let is_smooth = self.takes_smooth && found.looseness <= SMOOTH_LOOSENESS;
        let is_alike = !self.takes_smooth && found.likeness >= self.matcher.least_likeness();
        ((is_smooth || is_alike) && found.merit > least).then_some(found)
    }

    /// Whether two matches tell of one displacement halfway between them.
    fn agree(&self, window: usize, own: &Match, other: &Match) -> bool {
        let between = own.motion.centre.midpoint(other.motion.centre);
        let apart = own.motion.at(between).distance(other.motion.at(between));
        apart < SAME_RADII * self.matcher.windows().radii[window]
    }

    /// Drops the regions that chance could make. Ground that is where it was needed no search, so
    /// it is enough that its region is wide.
    fn prune(&mut self) {
        let (windows, count) = (self.matcher.windows(), self.matches.len());
        let matched = || self.matches.iter().enumerate().filter_map(|(at, m)| Some((at, (*m)?)));
        let mut regions = SignedSets::new(count);
        for (window, own) in matched() {
            for other in windows.neighbours[window].map(|other| other as usize) {
                if self.matches[other].is_some_and(|other| self.agree(window, &own, &other)) {
                    regions.join(window, other, false);
                }
            }
        }
        let (mut evidence, mut sizes) = (vec![0.0; count], vec![0.0; count]);
        for (window, own) in matched() {
            let region = regions.find(window).0;
            evidence[region] +=
                (own.likeness - self.matcher.least_likeness()).max(0.0) / windows.sharing;
            sizes[region] += windows.sharing.recip();
        }
        for (window, own) in self.matches.iter_mut().enumerate() {
            let region = regions.find(window).0;
            own.take_if(|own| {
                let is_in_place =
                    own.motion.shift.length() < IN_PLACE_RADII * windows.radii[window];
                evidence[region] < LEAST_EVIDENCE && !(is_in_place && sizes[region] >= LEAST_SIZE)
            });
        }
    }
}
