//! What the filesystem says about a file, short of its content.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A wall-clock time in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    /// Kernels date files by a coarse clock, which can be this far behind the fine one.
    pub const GRAIN: Duration = Duration::from_millis(20);

    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The distance in either direction, so that a clock set back cannot prolong a wait.
    pub fn since(self, other: Self) -> Duration {
        Duration::from_nanos(self.0.abs_diff(other.0))
    }

    /// Whether this is before `other` by more than the coarse clock explains. An unknown time, which
    /// is zero, is before nothing.
    pub fn is_well_before(self, other: Self) -> bool {
        self.0 != 0 && self < other && self.since(other) > Self::GRAIN
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        let nanos = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
        Self(nanos.try_into().unwrap_or(u64::MAX))
    }
}

impl From<Time> for SystemTime {
    fn from(time: Time) -> Self {
        UNIX_EPOCH + Duration::from_nanos(time.0)
    }
}

/// Names an inode. Only a hint at identity: inodes are reused, and devices are renumbered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Inode {
    pub device: u64,
    pub number: u64,
    /// Zero where the filesystem does not record it.
    pub created: Time,
}

/// Changes when a file is written, and not when it is renamed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Revision {
    pub size: u64,
    pub modified: Time,
}

impl Revision {
    /// Whether the next write is sure to change it. One in the same tick of the clock might not.
    pub fn shows_next_write(self) -> bool {
        Time::now().since(self.modified) > Time::GRAIN
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Stat {
    pub inode: Inode,
    pub revision: Revision,
    pub deleted: bool,
}

impl From<&Metadata> for Stat {
    fn from(metadata: &Metadata) -> Self {
        Self {
            inode: Inode {
                device: metadata.dev(),
                number: metadata.ino(),
                created: metadata.created().map(Time::from).unwrap_or_default(),
            },
            revision: Revision {
                size: metadata.len(),
                modified: metadata.modified().map(Time::from).unwrap_or_default(),
            },
            deleted: metadata.nlink() == 0,
        }
    }
}
