//! Whether Nav2's velocity smoother lets a robot drive and brake as the planner counts on.

use serde_json::Value;

use super::ParameterValues;
use crate::model::Limits;

/// Each is a list of limits, which begins with the one along x and ends with the one about z.
const LIMITS: [&str; 3] = ["max_velocity", "max_accel", "max_decel"];

/// Whether the parameter of this name matters.
pub fn needs(name: &str) -> bool {
    LIMITS.contains(&name)
}

/// One line for each limit that is too low or could not be read.
pub fn faults(values: &ParameterValues, limits: Limits) -> Vec<String> {
    let list = |name| values.get(name).and_then(Value::as_array);
    let unread = LIMITS.into_iter().filter(|&name| list(name).is_none_or(Vec::is_empty));
    let mut faults: Vec<_> =
        unread.map(|name| format!("{name} cannot be read, so it is not checked")).collect();
    let (slower, overruns) = ("is slower than planned", "overruns its release");
    for (name, is_angular, (parameter, least), harm) in [
        ("max_velocity", false, ("max_speed", limits.max_speed), slower),
        ("max_velocity", true, ("max_turn_rate", limits.max_turn_rate), slower),
        ("max_accel", false, ("max_acceleration", limits.max_acceleration), slower),
        ("max_decel", false, ("max_acceleration", limits.max_acceleration), overruns),
    ] {
        let entry = list(name).and_then(|it| if is_angular { it.last() } else { it.first() });
        if let Some(value) = entry.and_then(Value::as_f64).filter(|it| it.abs() < least - 1e-9) {
            faults.push(format!(
                "{name} has {value}, so the robot {harm}: make it {:.2}, or lower {parameter}",
                least.copysign(value)
            ));
        }
    }
    faults
}
