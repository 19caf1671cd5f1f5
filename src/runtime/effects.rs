//! Running one effect. A panic fails that effect, and nothing else.

use std::time::Duration;

use super::store::Store;
use crate::engine::{Completion, Effect, WriteError};
use crate::mapf::{Conflict, Planner, Watch};
use crate::planning::catch_panic;

/// How often a running solve reports its conflicts.
const CONFLICT_PERIOD: Duration = Duration::from_millis(200);

/// What effects keep from one to the next.
#[derive(Default)]
pub struct EffectRunner {
    /// The solver, with its tables of distances.
    planner: Planner,
    /// With no store, every write succeeds and keeps nothing.
    pub store: Option<Store>,
    /// If set, a solve's time is counted: this much for each look at its deadline.
    pub time_per_check: Option<Duration>,
}

impl EffectRunner {
    /// Runs an effect to its end. What it has to say meanwhile goes to `progress`.
    pub fn run(&mut self, effect: Effect, progress: &(dyn Fn(Completion) + Sync)) -> Completion {
        let name: &str = (&effect).into();
        let panicked = |message: String| {
            log::error!("the {name} effect panicked: {message}");
            format!("it panicked: {message}")
        };
        match effect {
            Effect::Search(search) => Completion::Search(search.run().into()),
            Effect::Solve(solve, is_watched) => {
                let report = |found: &[Conflict]| progress(Completion::Conflicts(found.to_vec()));
                let watch = Watch::default();
                let watch = if is_watched { watch.listen(CONFLICT_PERIOD, &report) } else { watch };
                let watch = self.time_per_check.into_iter().fold(watch, Watch::counting);
                Completion::Solve(solve.run(&mut self.planner, watch))
            }
            Effect::Match(matching) => Completion::Match(
                catch_panic(|| matching.run()).map_err(panicked).unwrap_or_default(),
            ),
            Effect::Forecast(forecast) => {
                Completion::Forecast(catch_panic(|| forecast.plan()).map_err(panicked).ok())
            }
            Effect::BuildFloor(request) => {
                let built = catch_panic(|| request.build().map_err(|error| error.to_string()));
                Completion::BuildFloor(built.unwrap_or_else(|message| Err(panicked(message))))
            }
            Effect::CheckSite(check) => {
                Completion::CheckSite(catch_panic(|| check.run()).map_err(panicked))
            }
            Effect::Write(records) => {
                let write = || self.store.as_mut().map_or(Ok(()), |store| store.write(&records));
                let failure = |it| WriteError { cause: panicked(it).into(), may_be_stored: true };
                Completion::Write(
                    catch_panic(write).unwrap_or_else(|message| Err(failure(message))),
                )
            }
        }
    }
}
