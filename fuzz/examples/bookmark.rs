//! Any bytes are refused as a bookmark, or can be saved again and resumed from.

#![no_main]

use oesp::internals::ingest::file::fuzz::bookmark;
use oesp_fuzz::{decoding, drain};

/// Version 1 with every field zero, in each length that it might have.
fn seeds() -> impl Iterator<Item = Vec<u8>> {
    (24..56).map(|length| [&[0, 1], &vec![0; length][..]].concat())
}

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("bookmark", seeds()), |input: &[u8]| {
    let [choice, bytes @ ..] = input else { return };
    let Some((mut decoder, saved)) = bookmark(bytes, b"half", decoding(*choice)) else { return };
    bookmark(&saved, decoder.half(), decoding(*choice)).expect("what was saved can be read");
    decoder.push(b" more\nand a half");
    decoder.finish();
    drain(&mut decoder, &mut Vec::new());
});
