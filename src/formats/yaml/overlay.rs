//! One node's parameters, laid over those that a ROS parameter file gives it.

use serde_yaml::Value;

use super::{Repeats, checked, prepare};
use crate::formats::Fault;

const PARAMETERS: &str = "ros__parameters";

/// The file `own`, with the parameters that `overlay` has for `node` in each of that node's sections. All
/// else is kept, but for comments and layout.
pub fn lay_over(own: &str, overlay: &str, node: &str) -> Result<String, Fault> {
    let (mut own, mut overlay) = (parse(own)?, parse(overlay)?);
    let (mut sections, added) = (sections_of(&mut own, node), sections_of(&mut overlay, node));
    if sections.is_empty() {
        return Err(Fault::new(format!("has no {PARAMETERS} for {node}")));
    }
    for section in &mut sections {
        for parameters in &added {
            merge(section, parameters);
        }
    }
    serde_yaml::to_string(&own).map_err(Fault::new)
}

fn parse(text: &str) -> Result<Value, Fault> {
    let source = prepare(text)?;
    checked(&source, Repeats::Refused)?;
    let mut value: Value = serde_yaml::from_str(&source).map_err(Fault::new)?;
    value.apply_merge().map_err(Fault::new)?;
    Ok(value)
}

/// The parameters under each key that names the node, in any namespace.
fn sections_of<'a>(value: &'a mut Value, node: &str) -> Vec<&'a mut Value> {
    let entries = value.as_mapping_mut().into_iter().flatten();
    let mut sections = Vec::new();
    for (key, value) in entries.filter(|(key, _)| key.as_str() != Some(PARAMETERS)) {
        if key.as_str().and_then(|name| name.rsplit('/').next()) == Some(node) {
            sections.extend(value.get_mut(PARAMETERS));
        } else {
            sections.extend(sections_of(value, node));
        }
    }
    sections
}

/// ROS reads `a.b: 1` as it does `a: {b: 1}`, so a dotted key gives way to the nested one too.
fn merge(own: &mut Value, overlay: &Value) {
    let (Value::Mapping(own), Value::Mapping(overlay)) = (&mut *own, overlay) else {
        return own.clone_from(overlay);
    };
    own.retain(|key, _| {
        let parts = key.as_str().and_then(|key| key.split_once('.'));
        parts.is_none_or(|(outer, inner)| overlay.get(outer).and_then(|it| it.get(inner)).is_none())
    });
    for (key, value) in overlay {
        merge(own.entry(key.clone()).or_insert(Value::Null), value);
    }
}
