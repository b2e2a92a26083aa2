use slopewatch_formats::lzf::unpack;

/// "abc"; four bytes from three back; twelve from one back; "z".
const PACKED: &[u8] = b"\x02abc\x40\x02\xe0\x03\x00\x00z";

#[test]
fn runs_and_overlapping_copies_are_unpacked_in_any_steps() {
    for step in [1, 5, 100] {
        let (mut output, mut used) = (Vec::new(), 0);
        while used < PACKED.len() {
            let enough = output.len() + step;
            used += unpack(&PACKED[used..], &mut output, enough).unwrap();
        }
        assert_eq!(output, b"abcabcaaaaaaaaaaaaaz");
    }
}

#[test]
fn a_run_past_the_end_or_a_copy_from_before_the_start_is_damage() {
    for damaged in [&b"\x05abc"[..], b"\x00a\x40\x01", b"\x00a\xe0"] {
        assert_eq!(unpack(damaged, &mut Vec::new(), 100), None);
    }
}
