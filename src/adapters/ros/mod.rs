//! The ROS 2 nodes, and the only code that names r2r.
//!
//! Each node is one loop on one thread: take what has arrived, hand it to a state machine that knows
//! nothing of ROS, publish what comes back. A large message is sent by a [`node::Task`].

mod arguments;
mod clock;
mod complaints;
mod convert;
mod drives;
mod equipment;
pub mod follower;
mod graph;
mod logger;
mod node;
mod parameter_server;
mod parameters;
pub mod planner;
mod poses;
mod service;
pub mod simulator;
mod tf;
mod topics;
