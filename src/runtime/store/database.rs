//! Writing to the store, and telling a write that has certainly failed from one that may have landed.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rusqlite::{Connection, ErrorCode, MAIN_DB, TransactionBehavior, ffi};
use tempfile::TempDir;

use super::history::History;
use super::tables;
use crate::engine::{Records, WriteError};

/// A commit is synced to a write-ahead log, which is folded into the database once it has 256 pages.
const SETTINGS: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA wal_autocheckpoint = 256;
    PRAGMA journal_size_limit = 2097152;
";

/// The endings of the files that SQLite keeps beside a database.
pub const COMPANIONS: [&str; 2] = ["-wal", "-shm"];

/// One planner's database.
pub struct Store {
    /// `None` for a store in memory.
    pub(super) path: Option<PathBuf>,
    pub(super) frame: String,
    /// `None` until the database has been opened for writing.
    pub(super) connection: Option<Connection>,
    /// How many writes the database has had.
    pub(super) writes: u64,
    /// The files that have to be renamed before the database is opened, each with its new name.
    pub(super) to_set_aside: Vec<(PathBuf, PathBuf)>,
    /// What has been taken over from an earlier planner's files, until it has been written, and how those
    /// files then have to be renamed.
    pub(super) taken_over: Option<Records>,
    pub(super) to_back_up: Vec<(PathBuf, PathBuf)>,
    /// The lock that keeps a second planner from starting.
    pub(super) _lock: Option<fs::File>,
    /// The folder of a temporary store, which is deleted with it.
    pub(super) folder: Option<TempDir>,
}

impl Store {
    /// An empty store that lasts as long as this value. The simulator keeps one across its restarts.
    pub fn in_memory(frame: &str) -> Self {
        Self::at(None, frame)
    }

    /// An empty store in a temporary folder, which lasts as long as this value. It gives a planner with no
    /// `state_file` a history. Fails if there can be no such folder.
    pub fn temporary(frame: &str) -> io::Result<Self> {
        let folder = TempDir::with_prefix("fleet_mapf-")?;
        let path = folder.path().join("store.sqlite");
        Ok(Self { folder: Some(folder), ..Self::at(Some(path), frame) })
    }

    /// Whether the store outlives the planner.
    pub fn is_lasting(&self) -> bool {
        self.path.is_some() && self.folder.is_none()
    }

    /// What other threads can read of the store, unless it is in memory.
    pub fn history(&self) -> Option<History> {
        self.path.as_deref().map(History::new)
    }

    pub(super) fn at(path: Option<PathBuf>, frame: &str) -> Self {
        Self {
            path,
            frame: frame.to_owned(),
            connection: None,
            writes: 0,
            to_set_aside: Vec::new(),
            taken_over: None,
            to_back_up: Vec::new(),
            _lock: None,
            folder: None,
        }
    }

    /// The database's file, unless it is in memory.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Writes all of the records or none, and returns once they are on disk. Fails with the cause, and
    /// whether the records may be on disk all the same.
    pub fn write(&mut self, records: &Records) -> Result<(), WriteError> {
        let mut may_be_stored = false;
        self.try_write(records, &mut may_be_stored).map_err(|cause| {
            // SQLite opens a file on a read-only disk for reading, and never looks again.
            self.connection.take_if(|database| database.is_readonly(MAIN_DB).unwrap_or(false));
            let file = self.path.as_ref().map(|path| format!("{}: ", path.display()));
            WriteError {
                cause: format!("{}{cause}", file.unwrap_or_default()).into(),
                may_be_stored,
            }
        })
    }

    /// What a planner would start from now. The store must have been opened for writing, or be empty.
    /// Fails if the database cannot be read.
    pub fn read(&self) -> Result<Records, Box<dyn Error>> {
        let written = self.connection.as_ref().filter(|_| self.writes > 0);
        let read = written.map(|database| tables::read(database, &self.frame));
        Ok(read.transpose()?.unwrap_or_default().0)
    }

    /// Makes SQLite refuse every write, or lets it write again. That stands in for a bad disk. Fails if
    /// the database cannot be opened.
    pub fn set_read_only(&mut self, is_read_only: bool) -> Result<(), Box<dyn Error>> {
        Ok(self.connect()?.pragma_update(None, "query_only", is_read_only)?)
    }

    fn try_write(
        &mut self,
        records: &Records,
        may_be_stored: &mut bool,
    ) -> Result<(), Box<dyn Error>> {
        let (frame, writes, taken_over) =
            (self.frame.clone(), self.writes, self.taken_over.clone());
        let transaction =
            self.connect()?.transaction_with_behavior(TransactionBehavior::Immediate)?;
        tables::count_write(&transaction, &frame, writes)?;
        for records in taken_over.iter().chain([records]) {
            tables::write(&transaction, &frame, records)?;
        }
        transaction.commit().inspect_err(|error| *may_be_stored = !has_written_nothing(error))?;
        (self.writes, self.taken_over, *may_be_stored) = (writes + 1, None, true);
        // Until the old files have their new names, a restart would take them over again.
        Ok(rename_all(&mut self.to_back_up)?)
    }

    fn connect(&mut self) -> Result<&mut Connection, Box<dyn Error>> {
        rename_all(&mut self.to_set_aside)?;
        if let Some((path, database)) = self.path.as_ref().zip(self.connection.as_ref())
            && !path.try_exists()?
        {
            // Writes to a file that has been deleted would succeed, and be lost.
            log::warn!("{} has been deleted, and is written again", path.display());
            for ending in COMPANIONS {
                fs::remove_file(with_ending(path, ending)).ok();
            }
            let copied = database.execute("VACUUM INTO ?", [path.to_string_lossy()]);
            copied.inspect_err(|_| drop(fs::remove_file(path)))?;
            self.connection = None;
        }
        if let Some(database) = self.connection.take() {
            return Ok(self.connection.insert(database));
        }
        let database =
            self.path.as_ref().map_or_else(Connection::open_in_memory, Connection::open)?;
        database.execute_batch(SETTINGS)?;
        if self.folder.is_some() {
            database.pragma_update(None, "synchronous", "OFF")?;
        }
        Ok(self.connection.insert(database))
    }
}

/// Whether a commit that has failed in this way has certainly left no whole transaction in the log. After a
/// failed sync, for example, it may have.
fn has_written_nothing(error: &rusqlite::Error) -> bool {
    error.sqlite_error().is_some_and(|error| {
        matches!(error.code, ErrorCode::DiskFull | ErrorCode::ReadOnly | ErrorCode::DatabaseBusy)
            || error.extended_code == ffi::SQLITE_IOERR_WRITE
    })
}

/// Renames files in order, and takes each off the list once that is done.
fn rename_all(files: &mut Vec<(PathBuf, PathBuf)>) -> io::Result<()> {
    while let Some((from, to)) = files.first() {
        if from.try_exists()? {
            let explained = |cause| format!("{} cannot be renamed: {cause}", from.display());
            fs::rename(from, to).map_err(|cause| io::Error::other(explained(cause)))?;
            // This makes the new name survive a power cut, on the systems that can sync a folder.
            to.parent().and_then(|folder| fs::File::open(folder).ok()?.sync_all().ok());
        }
        files.remove(0);
    }
    Ok(())
}

/// `path` with more at the end of its name.
pub fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}
