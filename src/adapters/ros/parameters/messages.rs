//! A parameter's value, to and from the forms that ROS has for it.

use r2r::ParameterValue as Argument;
use r2r::rcl_interfaces::msg::{ParameterType, ParameterValue as Message};
use serde_json::Value;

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

/// A value that was sent to a running node, or that another node has.
pub fn from_message(message: &Message) -> Value {
    match message.type_ {
        BOOL => message.bool_value.into(),
        INTEGER => message.integer_value.into(),
        DOUBLE => number(message.double_value),
        STRING => message.string_value.as_str().into(),
        DOUBLES => message.double_array_value.iter().copied().map(number).collect(),
        STRINGS => message.string_array_value.clone().into(),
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
        Some(Value::Null) => (message.type_, message.string_value) = (STRING, "auto".to_owned()),
        Some(Value::Array(items)) => {
            message.double_array_value = items.iter().filter_map(Value::as_f64).collect();
            message.string_array_value =
                items.iter().filter_map(Value::as_str).map(Into::into).collect();
            message.type_ = if message.double_array_value.is_empty() { STRINGS } else { DOUBLES };
        }
        _ => {}
    }
    message
}
