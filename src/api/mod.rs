//! The library's view of a store. These types are a promise, so they wrap the engine's.

mod error;
mod query;
mod record;
mod store;

pub use error::{Error, ErrorKind};
pub use query::Query;
pub use record::Record;
pub use store::{Records, Store};
