//! The versions of the site: which is the newest, and which changes wait for their checks.
//!
//! The user's file is never written. It becomes the newest version whenever it has changed, and until then the
//! edits hold, across restarts too.

use std::collections::VecDeque;
use std::sync::Arc;

use super::input::{Request, SiteChange, SiteOrigin};
use crate::model::Reason;
use crate::model::floor::Zone;
use crate::model::site::{Site, SiteVersion};

/// Who has made a version that a planner finds in the file as it starts.
const FILE: &str = "the site file";

#[derive(Default)]
pub struct Sites {
    newest: SiteVersion,
    /// The user's file, as it was last read.
    file: Arc<Site>,
    /// The versions that the store lacks, the oldest first.
    pub unstored: Vec<SiteVersion>,
    /// The changes that wait for a check, and whether the first one's is out.
    pub unchecked: VecDeque<Request>,
    pub is_checking: bool,
}

impl Sites {
    /// Goes on from the `stored` versions, at the time `unix`, with the user's `file` as it is now.
    pub fn new(stored: &[SiteVersion], file: &Arc<Site>, unix: f64) -> Self {
        let last_file = stored.iter().rfind(|version| version.is_from_file);
        let mut sites = Self {
            newest: stored.last().cloned().unwrap_or_default(),
            file: last_file.map(|version| Arc::clone(&version.site)).unwrap_or_default(),
            ..Self::default()
        };
        if sites.file != *file {
            sites.take_file(file, &FILE.into(), unix);
        }
        sites
    }

    pub fn newest(&self) -> &SiteVersion {
        &self.newest
    }

    /// The site that would follow from a change. Fails if the change is an edit of an earlier version.
    pub fn outcome(
        &self,
        SiteChange { site, origin, .. }: &SiteChange,
    ) -> Result<Arc<Site>, Reason> {
        match *origin {
            SiteOrigin::File => Ok(self.with_closures(site)),
            SiteOrigin::Edit(base) if base == self.newest.number => Ok(Arc::clone(site)),
            SiteOrigin::Edit(_) => Err(Reason::SiteChanged(self.newest.number)),
        }
    }

    /// Makes a change the newest version, unless it changes nothing. Fails as [`Self::outcome`] does.
    pub fn change(
        &mut self,
        change: &SiteChange,
        sender: &Arc<str>,
        unix: f64,
    ) -> Result<(), Reason> {
        let site = self.outcome(change)?;
        if change.origin == SiteOrigin::File && change.site != self.file {
            self.take_file(&change.site, sender, unix);
        } else {
            self.edit(site, sender, unix);
        }
        Ok(())
    }

    /// Closes a zone, or opens it. Fails if there is no such zone.
    pub fn set_zone(
        &mut self,
        (name, is_closed): (&str, bool),
        sender: &Arc<str>,
        unix: f64,
    ) -> Result<(), Reason> {
        let mut site = Site::clone(&self.newest.site);
        let zone = site.zones.iter_mut().find(|zone| zone.name == name);
        zone.ok_or_else(|| Reason::UnknownZone(name.to_owned()))?.is_closed = is_closed;
        self.edit(site.into(), sender, unix);
        Ok(())
    }

    /// Takes a charger out of use, or back into use. Fails if there is no such charger.
    pub fn set_charger(
        &mut self,
        (name, is_closed): (&str, bool),
        sender: &Arc<str>,
        unix: f64,
    ) -> Result<(), Reason> {
        let mut site = Site::clone(&self.newest.site);
        let charger = site.stations.get_mut(name).filter(|station| station.is_charger);
        charger.ok_or_else(|| Reason::UnknownCharger(name.to_owned()))?.is_closed = is_closed;
        self.edit(site.into(), sender, unix);
        Ok(())
    }

    fn edit(&mut self, site: Arc<Site>, sender: &Arc<str>, unix: f64) {
        if site != self.newest.site {
            self.add(site, false, sender, unix);
        }
    }

    fn take_file(&mut self, file: &Arc<Site>, sender: &Arc<str>, unix: f64) {
        let site = self.with_closures(file);
        self.file = Arc::clone(file);
        self.add(Arc::clone(file), true, sender, unix);
        self.edit(site, sender, unix);
    }

    /// A `file`, with the zones and chargers that a supervisor has closed. Whoever edits the file may not know of the spill.
    fn with_closures(&self, file: &Site) -> Arc<Site> {
        let mut site = file.clone();
        let is_supervisors = |zone: &&Zone| {
            zone.is_closed && self.file.zone(&zone.name).is_none_or(|it| !it.is_closed)
        };
        for closed in self.newest.site.zones.iter().filter(is_supervisors) {
            match site.zones.iter_mut().find(|zone| zone.name == closed.name) {
                Some(zone) => zone.is_closed = true,
                None => site.zones.push(closed.clone()),
            }
        }
        for (name, station) in site.stations.iter_mut().filter(|(_, it)| it.is_charger) {
            let is_closed = |site: &Site| site.stations.get(name).is_some_and(|it| it.is_closed);
            station.is_closed |= is_closed(&self.newest.site) && !is_closed(&self.file);
        }
        site.into()
    }

    fn add(&mut self, site: Arc<Site>, is_from_file: bool, sender: &Arc<str>, time: f64) {
        let (number, sender) = (self.newest.number + 1, Arc::clone(sender));
        self.newest = SiteVersion { number, time, sender, is_from_file, site };
        self.unstored.push(self.newest.clone());
    }
}
