//! The state of `oespctl browse` and its drawing. Nothing here touches a terminal or a socket: an [`App`]
//! takes events and answers, and says which queries it wants run.
//!
//! | module | its job |
//! |---|---|
//! | `search` | what is being looked for, as it is typed and as a command |
//! | `window`, `detail` | the lines that are held; one line opened |
//! | `app`, `input` | asking and being answered; keys and the mouse |
//! | `paint`, `draw` | one line as cells; the screen |

mod app;
mod detail;
mod draw;
mod input;
mod paint;
mod search;
#[cfg(test)]
mod tests;
mod window;

pub use app::{Answer, App, Ask, Slot, Trouble};
pub use draw::draw;
pub use window::Rows;
