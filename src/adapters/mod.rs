//! The adapters translate between the outside and the engine. They decide nothing.

#[cfg(feature = "ros")]
pub mod ros;
