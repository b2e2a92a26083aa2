//! Z-order keys: cells that are close in key are close in space.

use glam::UVec3;

/// Interleaves the low 21 bits of each coordinate. Dropping the three lowest bits of a key
/// gives the key of the cell twice as wide.
#[inline]
pub fn key3(cell: UVec3) -> u64 {
    fn spread(value: u32) -> u64 {
        let mut bits = u64::from(value) & 0x1f_ffff;
        bits = (bits | bits << 32) & 0x001f_0000_0000_ffff;
        bits = (bits | bits << 16) & 0x001f_0000_ff00_00ff;
        bits = (bits | bits << 8) & 0x100f_00f0_0f00_f00f;
        bits = (bits | bits << 4) & 0x10c3_0c30_c30c_30c3;
        (bits | bits << 2) & 0x1249_2492_4924_9249
    }
    spread(cell.x) | spread(cell.y) << 1 | spread(cell.z) << 2
}

/// Interleaves two coordinates.
#[inline]
pub fn key2(x: u32, y: u32) -> u64 {
    fn spread(value: u32) -> u64 {
        let mut bits = u64::from(value);
        bits = (bits | bits << 16) & 0x0000_ffff_0000_ffff;
        bits = (bits | bits << 8) & 0x00ff_00ff_00ff_00ff;
        bits = (bits | bits << 4) & 0x0f0f_0f0f_0f0f_0f0f;
        bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
        (bits | bits << 1) & 0x5555_5555_5555_5555
    }
    spread(x) | spread(y) << 1
}
