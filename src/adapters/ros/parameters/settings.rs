//! The parameters that stand for the settings of the floor, the fleet and the solver.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::Parameters;
use crate::adapters::{http, vda5050};
use crate::engine::Config;
use crate::formats::map_server::Loaded;
use crate::formats::{Error, map_file, map_server, site, tokens};
use crate::mapf::{Options, Suboptimality};
use crate::model::floor::{FloorError, FloorSettings, Occupancy, Point, SpeedScale};
use crate::model::site::Site;
use crate::model::{BadSetting, FleetSettings, Flow, Limits};

impl Parameters {
    /// All that the engine starts with.
    pub fn config(&mut self) -> Result<Config> {
        let site = self.site()?;
        let (fleet, mut floor) = (self.fleet(&site)?, self.floor()?);
        Ok(Config {
            fleet,
            maps: [self.map(&mut floor)?, self.keepout()?, self.speed_mask()?]
                .map(|it| it.map(Arc::new)),
            floor,
            speed_scale: self.speed_scale()?,
            site: site.into(),
            robots: self.robots()?,
            lost_job_timeout: self.lost_job_timeout()?,
            keeps_timeline: false,
        })
    }

    /// The settings of the console and the HTTP API, unless `listen` is empty.
    pub fn server(&mut self) -> Result<Option<http::Settings>> {
        let tokens = self.path("tokens_file")?.map(|path| tokens::load(&path)).transpose();
        let settings = http::Settings {
            listen: self.get("listen", String::new())?,
            tokens: tokens.map_err(|error| self.refuse("tokens_file", error))?,
            hosts: self.get("allowed_hosts", Vec::new())?,
            site_file: self.path("site_file")?,
        };
        Ok(Some(settings).filter(|it| !it.listen.is_empty()))
    }

    /// The settings of the link to VDA 5050 vehicles, unless `mqtt_url` is empty.
    pub fn vehicles(&mut self) -> Result<Option<vda5050::Settings>> {
        let broker = vda5050::BrokerSettings {
            url: self.get("mqtt_url", String::new())?,
            password_file: self.path("mqtt_password_file")?,
            ca_file: self.path("mqtt_ca_file")?,
        };
        let settings = vda5050::Settings { broker, map_id: self.get("map_id", "map".to_owned())? };
        Ok(Some(settings).filter(|it| !it.broker.url.is_empty()))
    }

    fn lost_job_timeout(&mut self) -> Result<Option<f64>> {
        let name = "lost_job_timeout";
        match self.get::<Option<f64>>(name, None)? {
            Some(seconds) if !(0.0..=1e9).contains(&seconds) => Err(self
                .refuse(name, format!("it must be auto or from 0 to 1000000000, not {seconds}"))),
            seconds => Ok(seconds),
        }
    }

    /// The map in `map_file`, if that names one. A Moving AI map anchors the lattice in `settings`.
    pub fn map(&mut self, settings: &mut FloorSettings) -> Result<Option<Occupancy>> {
        self.map_in("map_file", |path| map_file::load(path, settings))
    }

    /// The mask in `keepout_file`, if that names one.
    pub fn keepout(&mut self) -> Result<Option<Occupancy>> {
        self.map_in("keepout_file", map_server::load)
    }

    /// The mask in `speed_mask_file`, if that names one.
    fn speed_mask(&mut self) -> Result<Option<Occupancy>> {
        self.map_in("speed_mask_file", map_server::load)
    }

    /// What the values of a speed mask mean.
    fn speed_scale(&mut self) -> Result<SpeedScale> {
        let default = SpeedScale::default();
        Ok(SpeedScale {
            base: self.within("speed_mask_base", default.base, -1e6..=1e6)?,
            multiplier: self.within("speed_mask_multiplier", default.multiplier, -1e6..=1e6)?,
            is_absolute: self.get("speed_mask_absolute", default.is_absolute)?,
        })
    }

    /// The site in `site_file`. It is empty if that names none.
    pub fn site(&mut self) -> Result<Site> {
        let site = self.path("site_file")?.map(|path| site::load(&path)).transpose();
        Ok(site.map_err(|error| self.refuse("site_file", error))?.unwrap_or_default())
    }

    /// Whether maps are read as Nav2 reads them, with no yaw in their origin.
    pub fn ignore_origin_yaw(&mut self) -> Result<bool> {
        self.get("ignore_origin_yaw", false)
    }

