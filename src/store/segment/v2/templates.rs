//! Which lines of a frame are alike but for their values, and what they have in common.

use std::hash::Hasher;

use rustc_hash::FxHasher;
use xxhash_rust::xxh3::xxh3_64;

use super::frame::{Decoded, Tables};
use super::model::Then;
use super::value::Kind;
use crate::codec::Malformed;
use crate::store::segment::contract::Alike;

/// For each id of the frame in turn, a hash of it, or 0 if it is hexadecimal.
fn id_keys(tables: &Tables, frame: &mut Decoded) -> Result<Vec<u64>, Malformed> {
    frame.decode_values(tables, Kind::Id)?;
    let (ids, packed) = (&frame.values[Kind::Id as usize], tables.ids(&frame.frame)?);
    let mut text = Vec::new();
    let key = |&id| {
        text.clear();
        tables.spell(id, packed, &mut text)?;
        let is_hex = text.iter().all(|byte| byte.is_ascii_hexdigit() || b"-x".contains(byte));
        Ok(if is_hex { 0 } else { xxh3_64(&text) })
    };
    let keys: Vec<u64> = ids.list().iter().map(key).collect::<Result<_, _>>()?;
    Ok(ids.places.iter().map(|&place| keys[place as usize]).collect())
}

/// By line of one frame.
#[derive(Default)]
pub struct Templates {
    /// Equal for two lines of a segment if their templates are.
    pub keys: Vec<u64>,
    /// The index of its first unit, and of its first rare piece.
    starts: Vec<(usize, usize)>,
}

impl Templates {
    /// For a frame that is not plain.
    pub fn find(
        &mut self,
        tables: &Tables,
        frame: &mut Decoded,
        alike: Alike,
    ) -> Result<(), Malformed> {
        let ids = if alike == Alike::NumbersAndHex { id_keys(tables, frame)? } else { Vec::new() };
        let mut ids = ids.into_iter();
        frame.load_rare(tables)?;
        self.keys.clear();
        self.starts.clear();
        let (mut hasher, mut start, mut rare) = (FxHasher::with_seed(1), (0, 0), 0);
        for (at, &unit) in frame.units.iter().enumerate() {
            let plan = &tables.loaded.plans[unit as usize];
            hasher.write_u32(unit);
            ids.by_ref().take(plan.slots(Kind::Id).len()).for_each(|id| hasher.write_u64(id));
            for _ in 0..plan.rare {
                hasher.write(frame.rare(rare)?);
                rare += 1;
            }
            if plan.ends_line {
                self.keys.push(std::mem::replace(&mut hasher, FxHasher::with_seed(1)).finish());
                self.starts.push(std::mem::replace(&mut start, (at + 1, rare)));
            }
        }
        Ok(())
    }

    /// The line with a `0` for each value.
    pub fn text(
        &self,
        tables: &Tables,
        frame: &Decoded,
        line: usize,
    ) -> Result<Vec<u8>, Malformed> {
        let ((first, mut rare), loaded, mut text) = (self.starts[line], &tables.loaded, Vec::new());
        let end = self.starts.get(line + 1).map_or(frame.units.len(), |&(next, _)| next);
        for step in frame.units[first..end]
            .iter()
            .flat_map(|&it| loaded.model.units[it as usize].steps.clone())
        {
            let (start, length) = loaded.pieces[step];
            text.extend_from_slice(&tables.dictionary.text[start as usize..][..length as usize]);
            match loaded.model.steps[step].then {
                Then::Nothing => {}
                Then::Value(..) => text.push(b'0'),
                Then::Rare => {
                    text.extend_from_slice(frame.rare(rare)?);
                    rare += 1;
                }
            }
        }
        Ok(text)
    }
}
