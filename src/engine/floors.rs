//! From the map, the masks and the site's zones to the floor.
//!
//! A floor is built by an effect, one at a time and always from the latest maps. A bad map changes nothing,
//! and neither does the same map again.
//!
//! After a restart a map may never come again: its publisher may be volatile or down, and Fast DDS's shared
//! memory may lose a latched one. So a stored copy stands in. A stale mask is safer than none, so a stored
//! mask holds at once. A stale map could hide a pallet, so a stored map waits, and a map that has changed is
//! not stored at all.

use std::sync::Arc;

use strum::VariantArray;

use crate::model::floor::{
    Floor, FloorError, FloorSettings, LatticePin, Occupancy, SpeedMask, SpeedScale, TrafficRules,
};
use crate::model::site::{Site, survey};
use crate::model::{MapLayer, Reason};

/// The seconds that the map has to come before the stored one stands in.
const PATIENCE: f64 = 8.0;
/// The most problems of a site that are reported. `fleet-mapf map --site` lists all.
const MOST_PROBLEMS: usize = 10;

/// The map and the masks, in the order of [`MapLayer`].
pub type Maps = [Option<Arc<Occupancy>>; 3];

/// All that a floor is built from.
#[derive(Clone)]
pub struct FloorRequest {
    pub(super) maps: Maps,
    pub(super) settings: FloorSettings,
    pub(super) speed_scale: SpeedScale,
    pub(super) site: Arc<Site>,
    /// The floor so far, whose lattice is kept. The first floor takes the stored `lattice` if that fits.
    pub(super) old: Option<Arc<Floor>>,
    pub(super) lattice: Option<LatticePin>,
    /// If not, only the rules are laid over the floor so far, which takes far less time.
    pub(super) has_new_maps: bool,
}

/// A floor, and what the user should be told about it.
pub struct BuiltFloor {
    /// The floor, under the site's rules.
    pub floor: Arc<Floor>,
    /// What suggests that the map or the settings are wrong.
    pub doubts: Vec<String>,
    /// What is wrong with the site on this floor.
    pub problems: Vec<String>,
}

impl FloorRequest {
    /// Builds the floor. With no map, that has no cells. Fails if a setting is out of range, or the grid
    /// would be too large.
    pub fn build(&self) -> Result<BuiltFloor, FloorError> {
        let [map, keepout, speed] = self.maps.clone();
        let map = map.unwrap_or_else(|| Occupancy::drawn(&["#"], self.settings.radius).into());
        let (floor, doubt) = match self.old.as_ref().filter(|old| old.grid().cell_count() > 0) {
            Some(old) if !self.has_new_maps => (Floor::clone(old), None),
            Some(old) => (old.updated(&map, keepout.as_deref())?, None),
            None => (
                Floor::resumed(
                    &map,
                    keepout.as_deref(),
                    &self.settings,
                    &self.site.station_places(),
                    self.lattice,
                )?,
                map.doubt(&self.settings),
            ),
        };
        let speed_mask = speed.map(|mask| SpeedMask { mask, scale: self.speed_scale });
        let rules = TrafficRules { zones: self.site.zones.clone(), speed_mask };
        let floor = if **floor.rules() == rules { floor } else { floor.ruled(rules.into()) };
        let doubts = doubt.into_iter().chain(floor.doubt()).collect();
        Ok(BuiltFloor { doubts, problems: survey(&self.site, &floor), floor: floor.into() })
    }
}

/// Where one layer's map has come from.
#[derive(Default)]
struct LayerSource {
    /// Whether the first map came from a file. Such a layer is not stored.
    has_file: bool,
    /// What the store held at the start, and when that stands in.
    stored: Option<(Arc<Occupancy>, f64)>,
    is_stand_in: bool,
}

/// The latest maps, and the floor that they make.
pub struct Floors {
    request: FloorRequest,
    sources: [LayerSource; 3],
    /// Whether a map has changed since the last floor was begun, and whether the site has.
    has_changed: bool,
    has_new_site: bool,
    /// The request whose floor is being built.
    building: Option<FloorRequest>,
    /// The map of the latest floor.
    map: Option<Arc<Occupancy>>,
    /// Why the last map made no floor.
    refusal: Option<String>,
    problems: Vec<String>,
    has_doubts: bool,
    /// The maps and the lattice that have yet to be handed to the store.
    pub unstored_maps: Vec<(MapLayer, Option<Arc<Occupancy>>)>,
    pub unstored_lattice: Option<LatticePin>,
}

impl Floors {
    /// Starts at the time `now`, from the maps of a `request` and from those that are `stored`.
    pub fn new(
        request: FloorRequest,
        stored: Vec<(MapLayer, Option<Arc<Occupancy>>)>,
        now: f64,
    ) -> Self {
        let has_files = request.maps.each_ref().map(Option::is_some);
        let mut sources =
            has_files.map(|has_file| LayerSource { has_file, ..LayerSource::default() });
        for (layer, map) in stored.into_iter().filter(|(layer, _)| !has_files[*layer as usize]) {
            let due = now + if layer == MapLayer::Map { PATIENCE } else { 0.0 };
            sources[layer as usize].stored = map.map(|map| (map, due));
        }
        Self {
            request,
            sources,
            has_changed: true,
            has_new_site: false,
            building: None,
            map: None,
            refusal: None,
            problems: Vec::new(),
            has_doubts: false,
            unstored_maps: Vec::new(),
            unstored_lattice: None,
        }
    }

