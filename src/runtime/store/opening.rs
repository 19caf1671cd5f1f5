//! Opening the store: reading the database, setting aside what is damaged, and taking over the files that
//! planners wrote before there was a store.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use strum::VariantArray;

use super::database::{COMPANIONS, Store, with_ending};
use super::tables::{self, LATTICE, TableError, layer_name};
use crate::engine::Records;
use crate::formats::{Error, Fault, state};
use crate::model::{MapLayer, Reason};

/// How every SQLite database begins.
const SQLITE_HEADER: &[u8; 16] = b"SQLite format 3\0";
/// Linux follows no more links than this.
const MOST_LINKS: usize = 40;

/// A store, what it holds, and what was wrong with it.
pub struct OpenedStore {
    pub store: Store,
    /// What a planner starts from.
    pub records: Records,
    /// The files that were damaged, too new or for another frame.
    pub damage: Vec<Reason>,
}

impl OpenedStore {
    /// Opens the store that follows from `state_file`, which is `<state_file>.sqlite`. A `state_file`
    /// that is itself a database is the store. Fails if the folder is missing, another planner has the
    /// store, or a file is there and cannot be read. To start without that file would forget robots and jobs
    /// that are not lost at all.
    pub fn open(given: &Path, frame: &str) -> Result<Self> {
        let state_file = follow_links(given)?;
        let is_database = first_bytes(&state_file)?.as_deref() == Some(SQLITE_HEADER);
        let path =
            follow_links(&with_ending(&state_file, if is_database { "" } else { ".sqlite" }))?;
        let store = Store { _lock: lock(&path)?, ..Store::at(Some(path.clone()), frame) };
        let mut opened = Self { store, records: Records::default(), damage: Vec::new() };

        let load = |file: &Path| state::load(file, frame);
        let exists = first_bytes(&path)?.is_some() || has_log(&path);
        let alarm = if exists { Reason::StateFileIgnored } else { Reason::StoreDamaged };
        let old = (!is_database).then(|| opened.take_over(&state_file, load, alarm));
        let mut taken_over = old.transpose()?.flatten();
        if exists {
            if taken_over.is_some() {
                // Only an earlier planner or a person puts a state file there, so it is the newer of the two.
                let kept = opened.set_aside(&path, "backup");
                log::warn!(
                    "{} replaces the store, which is kept as {}",
                    state_file.display(),
                    kept.display()
                );
            } else {
                opened.read_database(&path, frame)?;
            }
        }
        if let Some(records) = &taken_over {
            opened.records = records.clone();
        }
        opened.take_over_maps(given, frame, &mut taken_over)?;
        opened.store.taken_over = taken_over;
        let Records { robots, jobs, .. } = &opened.records;
        let (robots, open) = (robots.len(), jobs.iter().filter(|job| job.is_open()).count());
        log::info!("the store {} starts with {robots} robots and {open} open jobs", path.display());
        Ok(opened)
    }

    /// As [`Self::open`], or with no `state_file` a [`Store::temporary`].
    pub fn open_or_temporary(state_file: Option<&Path>, frame: &str) -> Result<Self> {
        let Some(path) = state_file else {
            let store = Store::temporary(frame).context("cannot make a temporary store")?;
            return Ok(Self { store, records: Records::default(), damage: Vec::new() });
        };
        Self::open(path, frame)
    }

    fn read_database(&mut self, path: &Path, frame: &str) -> Result<()> {
        let cause = match read_in_any_way(path, frame) {
            Ok(read) => {
                (self.records, self.store.writes) = read;
                return Ok(());
            }
            Err(TableError::Sqlite(error)) if !is_damage(&error) => {
                return Err(error).with_context(|| format!("cannot read {}", path.display()));
            }
            Err(TableError::Foreign) => bail!("{} is another program's database", path.display()),
            Err(TableError::Sqlite(error)) => Fault::new(error),
            Err(TableError::Unfit(fault)) => Fault::new(fault.cause),
        };
        self.report_damage(&cause.in_file(path), Reason::StoreDamaged);
        Ok(())
    }

    fn take_over_maps(
        &mut self,
        state_file: &Path,
        frame: &str,
        taken: &mut Option<Records>,
    ) -> Result<()> {
        let file = |name| with_ending(state_file, &format!(".{name}"));
        for &layer in MapLayer::VARIANTS {
            let load = |file: &Path| state::map::load(file, frame);
            if let Some(map) =
                self.take_over(&file(layer_name(layer)), load, Reason::StoredMapDamaged)?
            {
                let row = (layer, Some(map.into()));
                self.records.maps.retain(|(other, _)| *other != layer);
                self.records.maps.push(row.clone());
                taken.get_or_insert_default().maps.push(row);
            }
        }
        let load = |file: &Path| state::lattice::load(file, frame);
        if let Some(pin) = self.take_over(&file(LATTICE), load, Reason::StoredMapDamaged)? {
            (self.records.lattice, taken.get_or_insert_default().lattice) = (Some(pin), Some(pin));
        }
        Ok(())
    }

