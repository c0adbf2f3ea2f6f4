//! A segment with sound checksums and any content is read or refused.

#![no_main]

use oesp::internals::store::fuzz::{sample_segments, segment};

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("segment", sample_segments()), |input: &[u8]| {
    segment(input);
});
