//! Decoders and encoders for the point formats that Python cannot handle fast enough.

pub mod chunks;
pub mod layers;
pub mod lzf;
pub mod records;
pub mod scans;
pub mod table;
