//! Standard output and standard error.

use std::collections::HashSet;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::BorrowedFd;
use std::process::ExitCode;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::TROUBLE;
use crate::answer::Output;
use crate::protocol::Position;
use crate::query::Observer;
use crate::render::escape;

/// Says what went wrong, in a form that a terminal shows safely.
pub fn complain(message: &str) {
    let lines: Vec<_> = message.lines().map(|line| escape(line.as_bytes())).collect();
    _ = writeln!(io::stderr(), "oespctl: {}", lines.join("\n"));
}

/// A piece of output this long promises many more.
const LONG_PIECE: usize = 32 << 10;
const WIDE_PIPE: usize = 512 << 10;

pub struct Terminal {
    is_screen: bool,
    /// Whoever read the output has gone, which is no error.
    closed: bool,
    widened: bool,
    damage: HashSet<String>,
}

impl Terminal {
    pub fn new() -> Terminal {
        Terminal {
            is_screen: io::stdout().is_terminal(),
            closed: false,
            widened: false,
            damage: HashSet::new(),
        }
    }

    pub fn is_screen(&self) -> bool {
        self.is_screen
    }

    pub fn wants_color(&self) -> bool {
        let set =
            |name, test: fn(&str) -> bool| std::env::var(name).is_ok_and(|value| test(&value));
        self.is_screen
            && !set("NO_COLOR", |value| !value.is_empty())
            && !set("TERM", |value| value == "dumb")
    }

    pub fn columns(&self) -> usize {
        let size = rustix::termios::tcgetwinsize(io::stdout()).ok();
        size.map(|size| size.ws_col.into()).filter(|&columns| columns > 0).unwrap_or(80)
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn saw_damage(&self) -> bool {
        !self.damage.is_empty()
    }

    pub fn exit_code(&self, found: bool) -> ExitCode {
        ExitCode::from(if self.saw_damage() { TROUBLE } else { u8::from(!found) })
    }

    pub fn print(&mut self, text: &str) -> io::Result<()> {
        self.write(text.as_bytes())
    }

    /// Waits for `pause`, or fails if the output's reader leaves first.
    pub fn pause(&mut self, pause: Duration) -> io::Result<()> {
        let stdout = io::stdout();
        let mut output = [PollFd::new(&stdout, PollFlags::empty())];
        _ = poll(&mut output, pause.try_into().ok().as_ref());
        self.closed = output[0].revents().intersects(PollFlags::ERR | PollFlags::HUP);
        if self.closed { Err(ErrorKind::BrokenPipe.into()) } else { Ok(()) }
    }

    /// Waits until `input` can be read, or fails if the output's reader leaves first.
    pub fn wait_for(&mut self, input: BorrowedFd) -> io::Result<()> {
        let stdout = io::stdout();
        let mut both =
            [PollFd::new(&input, PollFlags::IN), PollFd::new(&stdout, PollFlags::empty())];
        rustix::io::retry_on_intr(|| poll(&mut both, None))?;
        self.closed = both[1].revents().intersects(PollFlags::ERR | PollFlags::HUP);
        if self.closed { Err(ErrorKind::BrokenPipe.into()) } else { Ok(()) }
    }

    /// Writes past the standard library's line buffer, as output comes in large pieces.
    pub fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let stdout = io::stdout();
        if bytes.len() >= LONG_PIECE && !std::mem::replace(&mut self.widened, true) {
            // A wider pipe wakes its reader less often. This fails on anything else, harmlessly.
            _ = rustix::pipe::fcntl_setpipe_size(&stdout, WIDE_PIPE);
        }
        while !bytes.is_empty() {
            match rustix::io::write(&stdout, bytes) {
                Ok(written) => bytes = &bytes[written..],
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => _ = poll(&mut [PollFd::new(&stdout, PollFlags::OUT)], None),
                Err(error) => {
                    self.closed = error == Errno::PIPE;
                    return Err(io::Error::other(format!("cannot write the output: {error}")));
                }
            }
        }
        Ok(())
    }
}

impl Output for Terminal {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        self.write(bytes)
    }
}

impl Observer for Terminal {
    fn damage(&mut self, message: String) -> io::Result<()> {
        if !self.damage.contains(&message) {
            complain(&message);
            self.damage.insert(message);
        }
        Ok(())
    }

    fn check(&mut self) -> io::Result<()> {
        self.pause(Duration::ZERO)
    }
}

/// The output of a question that oespctl asks for itself. The real query reports any damage.
#[derive(Default)]
pub struct Captured(pub Vec<u8>);

impl Output for Captured {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        self.0.write_all(bytes)
    }
}

impl Observer for Captured {
    fn damage(&mut self, _: String) -> io::Result<()> {
        Ok(())
    }

    fn check(&mut self) -> io::Result<()> {
        Ok(())
    }
}
