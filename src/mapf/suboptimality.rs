//! The factor w of a certificate, in integers: in floating point, 1.15 × 100 < 115.

use std::fmt;
use std::str::FromStr;

const SCALE: u64 = 1_000_000;
const LARGEST: f64 = 1000.0;

/// How many times the optimal cost a certified plan may cost, to six decimal places.
///
/// ```
/// let w: fleet_mapf::mapf::Suboptimality = "1.15".parse()?;
/// assert_eq!(w.times(100), 115);
/// # Ok::<(), fleet_mapf::mapf::BadSuboptimality>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suboptimality {
    millionths: u64,
}

/// The error for a value that is not a valid [`Suboptimality`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("suboptimality must be a number from 1 to {LARGEST}, not {0:?}")]
pub struct BadSuboptimality(String);

impl Suboptimality {
    /// Only an optimal plan is certified.
    pub const OPTIMAL: Self = Self { millionths: SCALE };

    /// The factor `w`, rounded down to six decimal places.
    ///
    /// # Errors
    /// If `w` is not a number from 1 to 1000.
    pub fn new(w: f64) -> Result<Self, BadSuboptimality> {
        if !(1.0..=LARGEST).contains(&w) {
            return Err(BadSuboptimality(w.to_string()));
        }
        // The addition only undoes the error of writing a decimal fraction in binary.
        Ok(Self { millionths: (w * SCALE as f64 + 1e-6) as u64 })
    }

    /// The greatest cost that `lower_bound` certifies.
    pub fn times(self, lower_bound: u64) -> u64 {
        lower_bound / SCALE * self.millionths + lower_bound % SCALE * self.millionths / SCALE
    }

    /// The factor as a floating-point number, for display.
    pub fn as_f64(self) -> f64 {
        self.millionths as f64 / SCALE as f64
    }
}

impl Default for Suboptimality {
    fn default() -> Self {
        Self { millionths: SCALE * 6 / 5 }
    }
}

impl FromStr for Suboptimality {
    type Err = BadSuboptimality;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::new(text.trim().parse().map_err(|_| BadSuboptimality(text.to_owned()))?)
    }
}

impl fmt::Display for Suboptimality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_f64().fmt(f)
    }
}
