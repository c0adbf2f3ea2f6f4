//! The times of a version 1 block. It stores few of them: most are read from its text again.

use crate::codec::{Input, Malformed};
use crate::store::block::{Block, Label};
use crate::time::{Clock, Millis};

/// The time of a line that has none written in it, where that is not the time of the line before
/// it in the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// Counted from the block's first.
    pub line: u32,
    pub time: Millis,
}

pub fn read_marks(input: &mut Input, block: &Block) -> Result<Vec<Mark>, Malformed> {
    let mut mark = Mark { line: 0, time: block.earliest };
    (0..input.number::<u32>()?)
        .map(|_| {
            mark.line = mark.line.checked_add(input.number()?).ok_or(Malformed)?;
            mark.time.0 = mark.time.0.wrapping_add(input.signed()?);
            Ok(mark)
        })
        .collect()
}

/// The times of the `wanted` lines of a whole block, each that written in it, or else that of its
/// mark, or else that of the line before.
pub fn times(
    label: &Label,
    block: &Block,
    marks: &[Mark],
    text: &[u8],
    wanted: &[u32],
) -> Vec<Millis> {
    let ends: Vec<usize> = memchr::memchr_iter(b'\n', text).collect();
    let (mut clock, mut time, mut next) = (Clock::new(&label.dating.rules.zone), block.earliest, 0);
    let mut own_time = |line: u32| {
        let start = line.checked_sub(1).map_or(Some(0), |it| Some(ends.get(it as usize)? + 1))?;
        label.time_in(&text[start..*ends.get(line as usize)?], &mut clock).or_else(|| {
            marks.binary_search_by_key(&line, |mark| mark.line).ok().map(|at| marks[at].time)
        })
    };
    let times = wanted.iter().map(|&line| {
        time = (std::mem::replace(&mut next, line + 1)..=line)
            .rev()
            .find_map(&mut own_time)
            .unwrap_or(time);
        time
    });
    times.collect()
}
