use fastrand::Rng;
use slopewatch_formats::records::{Packing, differing};

const PACKING: Packing =
    Packing { record_size: 14, scales: [0.25, 0.01, 0.001], offsets: [5e5, 5e6, -10.0] };

fn record(steps: [i32; 3]) -> Vec<u8> {
    [steps.map(i32::to_le_bytes).as_flattened(), &[0xab, 0xcd]].concat()
}

#[test]
fn unpacking_scales_and_offsets_signed_steps() {
    let mut points = [[0.0; 3]; 2];
    PACKING.unpack(&[record([1, -200, 3000]), record([i32::MIN, 0, 0])].concat(), &mut points);
    assert_eq!(points, [[500_000.25, 4_999_998.0, -7.0], [-536_370_912.0, 5e6, -10.0]]);
}

#[test]
fn packing_rounds_to_the_nearest_step_and_leaves_the_other_bytes() {
    let mut rng = Rng::with_seed(1);
    let mut steps: Vec<[i32; 3]> = (0..200).map(|_| [(); 3].map(|()| rng.i32(..))).collect();
    steps.push([i32::MIN, i32::MAX, 0]);
    let near = |steps: &[i32; 3]| {
        [0, 1, 2].map(|axis| {
            let off = 0.98 * (rng.f64() - 0.5);
            (f64::from(steps[axis]) + off) * PACKING.scales[axis] + PACKING.offsets[axis]
        })
    };
    let points: Vec<[f64; 3]> = steps.iter().map(near).collect();
    let mut records = record([0; 3]).repeat(points.len());
    PACKING.pack(&points, &mut records);
    assert_eq!(records, steps.into_iter().flat_map(record).collect::<Vec<_>>());
}

#[test]
fn one_differing_byte_is_found_in_any_record() {
    let model = [1, 2, 3, 4, 5];
    assert_eq!(differing(&model.repeat(70), &model), [false; 5]);
    for at in 0..70 * model.len() {
        let mut records = model.repeat(70);
        records[at] ^= 0x80;
        assert_eq!(differing(&records, &model), [0, 1, 2, 3, 4].map(|byte| byte == at % 5));
    }
}
