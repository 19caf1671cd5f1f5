//! What every route can do: give a command, look at the latest snapshot, ask the engine, and read the store.

use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::thread::Thread;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::feed::Feed;
use super::problem::{Problem, Result};
use crate::engine::{Ack, Command, Engine, Reply, Report, Snapshot};
use crate::formats::tokens::User;
use crate::model::floor::{Floor, Occupancy};
use crate::model::{DockRequest, DoorRequest};
use crate::runtime::{History, HistoryError};

/// The most event streams and live maps that are open at once.
const MOST_STREAMS: usize = 100;

/// What a client asks of the planner's loop.
pub enum Call {
    /// A command, with its sender.
    Command(Arc<str>, Command, oneshot::Sender<Reply>),
    Report(Report),
    /// A look at the engine, which has to be quick.
    Inquiry(Box<dyn FnOnce(&Engine) + Send>),
}

/// The latest snapshot.
pub struct View {
    pub snapshot: Snapshot,
    pub longest_turn: Duration,
    pub made: Instant,
}

#[derive(Clone)]
pub struct FloorView {
    /// A number that rises with each new map.
    pub map_version: u64,
    pub map: Arc<Occupancy>,
    pub floor: Arc<Floor>,
}

/// The planner, as the routes see it. Clones share it.
#[derive(Clone)]
pub struct Api(Arc<Shared>);

pub struct Shared {
    calls: Sender<Call>,
    planner: Thread,
    history: History,
    streams: Arc<Semaphore>,
    /// Work that takes a whole core runs one piece at a time.
    computing: Arc<Semaphore>,
    pub view: watch::Sender<Option<Arc<View>>>,
    pub floor: watch::Sender<Option<FloorView>>,
    /// The number of the last event that has been stored.
    pub last_event: watch::Sender<u64>,
    /// The latest requests to the doors, and to the robots that dock.
    pub door_requests: watch::Sender<Vec<DoorRequest>>,
    pub dock_requests: watch::Sender<Vec<DockRequest>>,
    pub feed: Feed,
    /// Whether the store outlives the planner.
    pub is_lasting: bool,
    pub site_file: Option<PathBuf>,
}

impl Deref for Api {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Api {
    /// The planner that is stepped by this thread, and takes these calls.
    pub fn new(
        calls: Sender<Call>,
        history: History,
        is_lasting: bool,
        site_file: Option<PathBuf>,
    ) -> Self {
        Self(Arc::new(Shared {
            calls,
            planner: std::thread::current(),
            history,
            streams: Semaphore::new(MOST_STREAMS).into(),
            computing: Semaphore::new(1).into(),
            view: watch::Sender::default(),
            floor: watch::Sender::default(),
            last_event: watch::Sender::default(),
            door_requests: watch::Sender::default(),
            dock_requests: watch::Sender::default(),
            feed: Feed::default(),
            is_lasting,
            site_file,
        }))
    }

    /// Gives a command, and waits until it has been stored. Fails if it is refused.
    pub async fn command(&self, user: &User, command: Command) -> Result<Reply> {
        let (sender, reply) = oneshot::channel();
        self.call(Call::Command(Arc::clone(&user.name), command, sender));
        let reply = reply.await.map_err(|_| stopping())?;
        reply.result.clone()?;
        Ok(reply)
    }

    pub fn report(&self, report: Report) {
        self.call(Call::Report(report));
    }

    /// Waits for a snapshot that shows a command's effect. Also says whether the command has been stored.
    pub async fn view_after(&self, reply: &Reply) -> Result<(bool, Arc<View>)> {
        let shows_it = |view: &View| view.snapshot.commands >= reply.receipt.commands;
        Ok((reply.result == Ok(Ack::Stored), self.view_that(shows_it).await?))
    }

    /// The latest snapshot, once there is one.
    pub async fn view(&self) -> Result<Arc<View>> {
        self.view_that(|_| true).await
    }

    /// The next snapshot, which has every job as far as a client can have seen it.
    pub async fn next_view(&self) -> Result<Arc<View>> {
        let asked = Instant::now();
        self.view_that(|view| view.made >= asked).await
    }

    /// Runs a quick look at the engine between two steps.
    pub async fn inquire<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = oneshot::channel();
        self.call(Call::Inquiry(Box::new(move |engine| drop(sender.send(look(engine))))));
        answer.await.map_err(|_| stopping())
    }

    /// Reads the store on another thread.
    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&History) -> std::result::Result<T, HistoryError> + Send + 'static,
    ) -> Result<T> {
        // The first snapshot waits for the first write, which makes the tables.
        self.view().await?;
        let history = self.history.clone();
        Ok(tokio::task::spawn_blocking(move || read(&history)).await??)
    }

    /// Runs long work on another thread, after all such work that came before it.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&History) -> T + Send + 'static,
    ) -> Result<T> {
        let turn = Arc::clone(&self.computing).acquire_owned().await.map_err(|_| stopping())?;
        let history = self.history.clone();
        Ok(tokio::task::spawn_blocking(move || (work(&history), turn).0).await?)
    }

    /// One of the places for streams, until the result is dropped. Fails if all are taken.
    pub fn open_stream(&self) -> Result<OwnedSemaphorePermit> {
        Arc::clone(&self.streams).try_acquire_owned().map_err(|_| {
            let detail = format!("the limit is {MOST_STREAMS} open streams");
            Problem::new(StatusCode::TOO_MANY_REQUESTS, "too_many_streams", detail)
        })
    }

    /// Hands the feed each snapshot that it has time for, and never ends.
    pub async fn keep_feeding(self) {
        let mut views = self.view.subscribe();
        while views.changed().await.is_ok() {
            let Some(view) = views.borrow_and_update().clone() else { continue };
            let map_version = self.floor.borrow().as_ref().map_or(0, |it| it.map_version);
            tokio::time::sleep(self.feed.take_snapshot(&view.snapshot, map_version)).await;
        }
    }

    async fn view_that(&self, is_wanted: impl Fn(&View) -> bool) -> Result<Arc<View>> {
        let mut views = self.view.subscribe();
        let view = views.wait_for(|view| view.as_deref().is_some_and(&is_wanted)).await;
        view.ok().and_then(|view| view.clone()).ok_or_else(stopping)
    }

    fn call(&self, call: Call) {
        self.calls.send(call).ok();
        self.planner.unpark();
    }
}

fn stopping() -> Problem {
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, "stopping", "the planner is stopping")
}
