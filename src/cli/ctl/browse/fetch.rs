//! Runs the view's queries, each on a thread of its own, and cancels those that are no longer wanted.

use std::collections::HashMap;
use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::answer::{Failure, Output};
use crate::browse::{Answer, Ask, Rows, Slot, Trouble};
use crate::cli::ctl::client::Target;
use crate::cli::ctl::exchange::CutShort;
use crate::protocol::{Done, Position, Query, Request};
use crate::query::Observer;

/// A query under way.
#[derive(Default)]
struct Flight {
    is_cancelled: bool,
    /// Closing it ends the daemon's work.
    socket: Option<UnixStream>,
}

impl Flight {
    fn cancel(&mut self) {
        self.is_cancelled = true;
        self.socket.take().inspect(|socket| _ = socket.shutdown(Shutdown::Both));
    }
}

pub struct Fetcher {
    target: Arc<Target>,
    flights: HashMap<Slot, Arc<Mutex<Flight>>>,
}

impl Fetcher {
    pub fn new(target: Target) -> Fetcher {
        Fetcher { target: Arc::new(target), flights: HashMap::new() }
    }

    pub fn run(
        &mut self,
        Ask { slot, ticket, query }: Ask,
        deliver: impl FnOnce(Answer) + Send + 'static,
    ) -> io::Result<()> {
        let flight = Arc::<Mutex<Flight>>::default();
        self.flights.insert(slot, Arc::clone(&flight)).inspect(|earlier| earlier.lock().cancel());
        let (Some(query), target) = (query, Arc::clone(&self.target)) else { return Ok(()) };
        let mut sink = Sink { rows: Rows::new(slot.longest_line()), damage: None, flight };
        let fetch = move || {
            let outcome = sink.ask(&target, query).map(|mut done| {
                done.warnings.splice(..0, sink.damage);
                (sink.rows.all, done)
            });
            deliver(Answer { slot, ticket, outcome });
        };
        std::thread::Builder::new().spawn(fetch).map(drop)
    }
}

struct Sink {
    rows: Rows,
    damage: Option<String>,
    flight: Arc<Mutex<Flight>>,
}

impl Sink {
    fn ask(&mut self, target: &Target, query: Query) -> Result<Done, Trouble> {
        let request = Request::Query(Box::new(query));
        let refused = |error: Failure| {
            if error.is::<CutShort>() {
                Trouble::Unreachable
            } else {
                Trouble::Refused(error.to_string())
            }
        };
        if !matches!(target, Target::Daemon(_)) {
            return target.ask(request, self).map_err(refused);
        }
        let mut exchange = target.send(request).map_err(|_| Trouble::Unreachable)?;
        self.flight.lock().socket = exchange.socket().ok();
        let outcome = self.check().map_err(Into::into).and_then(|()| exchange.receive(self));
        self.flight.lock().socket = None;
        outcome.map_err(refused)
    }
}

impl Output for Sink {
    fn data(&mut self, bytes: &[u8], _: Option<Position>) -> io::Result<()> {
        Ok(self.rows.push(bytes)?)
    }
}

impl Observer for Sink {
    fn check(&mut self) -> io::Result<()> {
        if self.flight.lock().is_cancelled {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            Ok(())
        }
    }

    fn damage(&mut self, message: String) -> io::Result<()> {
        self.damage = Some(message);
        Ok(())
    }
}
