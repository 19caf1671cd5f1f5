//! The state file: what a planner knows from its last life, and keeps for the next.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, ensure};

use crate::fleet::{Coordinator, Settings};
use crate::formats::state::{Saved, recover};
use crate::ros::clock::wall_seconds;
use crate::ros::parameters::Parameters;

/// The state file, if there is one.
pub struct Memory {
    /// What was wrong with it at the start.
    pub damage: Option<String>,
    path: Option<PathBuf>,
    frame: String,
    on_disk: Arc<Mutex<Saved>>,
}

impl Memory {
    /// Reads `state_file`, and gives the fleet that it holds. After damage, that is empty.
    pub fn open(
        parameters: &mut Parameters,
        frame: &str,
        settings: Settings,
    ) -> Result<(Self, Coordinator)> {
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
                    let text = "the state file is damaged, so its goals must be sent again";
                    log::error!("{}", damage.insert(format!("{text}: {cause}")));
                }
            }
        }
        let saved = saved.unwrap_or_else(|| Saved::new(frame));
        // Above all that earlier planners have used. The file covers a clock that was set back.
        let numbered = saved.numbered.max((wall_seconds() * 1e6) as u64);
        let mut fleet = Coordinator::new(settings, numbered)?;
        saved.restore(&mut fleet)?;
        let on_disk = Arc::new(Mutex::new(saved));
        Ok((Self { damage, path, frame: frame.to_owned(), on_disk }, fleet))
    }

    /// The work that brings the file up to date. After a failure, the next tries again.
    pub fn save(&self, fleet: &Coordinator) -> impl FnOnce() -> Result<()> + use<> {
        let wanted = self.path.clone().map(|path| (path, Saved::of(fleet, &self.frame)));
        let on_disk = Arc::clone(&self.on_disk);
        move || {
            let mut on_disk = on_disk.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some((path, now)) = wanted.filter(|(_, now)| *now != *on_disk) {
                now.write(&path).with_context(|| format!("cannot write {}", path.display()))?;
                *on_disk = now;
            }
            Ok(())
        }
    }
}
