//! What the fuzz targets share. Run one with `fuzz/run NAME`.

use std::fs;
use std::path::Path;

use oesp::internals::ingest::file::fuzz::Decoding;
use oesp::internals::ingest::{Decoder, Format};

/// Adds well-formed inputs to a target's corpus, before libFuzzer reads it. They are made afresh
/// by each run, so that they follow the formats.
pub fn seed(target: &str, inputs: impl IntoIterator<Item = impl AsRef<[u8]>>) {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&corpus).unwrap();
    for (number, input) in inputs.into_iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), input).unwrap();
    }
}

/// The settings of a source, from the bits of `choice`.
pub fn decoding(choice: u8) -> Decoding {
    let choice = usize::from(choice);
    let format = [Format::Plain, Format::Docker, Format::Cri, Format::Plain][choice & 3];
    let encoding = ["auto", "utf-16le", "latin1", "shift_jis"][choice >> 2 & 3];
    let max_line = [16 << 20, 64][choice >> 5 & 1];
    Decoding::new(encoding, format, choice & 16 != 0, max_line).unwrap()
}

/// Moves the ready lines to `text`, marking the newlines that the input did not have.
pub fn drain(decoder: &mut Decoder, text: &mut Vec<u8>) {
    while let Some(lines) = decoder.pop() {
        assert!(lines.bytes.ends_with(b"\n"));
        text.extend(lines.bytes);
        text.extend(lines.unterminated.then_some(b'%'));
    }
}
