//! The arguments that name a map, its masks and a site, and the floor that follows from them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use fleet_mapf::engine::{BuiltFloor, Config};
use fleet_mapf::formats::map_server::{Loaded, PixelCounts};
use fleet_mapf::formats::{map_file, map_server, site};
use fleet_mapf::model::MapLayer;
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Point, SpeedScale};
use fleet_mapf::model::site::Site;
use fleet_mapf::sim;

/// All that has been read, as an engine takes it, and the floor that an engine builds from that.
pub struct LoadedFloor {
    pub config: Config,
    pub map: Arc<Occupancy>,
    pub pixels: PixelCounts,
    pub floor: Arc<Floor>,
    /// What is wrong with the site on this floor.
    pub problems: Vec<String>,
}

/// How a map becomes a grid.
#[derive(clap::Args)]
#[command(next_help_heading = "Floor")]
pub struct FloorArgs {
    /// The radius of a disc that covers a robot, in metres
    #[arg(long, value_name = "M", default_value_t = FloorSettings::default().radius)]
    radius: f64,
    /// The distance between cell centres, in metres [default: 3 to 4 radii, to suit the aisles]
    #[arg(long, value_name = "M")]
    cell_size: Option<f64>,
    /// Pin the lattice so that a cell centre lies here [default: where it keeps the most floor]
    #[arg(long, value_name = "X,Y", value_parser = point, allow_hyphen_values = true)]
    anchor: Option<Point>,
    /// Pin the lattice's direction in the map's frame [default: along the aisles; with --anchor,
    /// along the image]
    #[arg(long, value_name = "RADIANS", allow_hyphen_values = true)]
    angle: Option<f64>,
    /// Take only the x and y of a map's origin, as AMCL and Nav2's costmaps do
    #[arg(long)]
    ignore_origin_yaw: bool,
    /// A Nav2 keep-out mask. Routes avoid its grey zones where they can
    #[arg(long, value_name = "MASK.yaml")]
    keepout: Option<PathBuf>,
    /// Let robots drive where the map is unknown
    #[arg(long)]
    unknown_is_free: bool,
    /// The least value that makes a pixel an obstacle
    #[arg(long, value_name = "1-100", default_value_t = FloorSettings::default().occupied_from)]
    occupied_from: u8,
}

impl FloorArgs {
    pub fn settings(&self) -> FloorSettings {
        FloorSettings {
            radius: self.radius,
            cell_size: self.cell_size,
            anchor: self.anchor,
            angle: self.angle,
            unknown_is_free: self.unknown_is_free,
            occupied_from: self.occupied_from,
        }
    }

    /// Reads a `map_server` YAML file, or a Moving AI `.map` file, whose cells become the floor's. With
    /// no path, the map is the built-in warehouse.
    pub fn load(&self, path: Option<&Path>, site: Option<&SiteArgs>) -> Result<LoadedFloor> {
        self.load_or(path, site, Site::default())
    }

    /// As [`Self::load`], with the site that there is if no file is given.
    pub fn load_or(
        &self,
        path: Option<&Path>,
        site: Option<&SiteArgs>,
        usual: Site,
    ) -> Result<LoadedFloor> {
        let mut config = Config { floor: self.settings(), ..Config::default() };
        config.floor.check()?;
        let (map, pixels) = match path {
            Some(path) => self.read(path, map_file::load(path, &mut config.floor)?),
            None => (sim::warehouse().into(), PixelCounts::default()),
        };
        let keepout = self.mask(self.keepout.as_deref())?;
        let speed_mask = self.mask(site.and_then(|site| site.speed_mask.as_deref()))?;
        config.maps = [Some(Arc::clone(&map)), keepout, speed_mask];
        if let Some(args) = site {
            config.site = args.site.as_deref().map(site::load).transpose()?.unwrap_or(usual).into();
            config.speed_scale = args.speed_scale();
        }
        let BuiltFloor { floor, doubts, problems } = config.build_floor()?;
        for doubt in doubts {
            log::warn!("{doubt}");
        }
        let has = |layer: MapLayer| config.maps[layer as usize].is_some();
        let is_grey = |cell| floor.detour(cell) > 0.0;
        if has(MapLayer::Keepout)
            && floor.kept_out().next().is_none()
            && !floor.grid().cells().any(is_grey)
        {
            log::warn!("the keep-out mask closes no open floor: check its origin and resolution");
        }
        if has(MapLayer::Speed) && floor.is_plain() {
            log::warn!(
                "the speed mask sets no limit on the floor: check its origin, mode and scale"
            );
        }
        Ok(LoadedFloor { config, map, pixels, floor, problems })
    }

    fn mask(&self, path: Option<&Path>) -> Result<Option<Arc<Occupancy>>> {
        path.map(|path| Ok(self.read(path, map_server::load(path)?).0)).transpose()
    }

    /// A file's map as the flags have it read. Its warnings are logged.
    fn read(&self, path: &Path, loaded: Loaded) -> (Arc<Occupancy>, PixelCounts) {
        let Loaded { map, pixels, warnings } = loaded;
        let map = if self.ignore_origin_yaw { map.without_yaw() } else { map };
        let doubt = map.doubt_of_yaw("--ignore-origin-yaw");
        for warning in
            warnings.into_iter().chain(doubt.map(|it| format!("{}: {it}", path.display())))
        {
            log::warn!("{warning}");
        }
        (map.into(), pixels)
    }
}

/// Stations and traffic rules.
#[derive(clap::Args)]
#[command(next_help_heading = "Site")]
pub struct SiteArgs {
    /// A site file: stations, zones, and robots with limits of their own
    #[arg(long, value_name = "FILE")]
    pub site: Option<PathBuf>,
    /// A Nav2 speed mask. A pixel's limit is base + multiplier x value, in percent of a robot's top speed
    #[arg(long, value_name = "MASK.yaml")]
    speed_mask: Option<PathBuf>,
    /// See --speed-mask
    #[arg(long, value_name = "N", value_parser = finite, allow_hyphen_values = true, default_value_t = SpeedScale::default().base)]
    speed_mask_base: f64,
    /// See --speed-mask
    #[arg(long, value_name = "N", value_parser = finite, allow_hyphen_values = true, default_value_t = SpeedScale::default().multiplier)]
    speed_mask_multiplier: f64,
    /// The speed mask's limits are in metres a second
    #[arg(long)]
    speed_mask_absolute: bool,
}

impl SiteArgs {
    /// For a command that takes a site file, and no speed mask.
    pub fn of_file(site: Option<PathBuf>) -> Self {
        let SpeedScale { base, multiplier, is_absolute } = SpeedScale::default();
        Self {
            site,
            speed_mask: None,
            speed_mask_base: base,
            speed_mask_multiplier: multiplier,
            speed_mask_absolute: is_absolute,
        }
    }

    fn speed_scale(&self) -> SpeedScale {
        SpeedScale {
            base: self.speed_mask_base,
            multiplier: self.speed_mask_multiplier,
            is_absolute: self.speed_mask_absolute,
        }
    }
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|it: &f64| it.is_finite()).ok_or("expected a number")
}

fn point(text: &str) -> Result<Point, &'static str> {
    let numbers = text.split_once(',').map(|(x, y)| (x.trim().parse(), y.trim().parse()));
    match numbers {
        Some((Ok(x), Ok(y))) => Ok(Point::new(x, y)),
        _ => Err("expected two numbers, as in 1.5,-2"),
    }
}
