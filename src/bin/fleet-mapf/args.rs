//! The solver's arguments, and the parsers that several subcommands share.

use std::num::NonZeroUsize;
use std::str::FromStr;
use std::time::Duration;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fleet_mapf::mapf::{DisjointSplitting, Options, Solver, Suboptimality, Technique};
use strum::VariantNames;

/// How to solve.
#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverArgs {
    /// Stop at a plan that is proven to cost at most this many times the optimum [default: 1.2]
    #[arg(short = 'w', long, value_name = "W")]
    suboptimality: Option<Suboptimality>,
    /// The seconds that a solve may take
    #[arg(short = 't', long, value_name = "SECONDS", value_parser = seconds)]
    deadline: Option<Duration>,
    /// Which solver runs
    #[arg(long, value_name = "NAME", value_parser = one_of::<Solver>(), ignore_case = true, default_value_t)]
    solver: Solver,
    /// Techniques to turn off
    #[arg(long, value_name = "NAME,...", value_parser = one_of::<Technique>(), ignore_case = true, value_delimiter = ',')]
    without: Vec<Technique>,
    /// Turn disjoint splitting on, with this choice of agent
    #[arg(long, value_name = "CHOICE", value_parser = one_of::<DisjointSplitting>(), ignore_case = true)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "width")]
    disjoint_splitting: Option<DisjointSplitting>,
    /// How many threads may work [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The seed of everything random. On one thread, it makes a run repeatable
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The megabytes that the searches and the distance tables may hold [default: 2000]
    #[arg(long, value_name = "MB", value_parser = clap::value_parser!(u32).range(1..))]
    memory_cap: Option<u32>,
}

impl SolverArgs {
    /// `options`, changed by what was given.
    pub fn over(&self, mut options: Options) -> Result<Options> {
        options.suboptimality = self.suboptimality.unwrap_or(options.suboptimality);
        options.deadline = self.deadline.unwrap_or(options.deadline);
        options.solver = self.solver;
        options.without.clone_from(&self.without);
        options.disjoint_splitting = self.disjoint_splitting;
        options.seed = self.seed;
        options.threads = match self.threads {
            Some(threads) => usize::from(threads).try_into()?,
            None => std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
        };
        if let Some(megabytes) = self.memory_cap {
            options.memory_cap = (megabytes as usize).saturating_mul(1_000_000);
        }
        options.check()?;
        Ok(options)
    }
}

/// Parses an enum by name, so that help, completions and errors list the names.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantNames + FromStr<Err = strum::ParseError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.parse())
}

/// Parses a positive duration of up to a year.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 3.2e7);
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, above 0 and up to a year")
}
