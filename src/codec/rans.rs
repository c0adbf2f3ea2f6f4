//! Entropy coding of tokens by rANS, so that a token which is nearly certain costs nearly nothing.

use super::varint::{Input, Malformed, Output, many};

/// The frequencies of a table add up to two to this power.
const PRECISION: u32 = 12;
const TOTAL: u32 = 1 << PRECISION;

/// The state stays at or above this, and moves in words of 16 bits.
const LOWEST: u32 = 1 << 16;

/// A token's part of the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Share {
    pub token: u16,
    start: u16,
    frequency: u16,
}

/// Shares for the tokens whose `counts` are not zero, the largest first. There are at most 4,096.
pub fn table(counts: &[u32]) -> Vec<Share> {
    let mut used: Vec<(u16, u32)> =
        (0..).zip(counts.iter().copied()).filter(|it| it.1 > 0).collect();
    used.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let mut left: u64 = used.iter().map(|&(_, count)| u64::from(count)).sum();
    let (mut shares, mut end) = (Vec::new(), TOTAL);
    // From the rarest up, so that what rounding takes is made up by the commonest.
    for (others, &(token, count)) in used.iter().enumerate().rev() {
        let fair = (u64::from(count) * u64::from(end) + left / 2) / left;
        let frequency = (fair as u32).clamp(1, end - others as u32);
        (end, left) = (end - frequency, left - u64::from(count));
        shares.push(Share { token, start: end as u16, frequency: frequency as u16 });
    }
    shares.reverse();
    shares
}

/// The number of tokens, the tokens, and the frequencies of all but the first.
pub fn write_table(table: &[Share], output: &mut Vec<u8>) {
    output.put_number(table.len() as u64);
    table.iter().for_each(|share| output.put_number(share.token.into()));
    table.iter().skip(1).for_each(|share| output.put_number(share.frequency.into()));
}

pub fn read_table(input: &mut Input) -> Result<Vec<Share>, Malformed> {
    let tokens = usize::from(input.number::<u16>()?);
    let mut table = many(tokens, || Ok(Share { token: input.number()?, ..Share::default() }))?;
    let mut first = TOTAL as u16;
    for share in table.iter_mut().skip(1) {
        share.frequency = input.number()?;
        first = first.checked_sub(share.frequency).ok_or(Malformed)?;
    }
    table.iter_mut().take(1).for_each(|share| share.frequency = first);
    table.iter_mut().fold(0, |start, share| {
        share.start = start;
        start + share.frequency
    });
    Ok(table)
}

/// Codes tokens, which are given last first. Tokens that are all certain take no bytes.
pub fn encode(last_first: impl Iterator<Item = Share>) -> Vec<u8> {
    let (mut state, mut words) = (LOWEST, Vec::new());
    for Share { start, frequency, .. } in last_first {
        let frequency = u32::from(frequency);
        if state >> (32 - PRECISION) >= frequency {
            words.push(state as u16);
            state >>= 16;
        }
        state = ((state / frequency) << PRECISION) + state % frequency + u32::from(start);
    }
    if state != LOWEST || !words.is_empty() {
        words.extend([state as u16, (state >> 16) as u16]);
    }
    words.into_iter().rev().flat_map(u16::to_le_bytes).collect()
}

/// Reads zeros beyond the end, so that no input makes it panic.
pub struct Decoder<'a> {
    state: u32,
    words: &'a [[u8; 2]],
    next: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Decoder<'a> {
        let words: &[[u8; 2]] = bytes.as_chunks().0;
        let state = match *words {
            [high, low, ..] => {
                u32::from(u16::from_le_bytes(high)) << 16 | u32::from(u16::from_le_bytes(low))
            }
            _ => LOWEST,
        };
        Decoder { state, words, next: 2 }
    }

    #[inline(always)]
    pub fn token(&mut self, table: &[Share]) -> Result<u16, Malformed> {
        let slot = (self.state % TOTAL) as u16;
        let share =
            table.iter().find(|share| slot < share.start + share.frequency).ok_or(Malformed)?;
        let state =
            u32::from(share.frequency) * (self.state >> PRECISION) + u32::from(slot - share.start);
        let word = self.words.get(self.next).copied().map_or(0, u16::from_le_bytes);
        self.next += usize::from(state < LOWEST);
        self.state =
            std::hint::select_unpredictable(state < LOWEST, state << 16 | u32::from(word), state);
        Ok(share.token)
    }

    /// Whether all the tokens that were coded have been read, and no more.
    pub fn is_finished(&self) -> bool {
        self.state == LOWEST && self.next == self.words.len().max(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_read_back_at_close_to_their_entropy() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (kinds, skew) in [(1, 1), (2, 400), (30, 3), (1500, 1), (1500, 30)] {
            let tokens: Vec<u16> =
                (0..50_000).map(|_| (rng.f64().powi(skew) * f64::from(kinds)) as u16).collect();
            let mut counts = vec![0; kinds as usize];
            tokens.iter().for_each(|&token| counts[usize::from(token)] += 1);
            let (shares, mut written) = (table(&counts), Vec::new());
            write_table(&shares, &mut written);
            assert_eq!(read_table(&mut Input::new(&written)), Ok(shares.clone()));

            let share = |token: &u16| *shares.iter().find(|share| share.token == *token).unwrap();
            let bytes = encode(tokens.iter().rev().map(share));
            let mut decoder = Decoder::new(&bytes);
            assert!(
                tokens.iter().all(|&token| decoder.token(&shares) == Ok(token))
                    && decoder.is_finished()
            );
            let bits = |token: &u16| (50_000.0 / f64::from(counts[usize::from(*token)])).log2();
            let entropy: f64 = tokens.iter().map(bits).sum();
            assert!(bytes.len() as f64 * 8.0 <= entropy * 1.25 + 64.0, "{kinds}, {skew}");
        }
    }
}
