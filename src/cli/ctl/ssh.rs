//! A daemon on another host, reached by the user's own ssh.
//!
//! The remote command is always `oespctl relay`. All else goes over the pipe, so no shell ever sees it.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::fs::{MemfdFlags, memfd_create};

use super::exchange::{CutShort, Exchange};
use crate::answer::{Failure, Output};
use crate::fleet::Host;
use crate::protocol::{Done, Frame, FrameKind, Position, Request};
use crate::query::Observer;
use crate::time::Millis;

const VARIABLE: &str = "OESP_SSH";

/// How often a wait asks whether the answer is still wanted.
const PATIENCE: Duration = Duration::from_millis(20);

/// Between two tries to reach a host that was being followed.
const RETRY: Duration = Duration::from_secs(2);

pub struct Remote {
    name: String,
    /// How long it may say nothing.
    timeout: Duration,
}

/// Its host sent nothing for so long.
#[derive(Debug, thiserror::Error)]
#[error("no answer for {}; --host-timeout sets that", humantime::format_duration(*.0))]
struct Silent(Duration);

impl Remote {
    pub fn new(name: String, timeout: Duration) -> Result<Remote, String> {
        // ssh may put the name into a ProxyCommand, which a shell runs.
        let is_plain = name.chars().all(|it| it.is_alphanumeric() || "._-@:%/[]+".contains(it));
        if name.is_empty() || name.starts_with('-') || name.contains("@-") || !is_plain {
            return Err(format!("{name:?} is not a host's name"));
        }
        Ok(Remote { name, timeout })
    }

    fn attempt(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
        let (mut ssh, socket) =
            Ssh::start(&self.name).map_err(|error| format!("cannot run ssh: {error}"))?;
        socket.set_read_timeout(Some(self.timeout))?;
        socket.set_write_timeout(Some(self.timeout))?;
        self.converse(Exchange::new(socket), request, output).map_err(|error| {
            let is_timeout = |it: &io::Error| it.kind() == ErrorKind::WouldBlock;
            if error.downcast_ref().is_some_and(is_timeout) {
                Silent(self.timeout).into()
            } else if error.is::<CutShort>() {
                ssh.explain().into()
            } else if error.to_string().starts_with("bad request: unknown") {
                "its oespd is too old for this; upgrade and restart it".into()
            } else {
                error
            }
        })
    }

    fn converse(
        &self,
        mut exchange: Exchange,
        request: Request,
        output: &mut dyn Output,
    ) -> Result<Done, Failure> {
        let wait = |exchange: &Exchange, output: &mut dyn Output| {
            let began = Instant::now();
            while !exchange.has_reply_within(PATIENCE) {
                output.check()?;
                if began.elapsed() > self.timeout {
                    return Err(Failure::from(Silent(self.timeout)));
                }
            }
            Ok(())
        };
        while !wait(&exchange, output).and_then(|()| exchange.skip_to_ready())? {}
        exchange.request(request)?;
        loop {
            wait(&exchange, output)?;
            if let Some(done) = exchange.step(output)? {
                return Ok(done);
            }
        }
    }
}

impl Host for Remote {
    fn name(&self) -> &str {
        &self.name
    }

    /// A follower that is cut off says so, and goes on where it left off when the host is back.
    fn ask(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
        let Request::Query(mut query) = request else { return self.attempt(request, output) };
        let mut followed = Followed { output, position: Position::default(), heard: false };
        loop {
            query.position = query.follow.then(|| followed.position.clone());
            let error = match self.attempt(Request::Query(query.clone()), &mut followed) {
                Err(error) if followed.position.segment.is_some() => error,
                outcome => return outcome,
            };
            if std::mem::take(&mut followed.heard) && followed.check().is_ok() {
                followed.damage(format!("{error}; waiting to go on where it left off"))?;
                // The other hosts' lines must not wait for this one's.
                let caught_up = Frame {
                    kind: FrameKind::CaughtUp,
                    after_gap: false,
                    time: Millis(0),
                    bytes: 0,
                };
                followed.output.data(&caught_up.write(), None)?;
            }
            for _ in 0..RETRY.as_millis() / PATIENCE.as_millis() {
                followed.check()?;
                std::thread::sleep(PATIENCE);
            }
        }
    }
}

struct Followed<'a> {
    output: &'a mut dyn Output,
    position: Position,
    /// Something has come over this connection.
    heard: bool,
}

impl Output for Followed<'_> {
    fn data(&mut self, bytes: &[u8], position: Option<Position>) -> io::Result<()> {
        self.position.extend(position.unwrap_or_default());
        self.heard = true;
        self.output.data(bytes, None)
    }
}

impl Observer for Followed<'_> {
    fn check(&mut self) -> io::Result<()> {
        self.output.check()
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        self.output.damage(message)
    }
}

/// It is killed when this is dropped.
struct Ssh {
    process: Child,
    /// Not a pipe, which a master connection that it leaves behind would keep open.
    stderr: File,
}

impl Ssh {
    /// Gives the far end of its input and output too.
    fn start(host: &str) -> io::Result<(Ssh, UnixStream)> {
        let mut command = Command::new("ssh");
        if let Some(mut line) = std::env::var_os(VARIABLE).filter(|line| !line.is_empty()) {
            line.push(" \"$@\"");
            command = Command::new("sh");
            command.arg("-c").arg(line).arg("ssh");
        }
        let (ours, theirs) = UnixStream::pair()?;
        let (theirs, stderr) =
            (OwnedFd::from(theirs), File::from(memfd_create("ssh", MemfdFlags::CLOEXEC)?));
        command.args(["-T", "--", host, "oespctl", "relay"]);
        let process = command
            .stdin(theirs.try_clone()?)
            .stdout(theirs)
            .stderr(stderr.try_clone()?)
            .spawn()?;
        Ok((Ssh { process, stderr }, ours))
    }

    /// Why its output has ended early.
    fn explain(&mut self) -> String {
        let waits = std::iter::repeat_with(|| {
            self.process.try_wait().ok().flatten().or_else(|| {
                std::thread::sleep(PATIENCE);
                None
            })
        });
        let (status, mut said) = (waits.take(50).flatten().next(), vec![0; 64 << 10]);
        let length = self.stderr.read_at(&mut said, 0).unwrap_or(0);
        let said = String::from_utf8_lossy(&said[..length]);
        match (
            status.and_then(|status| status.code()),
            said.lines().rfind(|line| !line.trim().is_empty()),
        ) {
            _ if said.contains("subcommand 'relay'") => {
                "its oespctl is too old for --host; upgrade it".into()
            }
            (Some(127), Some(last)) if said.contains("oespctl") => {
                format!("oespctl is not in its PATH ({})", last.trim())
            }
            (_, Some(last)) => last.trim().into(),
            (_, None) => "the connection closed before the answer was complete".into(),
        }
    }
}

impl Drop for Ssh {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
