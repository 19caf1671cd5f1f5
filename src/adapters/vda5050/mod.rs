//! Vehicles that speak VDA 5050, version 2.0 or 2.1, over MQTT.
//!
//! [`Vehicles`] translates between their messages and the engine, and has no I/O, so the simulator runs it too.
//! [`Link`] joins it to a broker. The adapter frees no floor and chooses no point: it sends what `safety` has sealed
//! until the vehicle echoes that, and reports what the vehicle has confirmed.

mod broker;
mod charging;
mod incoming;
mod instant_actions;
mod link;
mod outgoing;
mod pause;
mod sent_order;
mod vehicle;
mod vehicles;

pub use broker::BrokerSettings;
pub use link::{Link, Settings};
pub use vehicles::{Message, Vehicles};
