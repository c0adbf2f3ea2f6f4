//! What a host adds to its answer so that a client can combine it with others.

use serde::{Deserialize, Serialize};

use super::Text;
use crate::time::Millis;

/// In JSON, a stream's number has its host's place from this bit up.
pub const STREAM_BITS: u32 = 48;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fleet {
    /// What each line is shown under, and its place among the hosts.
    pub host: String,
    pub place: u16,
    /// A histogram is stacked by these, and not by the host's own commonest values.
    pub stacked: Option<Vec<Text>>,
}

/// The lines of one shape, before like ones are merged into a kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Skeleton {
    pub text: Text,
    pub first: Millis,
    pub last: Millis,
    pub example: Text,
    /// How many came at about each time.
    pub times: Vec<(Millis, u64)>,
}

/// What stands before each line of the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub kind: FrameKind,
    /// It does not follow the line before it in their source, in an answer that has context.
    pub after_gap: bool,
    pub time: Millis,
    /// Of what is printed for it.
    pub bytes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    Selected,
    Context,
    /// No line: a follower has been sent all that was stored when it came.
    CaughtUp,
}

impl Frame {
    pub const SIZE: usize = 14;

    pub fn write(self) -> [u8; Frame::SIZE] {
        let mut bytes = [0; Frame::SIZE];
        (bytes[0], bytes[1]) = (self.kind as u8, self.after_gap.into());
        bytes[2..10].copy_from_slice(&self.time.0.to_le_bytes());
        bytes[10..].copy_from_slice(&self.bytes.to_le_bytes());
        bytes
    }

    pub fn read([kind, gap, time @ .., a, b, c, d]: [u8; Frame::SIZE]) -> Frame {
        let kind = match kind {
            0 => FrameKind::Selected,
            1 => FrameKind::Context,
            _ => FrameKind::CaughtUp,
        };
        let (time, bytes) = (Millis(i64::from_le_bytes(time)), u32::from_le_bytes([a, b, c, d]));
        Frame { kind, after_gap: gap != 0, time, bytes }
    }
}
