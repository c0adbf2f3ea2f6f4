//! All that the tracker tells its caller: events, its status, and when it wants the next scan.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::ingest::event::Event;
use crate::ingest::file::status::Board;

/// When the tracker would like its next scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    Periodic,
    /// Something is waiting for [`GRACE`](super::GRACE) to pass.
    Soon,
    Now,
}

pub struct Outbox<'a> {
    sink: Box<dyn FnMut(Event) -> ControlFlow<()> + 'a>,
    /// The sink has refused an event, and gets no more.
    closed: bool,
    wants_checkpoint: bool,
    urgency: Urgency,
    pub board: Arc<Board>,
}

impl<'a> Outbox<'a> {
    pub fn new(sink: impl FnMut(Event) -> ControlFlow<()> + 'a, board: Arc<Board>) -> Self {
        let sink = Box::new(sink);
        Self { sink, closed: false, wants_checkpoint: false, urgency: Urgency::Now, board }
    }

    pub fn emit(&mut self, event: Event) {
        self.closed = self.closed || (self.sink)(event).is_break();
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    /// Asks for one checkpoint at the end of the present scan or batch of reads.
    pub fn want_checkpoint(&mut self) {
        self.wants_checkpoint = true;
    }

    pub fn flush_checkpoint(&mut self) {
        if std::mem::take(&mut self.wants_checkpoint) {
            self.emit(Event::Checkpoint);
        }
    }

    pub fn want_scan(&mut self, urgency: Urgency) {
        self.urgency = self.urgency.max(urgency);
    }

    pub fn begin_scan(&mut self) {
        self.urgency = Urgency::Periodic;
    }

    pub fn urgency(&self) -> Urgency {
        self.urgency
    }
}