    fn map_in(
        &mut self,
        name: &'static str,
        load: impl FnOnce(&Path) -> Result<Loaded, Error>,
    ) -> Result<Option<Occupancy>> {
        let Some(path) = self.path(name)? else {
            return Ok(None);
        };
        let Loaded { map, warnings, .. } = load(&path).map_err(|error| self.refuse(name, error))?;
        for warning in warnings {
            log::warn!("{warning}");
        }
        Ok(Some(if self.ignore_origin_yaw()? { map.without_yaw() } else { map }))
    }

    /// How a map becomes a floor.
    pub fn floor(&mut self) -> Result<FloorSettings> {
        let default = FloorSettings::default();
        let settings = FloorSettings {
            radius: self.get("robot_radius", default.radius)?,
            cell_size: Some(self.get("cell_size", 0.0)?).filter(|&size| size != 0.0),
            anchor: match self.get("lattice_anchor", Vec::<f64>::new())?[..] {
                [] => None,
                [x, y] => Some(Point::new(x, y)),
                _ => return Err(self.refuse("lattice_anchor", "it must be [x, y], or empty")),
            },
            angle: self.get("lattice_angle", None)?,
            unknown_is_free: self.get("unknown_is_free", default.unknown_is_free)?,
            occupied_from: self.within(
                "occupied_from",
                u32::from(default.occupied_from),
                1..=100,
            )? as u8,
        };
        settings.check().map_err(|error| {
            let name = match error {
                FloorError::Radius(_) => "robot_radius",
                FloorError::CellSize { .. } => "cell_size",
                FloorError::Angle(_) => "lattice_angle",
                _ => "lattice_anchor",
            };
            self.refuse(name, error)
        })?;
        Ok(settings)
    }

    /// How the fleet is run on a site.
    fn fleet(&mut self, site: &Site) -> Result<FleetSettings> {
        let (default, limits) = (FleetSettings::default(), self.limits()?);
        let settings = FleetSettings {
            limits,
            robots: site.limits(limits),
            flow: Flow {
                round_corners: self.get("round_corners", default.flow.round_corners)?,
                follow_closely: self.get("follow_closely", default.flow.follow_closely)?,
            },
            options: self.options()?,
            pose_timeout: self.get("pose_timeout", default.pose_timeout)?,
            stall_timeout: self.get("stall_timeout", default.stall_timeout)?,
            settle_time: self.get("settle_time", default.settle_time)?,
            planner_timeout: self.planner_timeout()?,
            release_lead: self.get("release_lead", default.release_lead)?,
            improve_share: self.get("improve_share", default.improve_share)?,
            ..default
        };
        self.check(&settings)?;
        Ok(settings)
    }

    /// What a usual robot's drive can do.
    pub fn limits(&mut self) -> Result<Limits> {
        let default = Limits::default();
        let limits = Limits {
            max_speed: self.get("max_speed", default.max_speed)?,
            max_acceleration: self.get("max_acceleration", default.max_acceleration)?,
            max_turn_rate: self.get("max_turn_rate", default.max_turn_rate)?,
        };
        self.check(&FleetSettings { limits, ..FleetSettings::default() })?;
        Ok(limits)
    }

    /// The seconds for which a follower drives on without hearing from the planner.
    pub fn planner_timeout(&mut self) -> Result<f64> {
        self.within("planner_timeout", FleetSettings::default().planner_timeout, 1e-3..=1e3)
    }

    /// How to solve.
    pub fn options(&mut self) -> Result<Options> {
        let mut options = FleetSettings::default().options;
        options.solver = self.choice("solver", &options.solver)?;
        let factor = self.get("suboptimality", options.suboptimality.as_f64())?;
        options.suboptimality =
            Suboptimality::new(factor).map_err(|error| self.refuse("suboptimality", error))?;
        let deadline = self.within("deadline", options.deadline.as_secs_f64(), 1e-3..=3600.0)?;
        options.deadline = Duration::from_secs_f64(deadline);
        let threads = self.within("threads", 1_u32, 1..=1024)?;
        options.threads = NonZeroUsize::new(threads as usize).unwrap_or(NonZeroUsize::MIN);
        options.seed = self.get("seed", 0_u32)?.into();
        Ok(options)
    }

    fn check(&self, settings: &FleetSettings) -> Result<()> {
        settings.check().map_err(|error| match error {
            BadSetting::OutOfRange { name, .. } => self.refuse(name, error),
            BadSetting::Options(_) => error.into(),
        })
    }
}
