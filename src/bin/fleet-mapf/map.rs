//! `fleet-mapf map`: the grid that a map and a radius make.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fleet_mapf::formats::map_server::PixelCounts;
use fleet_mapf::formats::picture;
use serde::Serialize;

use crate::floor_args::{FloorArgs, LoadedFloor, SiteArgs};
use crate::{Exit, output};

/// Show the grid that robots of one size get on a map
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MapArgs {
    /// A Nav2 map, or a Moving AI .map file
    #[arg(value_name = "MAP.yaml")]
    map: PathBuf,
    /// Draw the grid over the map: blue where it is connected, orange where it is cut off. A site's
    /// stations and rules are drawn too
    #[arg(long, value_name = "FILE.png")]
    picture: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    floor: FloorArgs,
    #[command(flatten)]
    site: SiteArgs,
}

const EXAMPLES: &str = "\
Examples:
  fleet-mapf map warehouse.yaml --radius 0.3 --picture grid.png
  fleet-mapf map depot.yaml --keepout depot_keepout.yaml --json
  fleet-mapf map depot.yaml --site site.yaml --picture site.png

Exit status: 1 if the site has a problem.";

#[derive(Serialize)]
struct MapSummary {
    width: usize,
    height: usize,
    resolution: f64,
    pixels: PixelCounts,
    cell_size: f64,
    anchor: [f64; 2],
    angle: f64,
    free_cells: usize,
    connected_cells: usize,
    served: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    site: Option<SiteSummary>,
}

#[derive(Serialize)]
struct SiteSummary {
    stations: usize,
    zones: usize,
    problems: Vec<String>,
}

pub fn run(args: &MapArgs) -> Result<Exit> {
    let LoadedFloor { config, map, pixels, floor, problems } =
        args.floor.load(Some(&args.map), Some(&args.site))?;
    let site = config.site;
    let summary = MapSummary {
        width: map.width(),
        height: map.height(),
        resolution: map.resolution(),
        pixels,
        cell_size: floor.cell_size(),
        anchor: floor.anchor().into(),
        angle: floor.angle(),
        free_cells: floor.grid().cell_count(),
        connected_cells: floor.largest_region().len(),
        served: floor.served(),
        site: args.site.site.is_some().then(|| SiteSummary {
            stations: site.stations.len(),
            zones: site.zones.len(),
            problems,
        }),
    };
    if summary.free_cells == 0 {
        log::warn!("a robot of radius {} m fits nowhere on this map", floor.radius());
    }
    if let Some(path) = &args.picture {
        picture::save(path, &map, &floor, &site).with_context(|| output::cannot_write(path))?;
    }
    output::summary(&summary, args.json)?;
    let has_problems = summary.site.is_some_and(|it| !it.problems.is_empty());
    Ok(if has_problems { Exit::NoPlan } else { Exit::Done })
}

impl std::fmt::Display for MapSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { width, height, resolution, cell_size, anchor: [x, y], angle, .. } = self;
        let Self { free_cells, connected_cells, served, site, .. } = self;
        let PixelCounts { free, occupied, unknown, between } = self.pixels;
        writeln!(f, "map:     {width} x {height} pixels of {resolution} m")?;
        writeln!(
            f,
            "pixels:  {free} free, {occupied} occupied, {unknown} unknown, {between} between"
        )?;
        writeln!(f, "lattice: cells of {cell_size} m, anchored at {x:.6},{y:.6}")?;
        writeln!(f, "angle:   {angle:.6} rad ({:.2}°)", angle.to_degrees())?;
        writeln!(
            f,
            "cells:   {free_cells} free, {connected_cells} of them in the largest connected region"
        )?;
        write!(f, "lanes:   near {:.0}% of the free floor", 100.0 * served)?;
        let Some(SiteSummary { stations, zones, problems }) = site else { return Ok(()) };
        write!(f, "\nsite:    {stations} stations, {zones} zones, {} problems", problems.len())?;
        problems.iter().try_for_each(|problem| write!(f, "\n         {problem}"))
    }
}
