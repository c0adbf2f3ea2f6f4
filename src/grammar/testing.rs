//! Seeded texts and patterns for the tests of every layer.

use fastrand::Rng;

/// The kinds of text that stress a parser in different ways.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Random,
    Periodic,
    Runs,
    Binary,
    Log,
}

pub const KINDS: [Kind; 5] = [Kind::Random, Kind::Periodic, Kind::Runs, Kind::Binary, Kind::Log];

/// Whole lines of about `size` bytes in all.
pub fn text(kind: Kind, size: usize, rng: &mut Rng) -> Vec<u8> {
    let pick = |rng: &mut Rng, from: &[u8]| from[rng.usize(..from.len())];
    let ids: Vec<u64> = (0..20).map(|_| rng.u64(..)).collect();
    let mut text = Vec::new();
    while text.len() < size {
        let length = if rng.u8(..20) == 0 { rng.usize(..1500) } else { rng.usize(..90) };
        match kind {
            Kind::Random => text.extend((0..length).map(|_| pick(rng, b"abAB01xf .-"))),
            Kind::Periodic => {
                let period: Vec<u8> = (0..rng.usize(1..7)).map(|_| pick(rng, b"ab1 :")).collect();
                text.extend(period.iter().cycle().take(length));
            }
            Kind::Runs => {
                for _ in 0..rng.usize(1..5) {
                    text.extend(std::iter::repeat_n(pick(rng, b"a0z -"), rng.usize(..=length)));
                }
            }
            Kind::Binary => text.extend((0..length).map(|_| rng.u8(..))),
            Kind::Log => {
                let (id, now) = (ids[rng.usize(..ids.len())], 1_700_000_000_000 + text.len());
                let line = match rng.u8(..5) {
                    0 => format!("{now} INFO [main] org.example.Pool: lease {id:x} renewed"),
                    1 => format!("{now} WARN GET /v1/items/{}?key={id:X} 404", rng.u32(..)),
                    2 => format!("\tat org.example.Pool.take(Pool.java:{})\r", rng.u8(..9)),
                    3 => format!("{{\"trace\":\"{:032x}\",\"ms\":{now}Z}}", rng.u128(..)),
                    _ => format!("{now} Error: café 10.0.{}.7:80 req{id}DeadBeef", rng.u8(..)),
                };
                text.extend(line.bytes());
            }
        }
        text.push(b'\n');
    }
    text
}

pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// A piece of one line of `text`, 1 to 1000 bytes long and cut anywhere. One in four has a byte
/// changed, and so is likely absent.
pub fn pattern(text: &[u8], rng: &mut Rng) -> Vec<u8> {
    loop {
        let longest = [3, 12, 40, 1000][rng.usize(..4)];
        let rest = text[rng.usize(..text.len())..].iter().take(rng.usize(1..=longest));
        let mut pattern: Vec<u8> = rest.copied().take_while(|&byte| byte != b'\n').collect();
        if pattern.is_empty() {
            continue;
        }
        if rng.u8(..4) == 0 {
            let at = rng.usize(..pattern.len());
            pattern[at] = b"a1 z"[rng.usize(..4)];
        }
        return pattern;
    }
}

/// The oracle: a naive scan.
pub fn contains(line: &[u8], pattern: &[u8], ignore_case: bool) -> bool {
    line.windows(pattern.len())
        .any(|window| window == pattern || ignore_case && window.eq_ignore_ascii_case(pattern))
}
