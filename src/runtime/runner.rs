//! The loop round the engine's step: gather the inputs, step, and start the effects.

use std::sync::Arc;

use crate::engine::{Command, Completion, Effect, Engine, Input, Output, Report, Request, Time};

/// Whatever runs the engine's effects.
pub trait Executor {
    /// The completions that have come by `now`, which is the real time of the step that is about to run.
    fn completions(&mut self, now: f64) -> Vec<Completion>;

    /// Starts the effects of the step that has just run.
    fn start(&mut self, effects: Vec<Effect>);
}

/// An engine, and the executor of its effects.
pub struct Runtime<E> {
    engine: Engine,
    pub executor: E,
    inputs: Vec<Input>,
    requests: u64,
}

impl<E: Executor> Runtime<E> {
    pub fn new(engine: Engine, executor: E) -> Self {
        Self { engine, executor, inputs: Vec::new(), requests: 0 }
    }

    /// The engine, as the last step has left it.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Queues a command for the next step, and returns the number that its reply will have.
    pub fn command(&mut self, sender: impl Into<Arc<str>>, command: Command) -> u64 {
        self.requests += 1;
        let (id, sender) = (self.requests, sender.into());
        self.inputs.push(Input::Request(Request { id, sender, command }));
        id
    }

    /// Queues a report for the next step.
    pub fn report(&mut self, report: Report) {
        self.inputs.push(Input::Report(report));
    }

    /// Runs one step, with all that has been queued and all that has been completed.
    pub fn step(&mut self, time: Time) -> Output {
        let completions = self.executor.completions(time.real).into_iter().map(Input::Completion);
        let mut output = self.engine.step(time, self.inputs.drain(..).chain(completions));
        self.executor.start(std::mem::take(&mut output.effects));
        output
    }
}
