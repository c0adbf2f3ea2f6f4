//! Times: those written in log lines, and those typed after `--since` and `--until`.
//!
//! | module | its job |
//! |---|---|
//! | `cursor`, `stamp`, `suffix`, `format` | the forms of a time and of its zone |
//! | `plain`, `json` | the places where loggers put it |
//! | `loose`, `survey` | any other place, and whether the times there behave like a log's |
//! | `order`, `clock`, `zone`, `local` | from what is written to an instant |
//! | `dater`, `rules` | all that for the lines of one stream |

mod argument;
mod clock;
mod cursor;
mod dater;
mod format;
mod json;
mod local;
mod loose;
mod order;
mod plain;
mod rules;
mod stamp;
mod suffix;
mod survey;
#[cfg(test)]
mod tests;
mod zone;

use std::time::{SystemTime, UNIX_EPOCH};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use argument::{Error, parse_argument};
pub use clock::Clock;
pub use dater::{Dater, LineTime, is_written_in};
pub use format::check_format;
pub use local::{local_now, local_zone, local_zone_name, local_zone_warning};
pub use rules::{Dating, Form, Rules};
pub use zone::{ZONE_FORMS, parse_zone, stored_zone};

/// An instant, in milliseconds since the Unix epoch.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Millis(pub i64);

impl Millis {
    /// The second that it lies in.
    pub fn second(self) -> i64 {
        self.0.div_euclid(1000)
    }

    pub fn plus(self, millis: i64) -> Millis {
        Millis(self.0.saturating_add(millis))
    }

    /// In UTC, with milliseconds.
    pub fn rfc3339(self) -> String {
        format!("{:.3}", self.to_timestamp())
    }

    /// The system clock's time.
    pub fn now() -> Millis {
        SystemTime::now().into()
    }

    /// The same instant, or the nearest one that jiff can represent.
    pub fn to_timestamp(self) -> Timestamp {
        let nearest = if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX };
        Timestamp::from_millisecond(self.0).unwrap_or(nearest)
    }
}

impl From<SystemTime> for Millis {
    fn from(time: SystemTime) -> Millis {
        Millis(match time.duration_since(UNIX_EPOCH) {
            Ok(after) => i64::try_from(after.as_millis()).unwrap_or(i64::MAX),
            Err(before) => i64::try_from(before.duration().as_millis()).map_or(i64::MIN, |n| -n),
        })
    }
}

impl From<Timestamp> for Millis {
    fn from(time: Timestamp) -> Millis {
        Millis(time.as_millisecond())
    }
}

impl From<Millis> for Timestamp {
    fn from(time: Millis) -> Timestamp {
        time.to_timestamp()
    }
}
