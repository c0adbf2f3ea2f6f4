//! An archive: the sealed segments of many hosts, in object storage or a directory.
//!
//! Each host has a folder of objects that never change, and one *listing* that names those in force. A
//! change uploads its objects and then swaps the listing, so a reader sees all of it or none.
//!
//! | module | its job |
//! |---|---|
//! | `objects`, `s3` | getting and putting objects, in a directory or by way of `oesp-s3` |
//! | `cache`, `fetched` | reading an object by ranges, each once |
//! | `listing`, `folder` | one host's files, as a [`Storage`](super::storage::Storage) |
//! | `place`, `push` | the whole: reading, expiring and deleting; and copying a store in |

mod cache;
mod fetched;
mod folder;
mod listing;
mod objects;
mod place;
mod push;
mod s3;

pub use cache::DiskCache;
pub use place::{Archive, Archived};
pub use push::Pushed;
