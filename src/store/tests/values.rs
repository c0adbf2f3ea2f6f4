//! Sealing cuts lines into pieces and values. No search may notice where.

use fastrand::Rng;

use super::search::offered;
use super::*;
use crate::grammar::Needle;
use crate::grammar::testing::{contains, lines};

fn word(rng: &mut Rng, alphabet: &str, length: std::ops::Range<usize>) -> String {
    (0..rng.usize(length))
        .map(|_| rng.choice(alphabet.as_bytes()).copied().map(char::from).unwrap())
        .collect()
}

/// Values of every kind, and words at the edge of each rule for telling them apart.
fn value(kind: u8, rng: &mut Rng) -> String {
    const DIGITS: &str = "0123456789";
    const HEX: &str = "0123456789abcdef";
    let joined = |rng: &mut Rng, joiners, parts, digits: std::ops::Range<usize>| {
        let rest = (1..rng.usize(parts))
            .map(|_| word(rng, joiners, 1..2) + &word(rng, DIGITS, digits.clone()));
        let rest: String = rest.collect();
        word(rng, DIGITS, digits) + &rest
    };
    match kind {
        0 => word(rng, DIGITS, 1..5),
        1 => word(rng, DIGITS, 6..24),
        2 => joined(rng, ".", 4..5, 1..4),
        3 => joined(rng, ".", 2..3, 1..14),
        4 => joined(rng, ".:-/,", 2..12, 1..4),
        5 => joined(rng, ":", 3..4, 2..3) + "." + &word(rng, DIGITS, 3..10),
        6 => word(rng, HEX, 3..34),
        7 => format!("0x{}", word(rng, "0123456789ABCDEF", 1..10)),
        8 => [8, 4, 4, 4, 12].map(|it| word(rng, "abcdef01", it..it + 1)).join("-"),
        9 => word(rng, "0123456789abcxyzQRSTZ", 2..24),
        10 => word(rng, "01aTZx.-:", 1..30),
        11 if rng.u8(..20) == 0 => word(rng, "012ab", 250..262) + "." + &word(rng, DIGITS, 1..9),
        _ => word(rng, "abcdefg", 1..4),
    }
}

/// Each stretch of it has its own templates, so that frames differ in what they can hold.
pub fn log(bytes: usize, rng: &mut Rng) -> Vec<u8> {
    let gaps = [" ", " ", " from ", "=", "\":\"", " - ", "_", ".", "-", "", "é", "\r", " took "];
    let recurring: Vec<_> = (0..40).map(|_| value(rng.u8(..11), rng)).collect();
    let (mut text, mut templates) = (String::new(), Vec::new());
    while text.len() < bytes {
        if text.len() / 300_000 >= templates.len() / 4 {
            let (kinds, gaps) =
                ([rng.u8(..13), rng.u8(..13), 0], &gaps[..rng.usize(6..=gaps.len())]);
            let step = |rng: &mut Rng| (*rng.choice(gaps).unwrap(), kinds[rng.usize(..3)]);
            templates
                .extend((0..4).map(|_| Vec::from_iter((0..rng.usize(1..7)).map(|_| step(rng)))));
        }
        let template = templates.len() - 1 - rng.usize(..4);
        text += ["request served", "Worker", "", "cache miss:"][template % 4];
        for &(gap, kind) in &templates[template] {
            text += gap;
            text += &if rng.u8(..50) == 0 {
                rng.choice(&recurring).unwrap().clone()
            } else {
                value(kind, rng)
            };
        }
        text += "\n";
    }
    text.into_bytes()
}

fn sealed(text: &[u8]) -> Fixture {
    let mut store = Fixture::new(Options::default());
    lines(text).collect::<Vec<_>>().chunks(500).for_each(|some| store.append(0, &some.concat()));
    store.seal();
    assert!(stored(&store.reader())[&0] == text);
    store
}

