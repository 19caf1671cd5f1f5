"""Gazebo's messages, as JSON, translated to and from those of ROS.

The JSON leaves out every field that is zero, and has large integers and infinities as text.
"""

from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

Json = dict[str, Any]


def time(given: Json) -> Time:
    return Time(sec=int(given.get("sec", 0)), nanosec=given.get("nsec", 0))


def copy_numbers(target: Any, given: Json) -> None:
    for axis in target.get_fields_and_field_types():
        setattr(target, axis, float(given.get(axis, 0.0)))


def copy_header(message: Any, given: Json) -> None:
    header = given.get("header", {})
    frames = {entry["key"]: entry["value"][0] for entry in header.get("data", [])}
    message.header.stamp = time(header.get("stamp", {}))
    message.header.frame_id = frames.get("frame_id", "")
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = frames.get("child_frame_id", "")


def clock(given: Json) -> Clock:
    return Clock(clock=time(given.get("sim", {})))


def odometry(given: Json) -> Odometry:
    message = Odometry()
    copy_header(message, given)
    for part, names in [("pose", ["position", "orientation"]), ("twist", ["linear", "angular"])]:
        target = getattr(getattr(message, part), part)
        for name in names:
            copy_numbers(getattr(target, name), given.get(part, {}).get(name, {}))
    return message


def transforms(given: Json) -> TFMessage:
    message = TFMessage()
    for pose in given.get("pose", []):
        stamped = TransformStamped()
        copy_header(stamped, pose)
        copy_numbers(stamped.transform.translation, pose.get("position", {}))
        copy_numbers(stamped.transform.rotation, pose.get("orientation", {}))
        message.transforms.append(stamped)
    return message


def scan(given: Json) -> LaserScan:
    message = LaserScan(
        angle_min=float(given.get("angleMin", 0)),
        angle_max=float(given.get("angleMax", 0)),
        angle_increment=float(given.get("angleStep", 0)),
        range_min=float(given.get("rangeMin", 0)),
        range_max=float(given.get("rangeMax", 0)),
        ranges=[float(distance) for distance in given.get("ranges", [])],
    )
    copy_header(message, given)
    return message


def twist(message: Twist | TwistStamped) -> Json:
    plain = message.twist if isinstance(message, TwistStamped) else message
    return {"linear": {"x": plain.linear.x}, "angular": {"z": plain.angular.z}}


# By the name of a type in ROS: that type, and the translation.
TO_ROS: dict[str, tuple[type, Callable[[Json], Any]]] = {
    "rosgraph_msgs/msg/Clock": (Clock, clock),
    "nav_msgs/msg/Odometry": (Odometry, odometry),
    "tf2_msgs/msg/TFMessage": (TFMessage, transforms),
    "sensor_msgs/msg/LaserScan": (LaserScan, scan),
}
TO_GAZEBO: dict[str, tuple[type, Callable[[Any], Json]]] = {
    "geometry_msgs/msg/Twist": (Twist, twist),
    "geometry_msgs/msg/TwistStamped": (TwistStamped, twist),
}
