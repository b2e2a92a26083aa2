//! Records of a fixed size, such as those of LAS.

/// For each byte of `model`, whether any of the records has another value there.
pub fn differing(records: &[u8], model: &[u8]) -> Vec<bool> {
    // Many records side by side make rows long enough for vector instructions.
    let wide = model.repeat(32);
    let mut differences = vec![0; wide.len()];
    for row in records.chunks(wide.len().max(1)) {
        for ((difference, own), other) in differences.iter_mut().zip(row).zip(&wide) {
            *difference |= own ^ other;
        }
    }
    let differs = |byte: usize| differences.iter().skip(byte).step_by(model.len()).any(|&d| d != 0);
    (0..model.len()).map(differs).collect()
}
