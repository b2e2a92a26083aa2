//! LZF, with which PCD files are compressed: runs of plain bytes, and copies of earlier output.

/// Bytes of earlier output that a copy may reach back over.
pub const WINDOW: usize = 1 << 13;
/// A control byte holds a length above these bits, and the top of a distance in them.
const DISTANCE_BITS: u8 = 5;
/// This length is continued in a byte of its own.
const LONG_COPY: usize = 7;
const SHORTEST_COPY: usize = 2;

/// Adds to `output`, which holds the last `WINDOW` bytes so far, until it has `enough` or the input
/// ends. Returns the bytes of input used, or `None` if they are damaged.
pub fn unpack(packed: &[u8], output: &mut Vec<u8>, enough: usize) -> Option<usize> {
    let mut rest = packed;
    while output.len() < enough {
        let Some(&control) = rest.split_off_first() else { break };
        let mut length = usize::from(control >> DISTANCE_BITS);
        let low_bits = usize::from(control) % (1 << DISTANCE_BITS);
        if length == 0 {
            output.extend_from_slice(rest.split_off(..=low_bits)?);
            continue;
        }
        if length == LONG_COPY {
            length += usize::from(*rest.split_off_first()?);
        }
        let distance = (low_bits << u8::BITS) + usize::from(*rest.split_off_first()?) + 1;
        let from = output.len().checked_sub(distance)?;
        // A copy may overlap what it writes, so it goes byte by byte.
        for at in from..from + length + SHORTEST_COPY {
            output.push(output[at]);
        }
    }
    Some(packed.len() - rest.len())
}
