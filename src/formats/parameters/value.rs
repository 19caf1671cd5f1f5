//! The types that a parameter can have, and the spellings that each accepts.

use serde_json::Value;

/// A type that a parameter can have.
pub trait Parameter: Clone + Into<Value> {
    /// The rest of an error message that begins "it must be".
    const KIND: &str;

    /// What `given` plainly means, if anything.
    fn read(given: &Value) -> Option<Self>;
}

impl Parameter for f64 {
    const KIND: &str = "a finite number, such as 0.5";

    fn read(given: &Value) -> Option<Self> {
        let number = given.as_f64().or_else(|| given.as_str()?.trim().parse().ok())?;
        number.is_finite().then_some(number)
    }
}

/// A number that the node finds by itself unless it is given.
impl Parameter for Option<f64> {
    const KIND: &str = "a finite number, or auto";

    fn read(given: &Value) -> Option<Self> {
        let is_open = |text: String| text.is_empty() || text.eq_ignore_ascii_case("auto");
        if String::read(given).is_some_and(is_open) {
            Some(None)
        } else {
            f64::read(given).map(Some)
        }
    }
}

impl Parameter for u32 {
    const KIND: &str = "a whole number that is not negative";

    fn read(given: &Value) -> Option<Self> {
        let number = f64::read(given)?;
        (number.fract() == 0.0 && (0.0..=Self::MAX.into()).contains(&number))
            .then_some(number as Self)
    }
}

impl Parameter for bool {
    const KIND: &str = "true or false";

    fn read(given: &Value) -> Option<Self> {
        match given.as_str().map_or_else(|| given.to_string(), str::to_lowercase).trim() {
            "true" | "yes" | "on" | "1" => Some(true),
            "false" | "no" | "off" | "0" => Some(false),
            _ => None,
        }
    }
}

impl Parameter for String {
    const KIND: &str = "one line of text";

    fn read(given: &Value) -> Option<Self> {
        let text = if given.is_null() { "" } else { given.as_str()?.trim() };
        (!text.contains(char::is_control)).then(|| text.to_owned())
    }
}

impl Parameter for Vec<String> {
    const KIND: &str = "a list of names, such as [amr_1, amr_2]";

    fn read(given: &Value) -> Option<Self> {
        let mut names: Self = match given {
            Value::Array(items) => items.iter().map(String::read).collect::<Option<_>>()?,
            _ => String::read(given)?
                .split(|letter| "[],; '\"".contains(letter))
                .map(str::to_owned)
                .collect(),
        };
        // ROS has no way to write an empty list, so people write [""].
        names.retain(|name| !name.is_empty());
        Some(names)
    }
}

impl Parameter for Vec<f64> {
    const KIND: &str = "a list of numbers, such as [1.5, 2.0]";

    fn read(given: &Value) -> Option<Self> {
        match given {
            Value::Array(items) => items.iter().map(f64::read).collect(),
            _ => Vec::<String>::read(given)?
                .into_iter()
                .map(|text| f64::read(&text.into()))
                .collect(),
        }
    }
}
