//! Files in and out.
//!
//! Every reader takes a file as people save it, checks its limits before it allocates, and names
//! the file, the line and the cause when it refuses. Each has a `parse` that needs no file.

pub mod chart;
pub(crate) mod csv_table;
pub mod drawing;
mod error;
mod font;
pub mod frames;
pub mod map_file;
pub mod map_server;
pub mod movingai;
pub mod orders;
mod output;
pub mod parameters;
pub mod picture;
pub mod replay;
pub mod report;
pub mod robots;
pub mod site;
pub mod state;
pub mod text;
pub mod tokens;
pub mod world;
pub mod yaml;

pub use error::{Error, Fault};
pub use output::write_atomically;
