//! The arguments that several subcommands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fleet_mapf::formats::map_server::{Loaded, PixelCounts};
use fleet_mapf::formats::{map_file, map_server, site};
use fleet_mapf::mapf::{DisjointSplitting, Options, Solver, Suboptimality, Technique};
use fleet_mapf::model::floor::{
    Floor, FloorSettings, Occupancy, Point, Rules, SpeedMask, SpeedScale,
};
use fleet_mapf::model::site::Site;
use strum::VariantNames;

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

    /// Reads a `map_server` YAML file, or a Moving AI `.map` file, whose cells become the floor's.
    pub fn load(&self, path: &Path) -> Result<(Occupancy, Floor)> {
        self.load_counted(path).map(|(map, floor, _)| (map, floor))
    }

    /// As [`Self::load`], with the number of pixels of each kind.
    pub fn load_counted(&self, path: &Path) -> Result<(Occupancy, Floor, PixelCounts)> {
        let mut settings = self.settings();
        settings.check()?;
        let (map, pixels) = self.read(path, map_file::load(path, &mut settings)?);
        let floor = self.lay(&map, &settings)?;
        Ok((map, floor, pixels))
    }

    /// The floor of a map that is already in memory, with the keep-out mask.
    pub fn lay(&self, map: &Occupancy, settings: &FloorSettings) -> Result<Floor> {
        let keepout = self.keepout.as_deref().map(|path| self.mask(path)).transpose()?;
        let floor = Floor::new(map, keepout.as_ref(), settings)?;
        for doubt in [map.doubt(settings), floor.doubt()].into_iter().flatten() {
            log::warn!("{doubt}");
        }
        if keepout.is_some() && floor.is_plain() && floor.kept_out().next().is_none() {
            log::warn!("the keep-out mask closes no open floor: check its origin and resolution");
        }
        Ok(floor)
    }

    fn mask(&self, path: &Path) -> Result<Occupancy> {
        Ok(self.read(path, map_server::load(path)?).0)
    }

    /// A file's map as the flags have it read. Its warnings are logged.
    fn read(&self, path: &Path, loaded: Loaded) -> (Occupancy, PixelCounts) {
        let Loaded { map, pixels, warnings } = loaded;
        let map = if self.ignore_origin_yaw { map.without_yaw() } else { map };
        let doubt = map.doubt_of_yaw("--ignore-origin-yaw");
        for warning in
            warnings.into_iter().chain(doubt.map(|it| format!("{}: {it}", path.display())))
        {
            log::warn!("{warning}");
        }
        (map, pixels)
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
    /// The site, which is empty if none is given, and `floor` under its rules.
    pub fn load(&self, floor: Floor, floor_args: &FloorArgs) -> Result<(Site, Floor)> {
        let site = self.site.as_deref().map(site::load).transpose()?.unwrap_or_default();
        let scale = SpeedScale {
            base: self.speed_mask_base,
            multiplier: self.speed_mask_multiplier,
            is_absolute: self.speed_mask_absolute,
        };
        let mask = self.speed_mask.as_deref().map(|path| floor_args.mask(path)).transpose()?;
        let speed_mask = mask.map(|mask| SpeedMask { mask: mask.into(), scale });
        let floor = floor.ruled(Arc::new(Rules { zones: site.zones.clone(), speed_mask }));
        if self.speed_mask.is_some() && floor.is_plain() {
            log::warn!(
                "the speed mask sets no limit on the floor: check its origin, mode and scale"
            );
        }
        Ok((site, floor))
    }
}

/// How to solve.
#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverArgs {
    /// Stop at a plan that is proven to cost at most this many times the optimum [default: 1.2]
    #[arg(short = 'w', long, value_name = "W")]
    suboptimality: Option<Suboptimality>,
    /// The seconds that a solve may take
    #[arg(short = 't', long, value_name = "SECONDS", value_parser = seconds)]
    deadline: Option<Duration>,
    /// Which solver runs
    #[arg(long, value_name = "NAME", value_parser = one_of::<Solver>(), ignore_case = true, default_value_t)]
    solver: Solver,
    /// Techniques to turn off
    #[arg(long, value_name = "NAME,...", value_parser = one_of::<Technique>(), ignore_case = true, value_delimiter = ',')]
    without: Vec<Technique>,
    /// Turn disjoint splitting on, with this choice of agent
    #[arg(long, value_name = "CHOICE", value_parser = one_of::<DisjointSplitting>(), ignore_case = true)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "width")]
    disjoint_splitting: Option<DisjointSplitting>,
    /// How many threads may work [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The seed of everything random. On one thread, it makes a run repeatable
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The megabytes that the searches and the distance tables may hold [default: 2000]
    #[arg(long, value_name = "MB", value_parser = clap::value_parser!(u32).range(1..))]
    memory_cap: Option<u32>,
}

impl SolverArgs {
    /// The library's defaults, changed by what was given.
    pub fn options(&self) -> Result<Options> {
        self.over(Options::default())
    }

    /// `options`, changed by what was given.
    pub fn over(&self, mut options: Options) -> Result<Options> {
        options.suboptimality = self.suboptimality.unwrap_or(options.suboptimality);
        options.deadline = self.deadline.unwrap_or(options.deadline);
        options.solver = self.solver;
        options.without.clone_from(&self.without);
        options.disjoint_splitting = self.disjoint_splitting;
        options.seed = self.seed;
        options.threads = match self.threads {
            Some(threads) => usize::from(threads).try_into()?,
            None => std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
        };
        if let Some(megabytes) = self.memory_cap {
            options.memory_cap = (megabytes as usize).saturating_mul(1_000_000);
        }
        options.check()?;
        Ok(options)
    }
}

/// Parses an enum by name, so that help, completions and errors list the names.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantNames + FromStr<Err = strum::ParseError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.parse())
}

/// Parses a positive duration of up to a year.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 3.2e7);
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, above 0 and up to a year")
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
