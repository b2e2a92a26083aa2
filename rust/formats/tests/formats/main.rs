//! The decoders and encoders, against known bytes and against other implementations.
//!
//! They are one program, since each further one would take longer to link than to run.

mod layers;
mod lzf;
mod records;
mod scans;
mod table;
