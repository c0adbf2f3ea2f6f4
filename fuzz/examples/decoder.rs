//! The lines of a file do not depend on how it was read, nor on restarts between two reads.

#![no_main]

use oesp::internals::ingest::Decoder;
use oesp::internals::ingest::file::fuzz::restarted;
use oesp_fuzz::{decoding, drain};

/// The settings, the size of a read, and the file.
const SEEDS: [&[u8]; 5] = [
    b"\x10\x03\xef\xbb\xbfone\r\n\x1b[1;31mtwo\x1b[0m \x1b]0;title\x07\xc3\xa9\nhalf",
    b"\x00\x02\xff\xfeo\0n\0e\0\n\0\x3d\xd8\x00\xde\n\0",
    b"\x20\x02o\0n\0e\0 \0t\0w\0o\0\n\0",
    b"\x01\x09{\"log\":\"a \\u00e9\",\"stream\":\"stdout\",\"time\":\"2026-01-05T10:00:00Z\"}\n\
      {\"log\":\"b\\n\",\"stream\":\"stderr\"}\n{\"log\":\"\\ud83d\\ude00\\n\",\"stream\":\"stdout\"}\n",
    b"\x02\x052026-01-05T10:00:00Z stdout P a\n2026-01-05T10:00:00Z stderr F b\n\
      2026-01-05T10:00:00Z stdout F c\n",
];

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("decoder", SEEDS), |input: &[u8]| {
    let [choice, size, file @ ..] = input else { return };
    let size = usize::from(*size) + 1;
    // The encoding is guessed from the first read, so that one is the same each time.
    let (first, rest) = file.split_at(size.max(4).min(file.len()));
    let decode = |size: usize, restart: bool| {
        let (mut decoder, mut text) = (Decoder::new(decoding(*choice)), Vec::new());
        for chunk in [first].into_iter().chain(rest.chunks(size)) {
            decoder.push(chunk);
            if restart {
                decoder = restarted(&decoder);
            }
            drain(&mut decoder, &mut text);
        }
        decoder.finish();
        drain(&mut decoder, &mut text);
        text.escape_ascii().to_string()
    };
    let in_pieces = decode(size, false);
    assert_eq!(in_pieces, decode(size, true), "a restart changed the lines");
    assert_eq!(in_pieces, decode(usize::MAX, false), "the size of the reads changed the lines");
});