    /// What an earlier planner's file holds, if it is there and is not damaged.
    fn take_over<T>(
        &mut self,
        file: &Path,
        load: impl FnOnce(&Path) -> Result<T, Error>,
        alarm: fn(String) -> Reason,
    ) -> Result<Option<T>> {
        if first_bytes(file)?.is_none() {
            return Ok(None);
        }
        let loaded = load(file).inspect_err(|damage| self.report_damage(damage, alarm)).ok();
        if loaded.is_some() {
            let kept = unused_name(file, "backup");
            log::info!(
                "the store takes over {}, which is kept as {}",
                file.display(),
                kept.display()
            );
            self.store.to_back_up.push((file.to_owned(), kept));
        }
        Ok(loaded)
    }

    fn report_damage(&mut self, damage: &Error, alarm: fn(String) -> Reason) {
        let kept = self.set_aside(&damage.path, "damaged");
        self.damage.push(alarm(format!("{damage}. It is kept as {}", kept.display())));
    }

    /// Has a file renamed before the first write, with any that SQLite keeps beside it. Returns the new name.
    fn set_aside(&mut self, file: &Path, label: &str) -> PathBuf {
        let kept = unused_name(file, label);
        let companions = COMPANIONS.map(|it| (with_ending(file, it), with_ending(&kept, it)));
        self.store.to_set_aside.push((file.to_owned(), kept.clone()));
        self.store.to_set_aside.extend(companions);
        kept
    }
}

/// Reads a database. The usual way makes two files beside it, which a full or read-only disk does not allow.
/// The second way needs only the log to be there, and the third is right only if there is no log.
fn read_in_any_way(path: &Path, frame: &str) -> Result<(Records, u64), TableError> {
    // SQLite would take such a file for a new database, and delete its log.
    if !fs::metadata(path).is_ok_and(|file| file.len() >= SQLITE_HEADER.len() as u64) {
        return Err(Fault::new("is empty, or is missing beside its log").into());
    }
    let read_only = OpenFlags::SQLITE_OPEN_READ_ONLY;
    let usual = || {
        let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        tables::read(&database, frame)
    };
    let with_private_index = || {
        let database = Connection::open_with_flags_and_vfs(path, read_only, "unix-none")?;
        database.pragma_update(None, "locking_mode", "EXCLUSIVE")?;
        tables::read(&database, frame)
    };
    let without_log = || {
        let bytes = path.as_os_str().as_encoded_bytes().iter();
        let escaped = bytes.map(|byte| format!("%{byte:02x}")).collect::<Vec<_>>().concat();
        let uri = format!("file:{escaped}?immutable=1");
        tables::read(
            &Connection::open_with_flags(uri, read_only | OpenFlags::SQLITE_OPEN_URI)?,
            frame,
        )
    };
    match usual() {
        Err(TableError::Sqlite(error)) if !is_damage(&error) && has_log(path) => {
            with_private_index()
        }
        Err(TableError::Sqlite(error)) if !is_damage(&error) => without_log(),
        read => read,
    }
}

fn has_log(path: &Path) -> bool {
    fs::metadata(with_ending(path, COMPANIONS[0])).is_ok_and(|log| log.len() > 0)
}

/// Where a path leads, even if no file is there yet. Fails if that folder does not exist.
fn follow_links(path: &Path) -> Result<PathBuf> {
    let target = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let links = std::iter::successors(Some(std::path::absolute(path)?), target);
    let path = links.take(MOST_LINKS).last().unwrap_or_default();
    let folder = path.parent().unwrap_or(&path);
    ensure!(folder.is_dir(), "there is no folder {}", folder.display());
    Ok(path)
}

/// Locks `<path>.lock` for as long as the result lives. A disk that cannot hold that file gives no lock.
#[cfg(unix)]
fn lock(path: &Path) -> Result<Option<File>> {
    use rustix::fs::{FlockOperation, flock};
    use rustix::io::Errno;

    let Ok(file) = File::create(with_ending(path, ".lock")) else { return Ok(None) };
    let is_taken = flock(&file, FlockOperation::NonBlockingLockExclusive) == Err(Errno::WOULDBLOCK);
    ensure!(!is_taken, "another planner is using {}", path.display());
    Ok(Some(file))
}

#[cfg(not(unix))]
fn lock(path: &Path) -> Result<Option<File>> {
    anyhow::bail!("{} cannot be locked on this system", path.display())
}

/// Whether an error lies in what the database holds, and not in getting at it.
fn is_damage(error: &rusqlite::Error) -> bool {
    use ErrorCode::{DatabaseCorrupt, NotADatabase, Unknown};
    error
        .sqlite_error_code()
        .is_none_or(|code| matches!(code, DatabaseCorrupt | NotADatabase | Unknown))
}

/// The start of a file, or `None` if there is no such file.
fn first_bytes(path: &Path) -> Result<Option<Vec<u8>>> {
    let (shown, mut bytes) = (path.display(), Vec::new());
    if !path.try_exists().with_context(|| format!("cannot read {shown}"))? {
        return Ok(None);
    }
    ensure!(path.is_file(), "{shown} is not a file");
    let read = |file: File| file.take(SQLITE_HEADER.len() as u64).read_to_end(&mut bytes);
    File::open(path).and_then(read).with_context(|| format!("cannot read {shown}"))?;
    Ok(Some(bytes))
}

/// `<path>.<label>-<n>`, with the least number that no file has.
fn unused_name(path: &Path, label: &str) -> PathBuf {
    let mut names = (1..u32::MAX).map(|number| with_ending(path, &format!(".{label}-{number}")));
    names.find(|name| !name.exists()).unwrap_or_default()
}
