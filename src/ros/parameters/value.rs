//! The types that a parameter can have, and the spellings that each accepts.

use r2r::ParameterValue as Argument;
use r2r::rcl_interfaces::msg::{ParameterType, ParameterValue as Message};
use serde_json::Value;

/// A type that a parameter can have.
pub trait Parameter: Clone + Into<Value> {
    /// Continues "it must be".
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

/// JSON has no NaN or infinity, and an error should still show them.
fn number(number: f64) -> Value {
    if number.is_finite() { number.into() } else { number.to_string().into() }
}

/// A value that was given with `-p`.
pub fn from_argument(argument: &Argument) -> Value {
    match argument.clone() {
        Argument::NotSet => Value::Null,
        Argument::Bool(value) => value.into(),
        Argument::Integer(value) => value.into(),
        Argument::Double(value) => number(value),
        Argument::String(value) => value.into(),
        Argument::BoolArray(values) => values.into(),
        Argument::ByteArray(values) => values.into(),
        Argument::IntegerArray(values) => values.into(),
        Argument::DoubleArray(values) => values.into(),
        Argument::StringArray(values) => values.into(),
    }
}

const BOOL: u8 = ParameterType::PARAMETER_BOOL as u8;
const INTEGER: u8 = ParameterType::PARAMETER_INTEGER as u8;
const DOUBLE: u8 = ParameterType::PARAMETER_DOUBLE as u8;
const STRING: u8 = ParameterType::PARAMETER_STRING as u8;
const DOUBLES: u8 = ParameterType::PARAMETER_DOUBLE_ARRAY as u8;
const STRINGS: u8 = ParameterType::PARAMETER_STRING_ARRAY as u8;

/// A value that was sent to a running node. No list can be changed then.
pub fn from_message(message: &Message) -> Value {
    match message.type_ {
        BOOL => message.bool_value.into(),
        INTEGER => message.integer_value.into(),
        DOUBLE => number(message.double_value),
        STRING => message.string_value.as_str().into(),
        _ => Value::Null,
    }
}

/// A value in use, or "not set".
pub fn to_message(value: Option<&Value>) -> Message {
    let mut message = Message::default();
    match value {
        Some(Value::Bool(value)) => (message.type_, message.bool_value) = (BOOL, *value),
        Some(Value::Number(value)) if value.is_f64() => {
            (message.type_, message.double_value) = (DOUBLE, value.as_f64().unwrap_or(0.0));
        }
        Some(Value::Number(value)) => {
            (message.type_, message.integer_value) = (INTEGER, value.as_i64().unwrap_or(0));
        }
        Some(Value::String(value)) => {
            (message.type_, message.string_value) = (STRING, value.clone());
        }
        Some(Value::Array(items)) => {
            message.double_array_value = items.iter().filter_map(Value::as_f64).collect();
            message.string_array_value = items.iter().filter_map(String::read).collect();
            message.type_ = if message.double_array_value.is_empty() { STRINGS } else { DOUBLES };
        }
        _ => {}
    }
    message
}
