//! The saved state of a followed file, for fuzzers.

use std::path::Path;

use super::bookmark::Bookmark;
use crate::codec::Input;
use crate::ingest::decode::Decoder;
pub use crate::ingest::decode::Decoding;
use crate::ingest::event::Saved;
use crate::store::StreamId;

/// The decoder that a restart makes of `decoder`.
pub fn restarted(decoder: &Decoder) -> Decoder {
    let mut state = Vec::new();
    decoder.write(&mut state);
    Decoder::read(&mut Input::new(&state), decoder.half(), *decoder.decoding())
        .expect("what was written can be read")
}

/// The decoder in any `bytes`, if they are a bookmark, and the bookmark as it would be saved again.
pub fn bookmark(bytes: &[u8], half: &[u8], decoding: Decoding) -> Option<(Decoder, Vec<u8>)> {
    let name = Path::new("/var/log/app.log");
    let saved =
        Saved { stream: StreamId(1), name: name.into(), half: half.into(), bookmark: bytes.into() };
    let (bookmark, decoder) = Bookmark::decode(&saved, decoding)?;
    let again = bookmark.encode(name, &decoder);
    Some((decoder, again))
}
