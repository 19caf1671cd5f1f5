//! The vehicles of a broker, as the planner's loop sees them.

use anyhow::{Result, ensure};

use super::broker::{Broker, BrokerSettings};
use super::vehicles::Vehicles;
use crate::engine::{Output, Report, Time};
use crate::model::{Reason, check_name};
use crate::runtime::{Runtime, Store, Threads};

/// Some vehicle should have been heard after this many seconds.
const FIRST_WORD: f64 = 5.0;

/// What a user says about the vehicles.
#[derive(Clone, Default)]
pub struct Settings {
    pub broker: BrokerSettings,
    /// The id by which the vehicles know the fleet's map.
    pub map_id: String,
}

/// Drives the vehicles until it is dropped.
pub struct Link {
    broker: Broker,
    vehicles: Vehicles,
}

impl Link {
    /// Starts for a planner that has this `store`, at the time `unix`. Fails if a setting is bad, or the store would not
    /// outlive the planner. A broker that cannot be reached is only an alarm.
    pub fn start(
        Settings { broker, map_id }: &Settings,
        store: Option<&Store>,
        unix: f64,
    ) -> Result<Self> {
        ensure!(
            store.is_some_and(Store::is_lasting),
            "VDA 5050 vehicles need a state file: they drive on while the planner is down, so a restart has to know where"
        );
        ensure!(
            check_name(map_id).is_ok(),
            "the vehicles' map id must be a short text, such as \"map\""
        );
        let (options, interface) = broker.options(map_id)?;
        let vehicles = Vehicles::new(&interface, map_id, unix);
        Ok(Self { broker: Broker::start(options, vehicles.topics())?, vehicles })
    }

    /// Hands over what has come by the engine's time `now`.
    pub fn listen(&mut self, runtime: &mut Runtime<Threads>, now: f64) {
        for message in self.broker.messages() {
            self.vehicles.hear(&message, now);
        }
        self.vehicles.reports(now).into_iter().for_each(|report| runtime.report(report));
        let silence = || self.vehicles.silence().filter(|_| now > FIRST_WORD);
        let alarms = self.broker.fault().map(Reason::BrokerDown).or_else(silence);
        let alarms = alarms.into_iter().chain(self.vehicles.alarms());
        runtime.report(Report::VehicleAlarms(alarms.collect()));
    }

    /// Sends what is due after the step at `time`.
    pub fn publish(&mut self, output: &Output, time: Time) {
        self.broker.publish(self.vehicles.speak(&output.orders, (time.elapsed, time.unix)));
    }
}
