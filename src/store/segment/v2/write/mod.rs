//! Sealing: from the lines of any segments to the bytes of a file.
//!
//! | step | module | on |
//! |---|---|---|
//! | group the blocks into frames | `plan` | |
//! | split each line into pieces and values | `gather` | all frames, in parallel |
//! | choose the entries, the units and the columns | `design` | the distinct templates |
//! | find each column's favourites, and what each way of telling costs | `train` | a sample of the frames |
//! | tell each unit, value and time in the cheapest way | `tell` | all frames, in parallel |
//! | code the tokens, and lay out the sections | `assemble` | |

mod assemble;
mod design;
mod gather;
mod plan;
mod tell;
mod train;

pub use assemble::seal;