#[test]
fn a_pattern_may_begin_and_end_anywhere() {
    for seed in 0..3 {
        let rng = &mut Rng::with_seed(seed);
        let text = log(1_200_000, rng);
        let (store, all) = (sealed(&text).reader(), lines(&text).collect::<Vec<_>>());
        let mut ruled_out = 0;
        for _ in 0..60 {
            let line =
                rng.choice(all.iter().filter(|it| it.len() > 1).collect::<Vec<_>>()).unwrap();
            let start = rng.usize(..line.len() - 1);
            let length = *rng.choice(&[2, 4, 7, 8, 9, 12, 20, 40]).unwrap();
            let pattern = &line[start..(start + length).min(line.len() - 1)];
            let (needle, ignore_case) = (Needle::new(pattern).unwrap(), rng.u8(..4) == 0);
            let needle = if ignore_case { needle.ignoring_case() } else { needle };
            let holding =
                |text| lines(text).filter(|it| contains(it, pattern, ignore_case)).count();
            let (offered, _) = offered(&store, &needle, None);
            assert_eq!(holding(&offered), holding(&text), "{} ({seed})", pattern.escape_ascii());
            ruled_out += usize::from(offered.len() < text.len());
        }
        assert!(ruled_out > 5, "the index was hardly tried");
    }
}

#[test]
fn times_come_back_exactly_and_cost_little_when_the_text_has_them() {
    let rng = &mut Rng::with_seed(1);
    let mut millis = 0;
    let times = Vec::from_iter((0..20_000).map(|_| {
        millis = (millis + rng.i64(-200..2000)).max(0);
        millis
    }));
    let [dated, undated] = ["2026-01-05T", "offset "].map(|start| {
        let line = |it: &i64| {
            let (hours, minutes, seconds) = (it / 3_600_000, it / 60_000 % 60, it / 1000 % 60);
            format!("{start}{hours:02}:{minutes:02}:{seconds:02}.{:03}Z done\n", it % 1000)
        };
        sealed(times.iter().map(line).collect::<String>().as_bytes())
    });
    let view = dated.reader().snapshot().parts[0].open().unwrap().unwrap();
    let (blocks, mut cursor) = (
        view.select(&Filter::Everything, None, Grain::Blocks).unwrap().blocks,
        view.cursor(0).unwrap(),
    );
    let read = blocks.iter().flat_map(|it| cursor.times(it, &Vec::from_iter(0..it.lines)).unwrap());
    let midnight = NOW.0 - 12 * 3_600_000;
    assert_eq!(Vec::from_iter(read.map(|time| time.0 - midnight)), times);
    let [dated, undated] = [dated, undated].map(|it| it.disk.files()["0000000001.seg"].len());
    assert!(dated < undated + undated / 20, "{dated} against {undated}");
}

#[test]
fn text_with_no_structure_takes_about_what_zstd_makes_of_it() {
    let rng = &mut Rng::with_seed(1);
    let words = Vec::from_iter((0..3000).map(|_| word(rng, "eeettaaoinshrdlucmfw", 2..9)));
    let prose = |rng: &mut Rng| {
        Vec::from_iter((0..12).map(|_| &*words[rng.usize(..=2999).min(rng.usize(..3000))]))
            .join(" ")
    };
    let base64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let texts: [(&str, Vec<u8>); 4] = [
        ("prose", (0..8000).flat_map(|_| (prose(rng) + "\n").into_bytes()).collect()),
        (
            "base64",
            (0..8000).flat_map(|_| (word(rng, base64, 76..77) + "\n").into_bytes()).collect(),
        ),
        ("random", (0..600_000).map(|_| rng.u8(..)).chain(*b"\n").collect()),
        ("one line", (0..30_000).flat_map(|_| prose(rng).into_bytes()).chain(*b"\n").collect()),
    ];
    for (name, text) in texts {
        let size = sealed(&text).disk.files()["0000000001.seg"].len();
        let zstd = zstd::bulk::compress(&text, 3).unwrap().len();
        assert!(size < zstd + zstd / 6, "{name}: {size} against {zstd}");
    }
}
