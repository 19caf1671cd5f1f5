//! Staggering: robots that would all run low at once start to charge early, one after the other.
//!
//! Charging early takes no longer in all, but costs more trips. So it is done only while a robot would otherwise
//! have to wait for a charger, going by the earliest deadline first.

/// A robot at work.
#[derive(Clone, Copy)]
pub struct Demand {
    /// The seconds until the robot has to set out for a charger, and for which it will then need a charger.
    pub deadline: f64,
    pub session: f64,
}

/// Whether some robot would have to wait, if none began before the first deadline. The `chargers` still have
/// `backlog` seconds of charging to do in all.
pub fn is_overbooked(demands: &mut [Demand], chargers: usize, mut backlog: f64) -> bool {
    demands.sort_by(|a, b| a.deadline.total_cmp(&b.deadline));
    let count = chargers as f64;
    demands.iter().any(|demand| {
        // A charger is free once the others can do all that is left.
        let start = (backlog - (count - 1.0) * demand.session) / count;
        backlog += demand.session;
        start > demand.deadline
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fleet_is_overbooked_only_while_its_deadlines_are_too_close_together() {
        let fleet = |first: f64, apart: f64| -> Vec<_> {
            (0..8)
                .map(|it| Demand { deadline: first + apart * f64::from(it), session: 100.0 })
                .collect()
        };
        assert!(!is_overbooked(&mut fleet(310.0, 0.0), 2, 0.0));
        assert!(is_overbooked(&mut fleet(290.0, 0.0), 2, 0.0));
        assert!(!is_overbooked(&mut fleet(0.0, 50.0), 2, 0.0));
        assert!(is_overbooked(&mut fleet(0.0, 50.0), 2, 150.0));
    }
}
