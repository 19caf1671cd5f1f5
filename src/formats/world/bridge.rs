//! The `ros_gz_bridge` configuration: the clock once, and each robot's commands and pose.
//!
//! Every topic goes one way, since a clock that is bridged both ways feeds back into Gazebo.

use super::names::{Topics, topic_name};
use super::robot::RobotModel;

pub(super) fn configuration(robots: &[RobotModel], topics: &Topics) -> String {
    let Topics { namespace, cmd_vel, odom, is_stamped } = topics;
    let twist = if *is_stamped { "TwistStamped" } else { "Twist" };
    let mut text = "# Written by fleet-mapf world, for ros_gz_bridge's config_file.\n".to_owned();
    text += &entry("/clock", "/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS");
    for robot in robots {
        let name = topic_name(&robot.name);
        let (ros, gazebo) = (format!("{namespace}/{name}"), format!("/model/{name}"));
        let (commands, poses) = (format!("{gazebo}/cmd_vel"), format!("{gazebo}/odometry"));
        text += &entry(&format!("{ros}/{cmd_vel}"), &commands, "geometry_msgs", twist, "ROS_TO_GZ");
        text += &entry(&format!("{ros}/{odom}"), &poses, "nav_msgs", "Odometry", "GZ_TO_ROS");
    }
    text
}

/// The topics hold only letters, digits, `_` and `/`, so they need no quotes.
fn entry(ros: &str, gazebo: &str, package: &str, message: &str, direction: &str) -> String {
    let unstamped = message.trim_end_matches("Stamped");
    format!(
        "- ros_topic_name: {ros}\n  gz_topic_name: {gazebo}\n  \
         ros_type_name: {package}/msg/{message}\n  gz_type_name: gz.msgs.{unstamped}\n  \
         direction: {direction}\n"
    )
}
