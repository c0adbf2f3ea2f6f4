//! How far a follower has got, so that it can go on over a new connection.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Position {
    /// The first segment that may have lines to come. Only a whole position has it.
    pub segment: Option<u64>,
    /// The selected lines that have been sent.
    pub lines: u64,
    /// The stream of the last line sent.
    pub last_stream: Option<u64>,
    #[serde(with = "pairs")]
    pub streams: BTreeMap<u64, StreamPosition>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Fields", into = "Fields")]
pub struct StreamPosition {
    /// A hash of the stream's name.
    pub name: u32,
    /// The first line that may yet be selected, and the first that may yet be sent as context.
    pub next: u64,
    pub printed: u64,
    /// The context that is owed: the rest of a record, then so many lines.
    pub in_record: bool,
    pub after: u64,
}

impl Position {
    /// Adds what came with a piece of output.
    pub fn extend(&mut self, more: Position) {
        if more.segment.is_some() {
            *self = more;
        } else {
            self.lines += more.lines;
            self.last_stream = more.last_stream.or(self.last_stream);
            self.streams.extend(more.streams);
        }
    }
}

/// Without their names, the fields of 20,000 streams fit in a request.
type Fields = (u32, u64, u64, bool, u64);

impl From<Fields> for StreamPosition {
    fn from((name, next, printed, in_record, after): Fields) -> Self {
        StreamPosition { name, next, printed, in_record, after }
    }
}

impl From<StreamPosition> for Fields {
    fn from(it: StreamPosition) -> Self {
        (it.name, it.next, it.printed, it.in_record, it.after)
    }
}

/// A map as a list of pairs, since the keys of JSON are no numbers.
mod pairs {
    use serde::{Deserializer, Serializer};

    use super::*;

    type Map = BTreeMap<u64, StreamPosition>;

    pub fn serialize<S: Serializer>(map: &Map, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(map)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Map, D::Error> {
        Vec::deserialize(deserializer).map(Map::from_iter)
    }
}
