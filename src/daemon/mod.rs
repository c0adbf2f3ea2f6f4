//! The daemon: its threads, signals and socket.
//!
//! ```text
//! tail ──bounded channel──▶ indexer ──▶ sealer
//!                              │           │
//! listener ──▶ connections ◀── snapshots of the store
//! ```
//!
//! The main thread only starts these and waits for signals.

mod connection;
mod deletion;
mod entrance;
mod error;
mod health;
mod import;
mod indexer;
mod intake;
mod listener;
mod messages;
mod process;
mod requests;
mod run;
mod sealing;
mod settings;
mod socket;
mod state;
mod systemd;
mod turns;

pub use run::run;
pub use settings::Origin;
