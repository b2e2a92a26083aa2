//! Points that lie exactly on one another.

use rayon::prelude::*;

use super::scrambled;

fn hash(point: &[f64; 3]) -> u64 {
    // Adding zero makes -0 and 0 one number.
    let [x, y, z] = point.map(|value| (value + 0.0).to_bits());
    scrambled(scrambled(x ^ y.rotate_left(32)) ^ z)
}

/// The hashes of about one place in `one_in`. A place's repeats are all among them or none is, so
/// the share of repeats in the sample is that in the cloud.
pub fn sampled_places(points: &[[f64; 3]], one_in: u64) -> Vec<u64> {
    let limit = u64::MAX / one_in.max(1);
    points.par_iter().with_min_len(1 << 14).map(hash).filter(|&own| own <= limit).collect()
}

/// For each point, the index of the first at its place.
pub fn firsts(points: &[[f64; 3]]) -> Vec<u32> {
    let mut sorted: Vec<(u64, u32)> =
        points.par_iter().enumerate().map(|(index, point)| (hash(point), index as u32)).collect();
    sorted.par_sort_unstable();
    let mut firsts = vec![0; points.len()];
    for alike in sorted.chunk_by(|a, b| a.0 == b.0) {
        for &(_, index) in alike {
            let is_same = |other: &&(u64, u32)| points[other.1 as usize] == points[index as usize];
            firsts[index as usize] = alike.iter().find(is_same).map_or(index, |first| first.1);
        }
    }
    firsts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_names_the_first_at_its_place() {
        let points =
            [[1.0, 2.0, 3.0], [2.0, 1.0, 3.0], [0.0, 0.0, 0.0], [1.0, 2.0, 3.0], [-0.0, 0.0, 0.0]];
        assert_eq!(firsts(&points), [0, 1, 2, 0, 2]);
    }

    #[test]
    fn a_sample_has_the_clouds_share_of_repeats() {
        let lattice = (0..90_000).map(|at| [f64::from(at % 300), f64::from(at / 300), 0.0]);
        let points: Vec<_> = lattice.clone().chain(lattice.take(30_000)).collect();
        let mut sample = sampled_places(&points, 10);
        let count = sample.len() as f64;
        sample.sort_unstable();
        sample.dedup();
        assert!((count / 12_000.0 - 1.0).abs() < 0.05);
        assert!((sample.len() as f64 / count - 0.75).abs() < 0.01);
    }
}
