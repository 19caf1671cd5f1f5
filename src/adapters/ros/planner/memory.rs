//! The state file: what a planner knows from its last life, and keeps for the next.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, ensure};

use crate::adapters::ros::clock::wall_seconds;
use crate::adapters::ros::parameters::Parameters;
use crate::fleet::Coordinator;
use crate::formats::state::{Saved, recover};
use crate::jobs::{Foreman, Records};
use crate::model::FleetSettings;

/// The state file, if there is one.
pub struct Memory {
    /// What was wrong with it at the start.
    pub damage: Option<String>,
    path: Option<PathBuf>,
    frame: String,
    on_disk: Arc<Mutex<Saved>>,
}

impl Memory {
    /// Reads `state_file`, and gives the fleet and the jobs that it holds. After damage, there are none.
    pub fn open(
        parameters: &mut Parameters,
        frame: &str,
        settings: FleetSettings,
    ) -> Result<(Self, Coordinator, Records)> {
        let path = parameters.path("state_file")?;
        let (mut saved, mut damage) = (None, None);
        if let Some(path) = path.as_deref().filter(|path| path.exists()) {
            let shown = path.display();
            ensure!(path.is_file(), "parameter state_file: {shown} is not a file");
            File::open(path)
                .with_context(|| format!("parameter state_file: cannot read {shown}"))?;
            let loaded = recover(path, |path| Saved::load(path, frame));
            match loaded.context("parameter state_file")? {
                Ok(loaded) => saved = Some(loaded),
                Err(cause) => {
                    let text =
                        "the state file is damaged, so its goals and jobs must be sent again";
                    log::error!("{}", damage.insert(format!("{text}: {cause}")));
                }
            }
        }
        let saved = saved.unwrap_or_else(|| Saved::new(frame));
        // Above all that earlier planners have used. The file covers a clock that was set back.
        let numbered = saved.numbered.max((wall_seconds() * 1e6) as u64);
        let mut fleet = Coordinator::new(settings, numbered)?;
        saved.restore(&mut fleet)?;
        let (records, on_disk) = (saved.records(), Arc::new(Mutex::new(saved)));
        Ok((Self { damage, path, frame: frame.to_owned(), on_disk }, fleet, records))
    }

    /// Whether there is a state file.
    pub fn is_kept(&self) -> bool {
        self.path.is_some()
    }

    /// The work that brings the file up to date. After a failure, the next tries again.
    pub fn save(
        &self,
        fleet: &Coordinator,
        foreman: &Foreman,
    ) -> impl FnOnce() -> Result<()> + use<> {
        let wanted = self
            .path
            .clone()
            .map(|path| (path, Saved::of(fleet, foreman, &self.frame), foreman.records()));
        let on_disk = Arc::clone(&self.on_disk);
        move || {
            let mut on_disk = on_disk.lock().unwrap_or_else(PoisonError::into_inner);
            let wanted = wanted.map(|(path, saved, records)| (path, saved.with_jobs(&records)));
            if let Some((path, now)) = wanted.filter(|(_, now)| *now != *on_disk) {
                now.write(&path).with_context(|| format!("cannot write {}", path.display()))?;
                *on_disk = now;
            }
            Ok(())
        }
    }
}
