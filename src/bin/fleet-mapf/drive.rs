//! What `plan` and `simulate` share: the robots' limits.

use anyhow::Result;
use fleet_mapf::model::{FleetSettings, Limits};

use crate::args::SolverArgs;

/// What the robots can do.
#[derive(clap::Args)]
#[command(next_help_heading = "Robots")]
#[expect(clippy::struct_field_names, reason = "they are the names of the flags")]
pub struct DriveArgs {
    /// In metres a second
    #[arg(long, value_name = "M/S", default_value_t = Limits::default().max_speed)]
    max_speed: f64,
    /// In metres a second squared, for braking too
    #[arg(long, value_name = "M/S2", default_value_t = Limits::default().max_acceleration)]
    max_acceleration: f64,
    /// In radians a second, turning on the spot
    #[arg(long, value_name = "RAD/S", default_value_t = Limits::default().max_turn_rate)]
    max_turn_rate: f64,
}

impl DriveArgs {
    /// The fleet's default settings, changed by what was given.
    pub fn settings(&self, solver: &SolverArgs) -> Result<FleetSettings> {
        let defaults = FleetSettings::default();
        let settings = FleetSettings {
            limits: Limits {
                max_speed: self.max_speed,
                max_acceleration: self.max_acceleration,
                max_turn_rate: self.max_turn_rate,
            },
            options: solver.over(defaults.options.clone())?,
            ..defaults
        };
        settings.check()?;
        Ok(settings)
    }
}
