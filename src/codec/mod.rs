//! Integers and bytes as the files hold them. Every released format rests on these, so what they
//! write never changes.

pub mod bits;
pub mod rans;
mod varint;

pub use varint::{Input, Malformed, Output, many};

/// The content of a zstd frame that states its size, which must be `most` or less.
pub fn unpack(frame: &[u8], most: usize) -> Result<Vec<u8>, Malformed> {
    let size = zstd::zstd_safe::get_frame_content_size(frame).ok().flatten();
    let size = size.filter(|&size| size <= most as u64).ok_or(Malformed)?;
    zstd::bulk::decompress(frame, size as usize).map_err(|_| Malformed)
}
