//! The adapters translate between the outside and the engine. They decide nothing.

pub mod http;
#[cfg(feature = "ros")]
pub mod ros;
pub mod vda5050;
