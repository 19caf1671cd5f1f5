//! The lattice that is kept beside the state file, so that a restart on a changed map does not move it.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::state;
use crate::model::floor::{Floor, FloorError, FloorSettings, Occupancy, Pin};

#[derive(Clone)]
pub struct KeptLattice {
    /// What was wrong with the file at the start.
    pub damage: Option<String>,
    path: Option<PathBuf>,
    frame: String,
    pin: Option<Pin>,
}

impl KeptLattice {
    pub fn open(state_file: Option<&Path>, frame: &str) -> Result<Self> {
        let path = state_file.map(|path| state::beside(path, "lattice"));
        let mut kept = Self { damage: None, path, frame: frame.to_owned(), pin: None };
        if let Some(path) = kept.path.as_deref().filter(|path| path.exists()) {
            match state::recover(path, |path| state::lattice::load(path, frame))? {
                Ok(pin) => kept.pin = Some(pin),
                Err(damage) => log::error!("{}", kept.damage.insert(damage)),
            }
        }
        Ok(kept)
    }

    /// The first floor of this life, whose lattice is kept in turn.
    pub fn lay(
        &self,
        map: &Occupancy,
        keepout: Option<&Occupancy>,
        settings: &FloorSettings,
    ) -> Result<Floor, FloorError> {
        let floor = Floor::resumed(map, keepout, settings, self.pin)?;
        if let Some(path) = self.path.as_ref().filter(|_| floor.grid().cell_count() > 0)
            && let Err(error) = state::lattice::write(path, &self.frame, floor.pin())
        {
            log::warn!("cannot write {}: {error}", path.display());
        }
        Ok(floor)
    }
}
