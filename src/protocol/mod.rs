//! The socket protocol, as docs/protocol.md describes it: one request of one JSON line, then
//! replies until a `done` or an `error`.

mod fleet;
mod position;
mod query;
mod status;
mod summary;
#[cfg(test)]
mod tests;
mod text;

use std::io::{self, BufRead, Read, Write};

pub use fleet::{Fleet, Frame, FrameKind, STREAM_BITS, Skeleton};
pub use position::{Position, StreamPosition};
pub use query::{Backlog, Bucket, Histogram, Mode, PlanName, Query, Sort, Stats, Within};
use serde::{Deserialize, Serialize};
pub use status::{SourceStatus, Status, StoredSource};
pub use summary::{Pattern, Patterns, Top, TopValue};
pub use text::Text;

use crate::ingest::Format;
use crate::time::Millis;

pub const VERSION: u64 = 1;

/// The longest request line, in bytes: room for thousands of patterns.
pub const LONGEST_REQUEST: u64 = 1 << 20;

/// The deepest nesting of a request, which needs four levels.
const DEEPEST_REQUEST: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Query(Box<Query>),
    Cat {
        #[serde(default)]
        sources: Vec<Text>,
        #[serde(default)]
        escape: bool,
    },
    Status {},
    Sources {},
    Delete(Box<Query>),
    Sync {},
    Seal {},
    Reload {},
    Verify {},
    /// After a `ready` reply the client sends the text as `data` replies, then a `done`.
    Import(Import),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Import {
    /// What the lines are shown under. The daemon never opens it.
    pub name: Text,
    /// When the text was last written, for times that have no year and lines that have no time.
    pub modified: Option<Millis>,
    pub timezone: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
    /// These three are as in a source's settings.
    pub encoding: Option<String>,
    #[serde(default)]
    pub format: Format,
    #[serde(default)]
    pub strip_ansi: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum BadRequest {
    #[error("a request is one line of at most {LONGEST_REQUEST} bytes")]
    TooLong,
    #[error("a request is nested at most {DEEPEST_REQUEST} levels deep")]
    TooDeep,
    #[error("protocol version {0} is not known to this oespd, which speaks version {VERSION}")]
    Version(serde_json::Value),
    #[error("bad request: {0}")]
    Json(#[from] serde_json::Error),
    #[error("cannot read the request: {0}")]
    Io(#[from] io::Error),
}

impl Request {
    /// `None` if the client left without a word.
    pub fn read(input: &mut impl BufRead) -> Result<Option<Request>, BadRequest> {
        let mut line = Vec::new();
        match input.take(LONGEST_REQUEST + 1).read_until(b'\n', &mut line)? as u64 {
            0 => return Ok(None),
            1..=LONGEST_REQUEST => {}
            _ => return Err(BadRequest::TooLong),
        }
        let mut fields: serde_json::Map<_, _> = serde_json::from_slice(&line)?;
        if fields.values().any(|value| depth(value) >= DEEPEST_REQUEST) {
            return Err(BadRequest::TooDeep);
        }
        match fields.remove("version") {
            Some(version) if version != VERSION => Err(BadRequest::Version(version)),
            _ => Ok(Some(serde_json::from_value(fields.into())?)),
        }
    }

    pub fn write(&self, output: &mut impl Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Versioned<'a> {
            version: u64,
            #[serde(flatten)]
            request: &'a Request,
        }
        let mut line = serde_json::to_vec(&Versioned { version: VERSION, request: self })?;
        line.push(b'\n');
        output.write_all(&line)
    }
}

fn depth(value: &serde_json::Value) -> usize {
    match value {
        serde_json::Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        serde_json::Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Reply {
    /// This many bytes of output follow the line.
    Data {
        bytes: u64,
        /// What they add to the position of a follower that has sent one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        position: Option<Position>,
    },
    /// A part of the answer is missing; the rest follows.
    Damage {
        message: String,
    },
    /// Something for the user to know now, such as what the request waits for.
    Notice {
        message: String,
    },
    Ready,
    Done(Box<Done>),
    Error {
        message: String,
    },
    /// A kind that a later version added, which a client skips.
    #[serde(other)]
    Unknown,
}

/// The end of a request that succeeded, with the fields that suit its command.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Done {
    /// The lines selected, imported or deleted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lines: Option<u64>,
    /// The bytes of an import that the store had already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped_bytes: Option<u64>,
    /// The name that those bytes are under, if it is another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped_name: Option<Text>,
    /// The request's `sources` that no stored line has.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unknown_sources: Vec<Text>,
    /// What the daemon had not read when the query began.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backlog: Option<Backlog>,
    /// The query went by time, and some of its lines have none of their own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dated_by_reading: bool,
    /// The files verified.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub histogram: Option<Histogram>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stats: Option<Stats>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top: Option<Top>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patterns: Option<Patterns>,
    /// In place of those, for a fleet.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skeletons: Vec<Skeleton>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<StoredSource>,
    /// What a reload could not apply, or what was amiss in an import or a query.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl Reply {
    pub fn line(&self) -> Vec<u8> {
        let mut line = serde_json::to_vec(self).expect("a reply is plain data");
        line.push(b'\n');
        line
    }

    /// Reads a line of at most `longest` bytes.
    pub fn read(input: &mut impl BufRead, longest: u64) -> io::Result<Reply> {
        let mut line = Vec::new();
        if input.take(longest).read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // Half a line of JSON becomes an `UnexpectedEof` too.
        Ok(serde_json::from_slice(&line)?)
    }
}
