//! A journal with sound checksums and any content is read or refused.

#![no_main]

use oesp::internals::store::fuzz::{journal, sample_journal};

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("journal", [sample_journal()]), |input: &[u8]| {
    journal(input);
});
