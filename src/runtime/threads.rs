//! Running effects in real time, on one thread for each kind. A slow solve or a slow disk therefore holds
//! up neither the step nor any other effect.

use std::sync::mpsc::{Receiver, Sender, channel};

use rustc_hash::FxHashMap;
use std::thread::JoinHandle;

use super::effects::EffectRunner;
use super::runner::Executor;
use super::store::Store;
use crate::engine::{Completion, Effect};

/// The worker threads. Each completion unparks the thread that steps the engine. They end once this has been dropped and their effects are done.
pub struct Threads {
    /// By the name of the effect.
    workers: FxHashMap<&'static str, Sender<Effect>>,
    /// The store, until the thread that writes has it.
    store: Option<Store>,
    writer: Option<JoinHandle<()>>,
    completions: (Sender<Completion>, Receiver<Completion>),
    /// How many effects other than a solve are out.
    running: usize,
}

impl Threads {
    /// Threads that write to this store, if there is one.
    pub fn new(store: Option<Store>) -> Self {
        Self {
            workers: FxHashMap::default(),
            store,
            writer: None,
            completions: channel(),
            running: 0,
        }
    }

    /// Whether an effect is out that is soon done, so that the next step should come soon.
    pub fn is_busy(&self) -> bool {
        self.running > 0
    }
}

impl Executor for Threads {
    fn completions(&mut self, _: f64) -> Vec<Completion> {
        let completions: Vec<_> = self.completions.1.try_iter().collect();
        let is_counted =
            |it: &&Completion| !matches!(it, Completion::Solve(_) | Completion::Conflicts(_));
        self.running -= completions.iter().filter(is_counted).count();
        completions
    }

    fn start(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            let worker = self.workers.entry((&effect).into()).or_insert_with(|| {
                let mut runner = EffectRunner::default();
                runner.store = self.store.take_if(|_| matches!(effect, Effect::Write(_)));
                let ((sender, effects), completions) = (channel(), self.completions.0.clone());
                let writes = runner.store.is_some();
                let stepper = std::thread::current();
                let thread = std::thread::spawn(move || {
                    let send = |completion| {
                        completions.send(completion).ok();
                        stepper.unpark();
                    };
                    for effect in effects {
                        send(runner.run(effect, &send));
                    }
                });
                self.writer = self.writer.take().or(writes.then_some(thread));
                sender
            });
            let is_counted = !matches!(effect, Effect::Solve(..));
            self.running += usize::from(worker.send(effect).is_ok() && is_counted);
        }
    }
}

/// Waits until the store has been closed, which folds its log into the database.
impl Drop for Threads {
    fn drop(&mut self) {
        self.workers.clear();
        self.writer.take().map(JoinHandle::join);
    }
}
