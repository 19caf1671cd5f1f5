//! What to tell a Nav2 controller server on its `speed_limit` topic.
//!
//! The server keeps the last limit from anybody, and takes it as its new speed, also where that is higher
//! than its own. So a limit is sent only while it slows the robot down, and afterwards the one that the
//! robot's own speed filter has last set is put back.

/// How often the robot's own limit is repeated when it is put back.
const REPEATS: u32 = 10;

/// A limit as Nav2 has it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SpeedLimit {
    #[default]
    None,
    MetresASecond(f64),
    /// Of the controller's own speed.
    Percent(f64),
}

#[derive(Debug)]
pub struct SpeedLimiter {
    /// The speed that the controller's parameters give it, if they have been read.
    pub controller_speed: Option<f64>,
    max_speed: f64,
    /// The last limit that somebody else has sent.
    own: SpeedLimit,
    repeats_left: u32,
}

impl SpeedLimiter {
    pub fn new(max_speed: f64) -> Self {
        Self { controller_speed: None, max_speed, own: SpeedLimit::None, repeats_left: 0 }
    }

    /// Takes a limit that somebody else has sent. It is repeated, as one from here may have crossed it.
    pub fn hear(&mut self, limit: SpeedLimit) {
        self.own = limit;
        self.restore();
    }

    /// Puts the robot's own limit back, in place of one that an earlier follower may have left.
    pub fn restore(&mut self) {
        self.repeats_left = REPEATS;
    }

    /// What to send now, for a robot that may drive `allowed` metres a second. A limit is repeated for as
    /// long as it holds, since the server may have been restarted.
    pub fn request(&mut self, allowed: Option<f64>) -> Option<SpeedLimit> {
        let speed = self.controller_speed.unwrap_or(self.max_speed);
        let unlimited = match self.own {
            SpeedLimit::None => speed,
            SpeedLimit::MetresASecond(limit) => limit,
            SpeedLimit::Percent(percent) => speed * percent / 100.0,
        };
        let wanted = allowed.map_or(speed, |allowed| allowed.min(speed));
        if wanted >= unlimited {
            self.repeats_left = self.repeats_left.checked_sub(1)?;
            return Some(self.own);
        }
        self.restore();
        Some(match self.controller_speed {
            Some(_) => SpeedLimit::MetresASecond(wanted),
            // A share never speeds a controller up, whatever its speed is.
            None => SpeedLimit::Percent(100.0 * wanted / speed),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The speed at which a controller of `speed` drives after a limit.
    fn driven(limit: SpeedLimit, speed: f64) -> f64 {
        match limit {
            SpeedLimit::None => speed,
            SpeedLimit::MetresASecond(limit) => limit,
            SpeedLimit::Percent(percent) => speed * percent / 100.0,
        }
    }

    #[test]
    fn a_zone_never_makes_a_robot_faster_and_leaves_its_own_limit_behind() {
        let owns = [0.1, 0.3, 0.45].map(SpeedLimit::MetresASecond);
        let owns = owns.into_iter().chain([SpeedLimit::None, SpeedLimit::Percent(50.0)]);
        for (own, is_known) in owns.flat_map(|own| [(own, true), (own, false)]) {
            for zone in [0.05, 0.2, 0.4, 0.5, 0.8] {
                let mut limiter = SpeedLimiter::new(1.0);
                limiter.controller_speed = is_known.then_some(0.5);
                limiter.hear(own);
                let inside = driven(limiter.request(Some(zone)).unwrap(), 0.5);
                let lowest = zone.min(driven(own, 0.5));
                assert!(inside <= lowest + 1e-9, "{inside} in {zone} with {own:?}");
                assert!(!is_known || inside >= lowest - 1e-9, "{inside} in {zone} with {own:?}");
                assert_eq!(std::iter::from_fn(|| limiter.request(None)).last(), Some(own));
            }
        }
    }

    #[test]
    fn a_filter_that_would_speed_the_robot_up_is_overruled() {
        let mut limiter = SpeedLimiter::new(1.0);
        limiter.controller_speed = Some(0.5);
        limiter.hear(SpeedLimit::MetresASecond(0.9));
        assert_eq!(limiter.request(None), Some(SpeedLimit::MetresASecond(0.5)));
    }
}
