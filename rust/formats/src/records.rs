//! The point records of LAS, which begin with x, y and z as 32-bit integers.

/// Bytes that x, y and z take.
const PLACE_SIZE: usize = 12;
/// Records compared side by side, which makes rows long enough for vector instructions.
const RECORDS_PER_ROW: usize = 32;

#[derive(Clone, Copy)]
pub struct Packing {
    pub record_size: usize,
    pub scales: [f64; 3],
    pub offsets: [f64; 3],
}

impl Packing {
    pub fn unpack(self, records: &[u8], points: &mut [[f64; 3]]) {
        for (point, record) in points.iter_mut().zip(records.chunks_exact(self.record_size)) {
            for (axis, &bytes) in record[..PLACE_SIZE].as_chunks().0.iter().enumerate() {
                let steps = f64::from(i32::from_le_bytes(bytes));
                point[axis] = steps * self.scales[axis] + self.offsets[axis];
            }
        }
    }

    /// The points must fit.
    pub fn pack(self, points: &[[f64; 3]], records: &mut [u8]) {
        // Adding this leaves the nearest integer in the low bits, without a call to round.
        const SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
        for (point, record) in points.iter().zip(records.chunks_exact_mut(self.record_size)) {
            for (axis, bytes) in record[..PLACE_SIZE].as_chunks_mut().0.iter_mut().enumerate() {
                let steps = (point[axis] - self.offsets[axis]) / self.scales[axis];
                *bytes = ((steps + SHIFT).to_bits() as i32).to_le_bytes();
            }
        }
    }
}

/// For each byte of `model`, whether any of the records has another value there.
pub fn differing(records: &[u8], model: &[u8]) -> Vec<bool> {
    let wide = model.repeat(RECORDS_PER_ROW);
    let mut differences = vec![0; wide.len()];
    for row in records.chunks(wide.len().max(1)) {
        for ((difference, own), other) in differences.iter_mut().zip(row).zip(&wide) {
            *difference |= own ^ other;
        }
    }
    let differs = |byte: usize| differences.iter().skip(byte).step_by(model.len()).any(|&d| d != 0);
    (0..model.len()).map(differs).collect()
}
