//! Who a client or the owner of a file is, also when the daemon has namespaces of its own.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::net::UnixStream;
use std::path::Path;

use nix::sys::socket::{getsockopt, sockopt};

/// The kernel's default for the sysctl `kernel.overflowuid`, which a sandbox may hide.
const USUAL_OVERFLOW_UID: u32 = 65_534;

/// The map of a namespace that has every user. The highest number is no uid.
const FULL_MAP: &str = "0 0 4294967295";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Root, or the daemon's own user.
    Privileged,
    /// Any other user.
    Reader,
    /// It may be anyone who has no uid in the daemon's user namespace.
    Unmapped,
}

pub fn uid_of(peer: &UnixStream) -> io::Result<u32> {
    // A client outside the daemon's PID namespace has pid 0, which rustix's type cannot hold.
    Ok(getsockopt(peer, sockopt::PeerCredentials)?.uid())
}

/// The users as the daemon's user namespace shows them.
pub struct Users {
    own: u32,
    mapped: Vec<Range<u64>>,
    /// The uid that is shown for every user who is not mapped, if there are any such users.
    overflow: Option<u32>,
}

impl Users {
    pub fn current() -> Users {
        let map = match fs::read_to_string("/proc/self/uid_map") {
            // This kernel has no user namespaces.
            Err(error)
                if error.kind() == ErrorKind::NotFound && Path::new("/proc/self").exists() =>
            {
                Some(FULL_MAP.into())
            }
            map => map.ok(),
        };
        let overflow = fs::read_to_string("/proc/sys/kernel/overflowuid").ok();
        let overflow = overflow.and_then(|text| text.trim().parse().ok());
        let own = rustix::process::geteuid().as_raw();
        Users::new(own, map.as_deref(), overflow.unwrap_or(USUAL_OVERFLOW_UID))
    }

    /// Each line of `map` has a first uid, the uid that it stands for outside, and a count. With no
    /// map to go by, every uid but `overflow` is believed.
    fn new(own: u32, map: Option<&str>, overflow: u32) -> Users {
        let range = |line: &str| {
            let mut numbers = line.split_whitespace().map(str::parse::<u64>);
            let (first, count) = (numbers.next()?.ok()?, numbers.nth(1)?.ok()?);
            Some(first..first + count)
        };
        let mapped: Vec<_> = map.unwrap_or(FULL_MAP).lines().filter_map(range).collect();
        let count: u64 = mapped.iter().map(|range| range.end - range.start).sum();
        let has_everyone = map.is_some() && count == u64::from(u32::MAX);
        Users { own, mapped, overflow: (!has_everyone).then_some(overflow) }
    }

    /// Who may connect at all is for the kernel to say, by the socket's mode and the client's groups.
    pub fn peer_of(&self, stream: &UnixStream) -> io::Result<Standing> {
        uid_of(stream).map(|uid| self.standing(uid))
    }

    pub fn standing(&self, uid: u32) -> Standing {
        let is_mapped = self.mapped.iter().any(|range| range.contains(&uid.into()));
        if !is_mapped || self.overflow == Some(uid) {
            Standing::Unmapped
        } else if uid == 0 || uid == self.own {
            Standing::Privileged
        } else {
            Standing::Reader
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Standing::{Privileged, Reader, Unmapped};
    use super::*;

    #[test]
    fn the_overflow_uid_is_believed_only_where_every_user_is_mapped() {
        const NOBODY: u32 = USUAL_OVERFLOW_UID;
        let peer = |own, map, uid| Users::new(own, map, NOBODY).standing(uid);
        let host = Some("         0          0 4294967295\n");
        let container = Some("0 1000 1\n1 100000 65536\n");
        for map in [host, container, None] {
            assert_eq!([0, 7, 8].map(|uid| peer(7, map, uid)), [Privileged, Privileged, Reader]);
        }
        assert_eq!(peer(NOBODY, host, NOBODY), Privileged);
        for map in [container, Some(""), None] {
            assert_eq!(peer(NOBODY, map, NOBODY), Unmapped, "{map:?}");
        }
        assert_eq!(Users::new(7, container, 0).standing(0), Unmapped, "the sysctl is 0");
        assert_eq!(peer(99, Some(""), 99), Unmapped, "the sysctl is 99, and hidden");
    }
}
