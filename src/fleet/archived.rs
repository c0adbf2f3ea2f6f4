//! A host's folder in an archive, as a host.

use std::ops::RangeInclusive;

use super::round::Host;
use crate::answer::{Failure, Output, read_store};
use crate::protocol::{Done, Request};
use crate::query::Engine;
use crate::store::archive::Archive;

pub struct Archived {
    pub archive: Archive,
    pub name: String,
    pub segments: RangeInclusive<u64>,
}

impl Host for Archived {
    fn name(&self) -> &str {
        &self.name
    }

    fn ask(&self, request: Request, output: &mut dyn Output) -> Result<Done, Failure> {
        read_store(&Engine::new(self.archive.read(&self.name, &self.segments)?), request, output)
    }
}
