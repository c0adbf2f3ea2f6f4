//! An index file with sound checksums and any tree is refused, or agrees with its own text.

#![no_main]

use oesp::Index;
use oesp::index::{Landmarks, Layout, Options};

/// A few rules can spell more text than any machine holds.
const MOST_TEXT: u64 = 1 << 12;

/// An input is the settings, the unused bits of the tree's last byte, and the tree.
fn file(choice: u8, unused: u8, tree: &[u8]) -> Vec<u8> {
    let bits = (8 * tree.len() as u64).saturating_sub(u64::from(unused % 8));
    let header = [&[choice & 1, choice >> 1 & 1], &bits.to_le_bytes()[..]].concat();
    let sections = [b"OESPINDX\x01\0\0\0", &header[..], tree];
    sections.map(|section| [section, &crc32fast::hash(section).to_le_bytes()].concat()).concat()
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    (0..4).map(|choice| {
        let layout = [Layout::Flat, Layout::Succinct][usize::from(choice & 1)];
        let landmarks = [Landmarks::Hashed, Landmarks::Reduction][usize::from(choice >> 1)];
        let (mut index, mut saved) = (Index::new(Options { layout, landmarks }), Vec::new());
        index.push(b"abracadabra aaaaaaaa abracadabra, abababab cadabra").unwrap();
        index.save(&mut saved).unwrap();
        let (unused, tree) = (saved[18].wrapping_neg(), &saved[30..saved.len() - 4]);
        assert_eq!(file(choice, unused, tree), saved, "the format has changed");
        [&[choice, unused], tree].concat()
    })
}

libfuzzer_sys::fuzz_target!(init: oesp_fuzz::seed("index", seeds()), |input: &[u8]| {
    let [choice, unused, tree @ ..] = input else { return };
    let Ok(mut index) = Index::load(&file(*choice, *unused, tree)[..]) else { return };
    _ = index.push(b"abra");
    let mut text = Vec::new();
    index.extract(0..index.len().min(MOST_TEXT), &mut text).unwrap();
    for pattern in [&text[..1], &text[text.len() / 3..], b"abra"] {
        // A forged tree need not be the parse of its text, so occurrences may be missed.
        for offset in index.locate(pattern).take(16) {
            let mut found = Vec::new();
            index.extract(offset..offset + pattern.len() as u64, &mut found).unwrap();
            assert_eq!(found, pattern);
        }
    }
    index.save(std::io::sink()).unwrap();
});
