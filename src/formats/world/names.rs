//! A robot's name in the two places that are particular about it: SDF and topics.

use rustc_hash::FxHashMap;

use crate::formats::text::is_ros_token;

/// The names that SDF or the rest of the world has taken.
const TAKEN: [&str; 6] =
    ["world", "sun", "ground", "walls", "fleet_mapf_watchdog", "fleet_mapf_mountings"];

/// Why a world cannot be written with these names.
#[derive(Debug, thiserror::Error)]
pub enum NameError {
    #[error(
        "a Gazebo model cannot be named {0:?}; avoid \"::\", control characters, a name in double \
         underscores, and {TAKEN:?}"
    )]
    Model(String),
    #[error("robots {0:?} and {1:?} would both use the topics under {2:?}; rename one")]
    SharedTopics(String, String, String),
    #[error("{0:?} is not a ROS namespace; use letters, digits and underscores, like site/floor_1")]
    Namespace(String),
    #[error("{0:?} cannot follow a robot's name in a topic; use letters, digits and underscores")]
    Topic(String),
}

/// The name itself if ROS takes it in a topic, and otherwise its words with underscores between.
pub fn topic_name(name: &str) -> String {
    if is_ros_token(name) {
        return name.to_owned();
    }
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
    let joined = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    if is_ros_token(&joined) { joined } else { format!("robot_{joined}") }
}

pub(super) fn check<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), NameError> {
    let not_xml = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    let mut owners = FxHashMap::default();
    for name in names {
        let reserved = TAKEN.contains(&name) || (name.starts_with("__") && name.ends_with("__"));
        if reserved || name.is_empty() || name.contains("::") || name.contains(not_xml) {
            return Err(NameError::Model(name.into()));
        }
        if let Some(other) = owners.insert(topic_name(name), name) {
            return Err(NameError::SharedTopics(other.into(), name.into(), topic_name(name)));
        }
    }
    Ok(())
}

/// Where the robots meet ROS.
#[derive(Clone, Debug, clap::Args)]
pub struct Topics {
    /// The ROS namespace that the planner runs in
    #[arg(long, default_value = "/")]
    pub namespace: String,
    /// The topic of each robot's commands, under its name
    #[arg(long = "cmd-vel-topic", value_name = "TOPIC", default_value_t = Topics::default().cmd_vel)]
    pub cmd_vel: String,
    /// Take commands with a stamp. Gazebo Classic cannot
    #[arg(long = "stamped-cmd-vel")]
    pub is_stamped: bool,
    /// The topic of each robot's odometry, under its name
    #[arg(long = "pose-topic", value_name = "TOPIC", default_value_t = Topics::default().odom)]
    pub odom: String,
}

impl Default for Topics {
    fn default() -> Self {
        let (cmd_vel, odom) = ("cmd_vel".to_owned(), "odom".to_owned());
        Self { namespace: String::new(), cmd_vel, odom, is_stamped: false }
    }
}

impl Topics {
    /// These topics if ROS accepts them, with the namespace in the form that goes before `/topic`.
    pub(super) fn checked(self) -> Result<Self, NameError> {
        let is_name = |name: &str| name.split('/').all(is_ros_token);
        let namespace = match self.namespace.trim_matches('/') {
            "" => String::new(),
            inner if is_name(inner) => format!("/{inner}"),
            _ => return Err(NameError::Namespace(self.namespace)),
        };
        if let Some(topic) = [&self.cmd_vel, &self.odom].into_iter().find(|it| !is_name(it)) {
            return Err(NameError::Topic(topic.clone()));
        }
        Ok(Self { namespace, ..self })
    }
}
