//! The services behind `ros2 param`.
//!
//! r2r's own would accept a change that the node never sees, and panic when a caller has gone.

use anyhow::{Result, ensure};
use r2r::QosProfile;
use r2r::rcl_interfaces::msg::{
    ListParametersResult, Parameter, ParameterDescriptor, ParameterEvent, SetParametersResult,
};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters,
    SetParametersAtomically,
};

use super::clock::{to_time, wall_seconds};
use super::node::Node;
use super::parameters::{Parameters, messages};
use super::service::Service;
use super::topics::Outbox;
use crate::formats::text::printable;

/// Shows a node's parameters, and lets some of them be changed.
pub struct ParameterServer {
    parameters: Parameters,
    live: &'static [&'static str],
    node: String,
    events: Outbox<ParameterEvent>,
    list: Service<ListParameters::Service>,
    describe: Service<DescribeParameters::Service>,
    get: Service<GetParameters::Service>,
    get_types: Service<GetParameterTypes::Service>,
    set: Service<SetParameters::Service>,
    set_together: Service<SetParametersAtomically::Service>,
}

impl ParameterServer {
    /// Serves `parameters`, which must all have been read by now. Only those in `live` may change.
    /// Fails if one that was given looks misspelt.
    pub fn new(
        node: &mut Node,
        parameters: Parameters,
        live: &'static [&'static str],
    ) -> Result<Self> {
        parameters.check_unread()?;
        let server = Self {
            parameters,
            live,
            node: node.name(),
            events: node.publish("/parameter_events", QosProfile::parameter_events())?,
            list: node.serve("~/list_parameters")?,
            describe: node.serve("~/describe_parameters")?,
            get: node.serve("~/get_parameters")?,
            get_types: node.serve("~/get_parameter_types")?,
            set: node.serve("~/set_parameters")?,
            set_together: node.serve("~/set_parameters_atomically")?,
        };
        server.announce(server.differing(&Parameters::default()), Vec::new());
        Ok(server)
    }

    /// The parameters that have another value than they had `before`.
    fn differing(&self, before: &Parameters) -> Vec<Parameter> {
        let in_use = self.parameters.in_use.iter();
        in_use
            .filter(|(name, value)| before.in_use.get(*name) != Some(value))
            .map(|(&name, value)| Parameter {
                name: name.to_owned(),
                value: messages::to_message(Some(value)),
            })
            .collect()
    }

    fn announce(&self, new_parameters: Vec<Parameter>, changed_parameters: Vec<Parameter>) {
        self.events.send(&ParameterEvent {
            stamp: to_time(wall_seconds()),
            node: self.node.clone(),
            new_parameters,
            changed_parameters,
            deleted_parameters: Vec::new(),
        });
    }

    /// Answers what has been asked. A change holds if `apply`, given the new parameters, succeeds.
    pub fn answer(&mut self, mut apply: impl FnMut(&mut Parameters) -> Result<()>) {
        let (parameters, live, mut before) = (&mut self.parameters, self.live, None);
        let mut change = |changes: &[Parameter]| {
            let changed = changed(parameters, live, changes).and_then(|mut changed| {
                apply(&mut changed)?;
                before.get_or_insert(std::mem::replace(parameters, changed));
                Ok(())
            });
            SetParametersResult {
                successful: changed.is_ok(),
                reason: changed
                    .err()
                    .map(|error| printable(&format!("{error:#}")))
                    .unwrap_or_default(),
            }
        };
        self.set.answer(|request| SetParameters::Response {
            results: request.parameters.chunks(1).map(&mut change).collect(),
        });
        self.set_together.answer(|request| SetParametersAtomically::Response {
            result: change(&request.parameters),
        });
        if let Some(before) = before {
            self.announce(Vec::new(), self.differing(&before));
        }

        let in_use = &self.parameters.in_use;
        let value_of = |name: &String| messages::to_message(in_use.get(name.as_str()));
        self.get.answer(|request| GetParameters::Response {
            values: request.names.iter().map(value_of).collect(),
        });
        self.get_types.answer(|request| GetParameterTypes::Response {
            types: request.names.iter().map(|name| value_of(name).type_).collect(),
        });
        self.describe.answer(|request| {
            let describe = |name: &String| ParameterDescriptor {
                name: name.clone(),
                type_: value_of(name).type_,
                read_only: !live.contains(&name.as_str()),
                ..Default::default()
            };
            DescribeParameters::Response {
                descriptors: request.names.iter().map(describe).collect(),
            }
        });
        self.list.answer(|request| {
            let names = in_use.keys().map(ToString::to_string);
            let names =
                names.filter(|name| request.prefixes.is_empty() || request.prefixes.contains(name));
            ListParameters::Response {
                result: ListParametersResult { names: names.collect(), prefixes: Vec::new() },
            }
        });
    }
}

fn changed(parameters: &Parameters, live: &[&str], changes: &[Parameter]) -> Result<Parameters> {
    let mut result = parameters.clone();
    for Parameter { name, value } in changes {
        ensure!(parameters.in_use.contains_key(name.as_str()), "there is no parameter {name:?}");
        ensure!(live.contains(&name.as_str()), "parameter {name} is read only at the start");
        result.give(name, messages::from_message(value));
    }
    Ok(result)
}
