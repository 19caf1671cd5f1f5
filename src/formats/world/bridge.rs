//! The `ros_gz_bridge` configuration: the clock once, and each robot's commands, pose and sensors.
//!
//! Every topic goes one way, since a clock that is bridged both ways feeds back into Gazebo.

use super::names::{Topics, topic_name};
use super::robot::RobotModel;

/// A type of message in ROS and in Gazebo.
type Kind = [&'static str; 2];

const CLOCK: Kind = ["rosgraph_msgs/msg/Clock", "Clock"];
const TWIST: Kind = ["geometry_msgs/msg/Twist", "Twist"];
const STAMPED_TWIST: Kind = ["geometry_msgs/msg/TwistStamped", "Twist"];
const ODOMETRY: Kind = ["nav_msgs/msg/Odometry", "Odometry"];
const SCAN: Kind = ["sensor_msgs/msg/LaserScan", "LaserScan"];
const TF: Kind = ["tf2_msgs/msg/TFMessage", "Pose_V"];

pub(super) fn configuration(robots: &[RobotModel], topics: &Topics, has_lidar: bool) -> String {
    let Topics { namespace, cmd_vel, odom, is_stamped } = topics;
    let mut text = "# Written by fleet-mapf world, for ros_gz_bridge's config_file.\n".to_owned();
    text += &entry("/clock", "/clock", CLOCK, "GZ_TO_ROS");
    for robot in robots {
        let name = topic_name(&robot.name);
        let ros = |topic: &str| format!("{namespace}/{name}/{topic}");
        let gazebo = |topic: &str| format!("/model/{name}/{topic}");
        let twist = if *is_stamped { STAMPED_TWIST } else { TWIST };
        text += &entry(&ros(cmd_vel), &gazebo("cmd_vel"), twist, "ROS_TO_GZ");
        let mut to_ros = vec![(ros(odom), gazebo("odometry"), ODOMETRY)];
        if has_lidar {
            to_ros.extend([
                (ros("wheel_odom"), gazebo("wheel_odometry"), ODOMETRY),
                (ros("scan"), gazebo("scan"), SCAN),
                (ros("tf"), gazebo("tf"), TF),
                (ros("tf"), "/fleet/mountings".to_owned(), TF),
            ]);
        }
        text.extend(
            to_ros.iter().map(|(ros, gazebo, kind)| entry(ros, gazebo, *kind, "GZ_TO_ROS")),
        );
    }
    text
}

/// The topics hold only letters, digits, `_` and `/`, so they need no quotes.
fn entry(ros: &str, gazebo: &str, [ros_type, gazebo_type]: Kind, direction: &str) -> String {
    format!(
        "- ros_topic_name: {ros}\n  gz_topic_name: {gazebo}\n  ros_type_name: {ros_type}\n  \
         gz_type_name: gz.msgs.{gazebo_type}\n  direction: {direction}\n"
    )
}
