//! Changing a store that no daemon has.

use std::cell::RefCell;
use std::io::Read;
use std::path::Path;

use parking_lot::Mutex;

use super::delete::delete;
use super::import::{Planned, imported};
use super::output::Failure;
use crate::ingest::import::{BATCH, Destination, Imported, end_halves};
use crate::protocol::{self, Done};
use crate::query::{Engine, Observer};
use crate::store::{self, Batch, Options, Reader, Sealer, StreamId, Writer};
use crate::time::Millis;

/// It applies no retention, which is the daemon's to configure.
pub struct Offline {
    writer: RefCell<Writer>,
    sealer: RefCell<Sealer>,
    store: Reader,
    known: Mutex<Vec<Imported>>,
}

impl Offline {
    /// Creates the directory if need be.
    pub fn open(directory: &Path) -> Result<Offline, Failure> {
        let (writer, sealer) = Writer::open(directory, Options::default()).map_err(|error| match error {
            store::Error::Locked(_) => {
                let socket = store::socket_of(directory).map_or("its socket".into(), |it| it.display().to_string());
                let directory = directory.display();
                format!("a running oespd holds {directory}; in place of --data-dir, give --socket {socket}").into()
            }
            other => Failure::from(other),
        })?;
        let (store, known) = (writer.reader(), Imported::saved(&writer).into());
        Ok(Offline { writer: writer.into(), sealer: sealer.into(), store, known })
    }

    /// Nothing is sure to be durable before [`Offline::seal`].
    pub fn import(&self, source: &protocol::Import, text: &mut dyn Read) -> Result<Done, Failure> {
        let (planned, stream) = (Planned::new(source)?, self.writer.borrow().next_stream());
        let name = planned.label.name.clone();
        let (mut import, mut piece) = (planned.begin(stream, self, self.known.lock())?, Vec::new());
        let received = loop {
            piece.clear();
            let read = text.take(BATCH as u64).read_to_end(&mut piece);
            match import.push(&piece).and_then(|()| Ok(read?)) {
                Ok(BATCH) => {}
                outcome => break outcome.map(drop),
            }
        };
        let outcome = import.finish(received.is_ok()).and(received);
        imported(import, &name, outcome, None)
    }

    pub fn delete(
        &self,
        query: protocol::Query,
        observer: &mut impl Observer,
    ) -> Result<Done, Failure> {
        end_halves(self, &mut self.known.lock(), None)?;
        delete(&Engine::new(self.store.clone()), query, observer, |doomed, _| {
            self.seal()?;
            Ok(self.sealer.borrow_mut().delete(&doomed)?)
        })
    }

    pub fn seal(&self) -> Result<(), store::Error> {
        let mut writer = self.writer.borrow_mut();
        if writer.is_empty() { writer.checkpoint() } else { writer.freeze() }?;
        let mut sealer = self.sealer.borrow_mut();
        sealer.run(Millis::now())?;
        while sealer.digest()? {}
        Ok(())
    }
}

impl Destination for Offline {
    fn store(&self) -> &Reader {
        &self.store
    }

    fn append(&self, batch: Box<Batch>) -> Result<(), String> {
        if self.writer.borrow().is_full(batch.text.len(), Millis::now()) {
            self.seal().map_err(|error| error.to_string())?;
        }
        self.writer.borrow_mut().append(&batch);
        Ok(())
    }

    fn forget(&self, stream: StreamId) -> Result<(), String> {
        self.writer.borrow_mut().forget(stream);
        Ok(())
    }
}