    /// Takes a map that has come, or why it is of no use.
    pub fn receive(&mut self, layer: MapLayer, map: Result<Arc<Occupancy>, Reason>) {
        let (source, is_map) = (&mut self.sources[layer as usize], layer == MapLayer::Map);
        // Even a map that is refused says that the stored one is out of date.
        let stored = source.stored.take_if(|_| is_map || map.is_ok()).map(|(stored, _)| stored);
        let map = match map {
            Ok(map) => map,
            Err(reason) => return self.refusal = Some(reason.to_string()),
        };
        source.is_stand_in = false;
        let latest = &mut self.request.maps[layer as usize];
        if latest.as_ref() == Some(&map) {
            return;
        }
        let is_unsteady = latest.replace(Arc::clone(&map)).is_some() && is_map;
        self.has_changed = true;
        if !source.has_file && stored.as_ref() != Some(&map) {
            self.unstored_maps.retain(|(other, _)| *other != layer);
            self.unstored_maps.push((layer, Some(map).filter(|_| !is_unsteady)));
        }
    }

    /// Takes what the values of the speed mask mean.
    pub fn rescale(&mut self, scale: SpeedScale) {
        self.has_changed |= std::mem::replace(&mut self.request.speed_scale, scale) != scale;
    }

    /// What the next floor is built from.
    pub fn request(&self) -> &FloorRequest {
        &self.request
    }

    pub fn set_site(&mut self, site: Arc<Site>) {
        (self.request.site, self.has_new_site) = (site, true);
    }

    /// The map of the latest floor.
    pub fn map(&self) -> Option<&Arc<Occupancy>> {
        self.map.as_ref()
    }

    /// Lets stored maps stand in once they are due, and gives the floor to build next, if any.
    pub fn start_floor(&mut self, now: f64) -> Option<FloorRequest> {
        for (source, latest) in self.sources.iter_mut().zip(&mut self.request.maps) {
            if let Some((stored, _)) = source.stored.take_if(|(_, due)| now >= *due) {
                (*latest, source.is_stand_in, self.has_changed) = (Some(stored), true, true);
            }
        }
        let has_map = self.request.maps[MapLayer::Map as usize].is_some();
        let is_due = self.has_changed || self.has_new_site && self.request.old.is_some();
        (has_map && is_due && self.building.is_none()).then(|| {
            let request = FloorRequest { has_new_maps: self.has_changed, ..self.request.clone() };
            (self.has_changed, self.has_new_site) = (false, false);
            self.building.insert(request).clone()
        })
    }

    /// Takes the floor that was being built, and gives it if there is one. What is news goes to `complaints`.
    pub fn finish_floor(
        &mut self,
        built: Result<BuiltFloor, String>,
        complaints: &mut Vec<(&'static str, Reason)>,
    ) -> Option<Arc<Floor>> {
        let FloorRequest { maps: [map, ..], has_new_maps, .. } = self.building.take()?;
        let BuiltFloor { floor, doubts, mut problems } = match built {
            Ok(built) => built,
            Err(cause) => {
                complaints.push(("map", Reason::MapIgnored(cause.clone())));
                // A bad map must not keep a zone that has been closed from the floor so far.
                (self.refusal, self.has_new_site) =
                    (Some(cause), self.has_new_site || has_new_maps);
                return None;
            }
        };
        if !std::mem::replace(&mut self.has_doubts, !doubts.is_empty()) && self.has_doubts {
            complaints.push(("floor", Reason::FloorDoubt(doubts.join("; "))));
        }
        if has_new_maps {
            self.map = map;
        }
        problems.truncate(MOST_PROBLEMS);
        self.problems = problems;
        let old = self.request.old.replace(Arc::clone(&floor));
        let is_first = old.is_none_or(|old| old.grid().cell_count() == 0);
        if is_first && floor.grid().cell_count() > 0 {
            self.unstored_lattice = Some(floor.pin());
        }
        Some(floor)
    }

    /// Why there is no floor, if there is none.
    pub fn holdup(&self) -> Option<Reason> {
        self.request.old.is_none().then(|| match &self.refusal {
            _ if self.building.is_some() => Reason::BuildingFloor,
            Some(refusal) => Reason::NoUsableMap(refusal.clone()),
            None => Reason::NoMapPublished,
        })
    }

    /// The stored maps that stand in, and what is wrong with the site on the latest floor.
    pub fn alarms(&self) -> impl Iterator<Item = Reason> {
        let layers = MapLayer::VARIANTS.iter().filter(|&&it| self.sources[it as usize].is_stand_in);
        let problems = self.problems.iter().cloned().map(Reason::SiteProblem);
        layers.copied().map(Reason::StoredMapInUse).chain(problems)
    }
}
