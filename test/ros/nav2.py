"""Nav2 robots for the tests: a base that lags, and stand-ins for its servers."""

import cmath
import math
import time
from collections import deque

import yaml
from geometry_msgs.msg import Twist
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future
from tf2_msgs.msg import TFMessage

from client import pose, transform
from floors import ROOT

PROFILE = ROOT / "config" / "nav2_controller.yaml"


def profile(file=PROFILE):
    """The controller server's parameters in a file, by their full names."""

    def flat(prefix, section):
        for key, value in section.items():
            if isinstance(value, dict):
                yield from flat(f"{prefix}{key}.", value)
            else:
                yield prefix + key, value

    sections = yaml.safe_load(file.read_text())
    [section] = [it for name, it in sections.items() if name.endswith("controller_server")]
    return dict(flat("", section["ros__parameters"]))


def wrapped(angle):
    return (angle + math.pi) % math.tau - math.pi


class LaggingBase:
    """Acts on a command late, and with a limited acceleration. Its odometry starts at zero."""

    def __init__(self, client, name, at, yaw=0.0, lag=0.15, acceleration=1.0):
        self.client, self.lag, self.acceleration = client, lag, acceleration
        self.start = (at[0], at[1], yaw)
        self.at, self.yaw, self.speed, self.rate = complex(*at), yaw, 0.0, 0.0
        self.commands, self.moved = deque([(0.0, 0.0, 0.0)]), time.monotonic()
        self.trail, self.is_stamped, self.top_speed = [self.at], False, math.inf
        client.node.create_subscription(Twist, f"{name}/cmd_vel", self.hear, 1)
        self.tf = client.publisher(TFMessage, f"{name}/tf", 10)
        self.odom = client.publisher(Odometry, f"{name}/odom", 10)
        self.reporting = client.node.create_timer(0.04, self.step)

    @property
    def stands(self):
        return self.speed == self.rate == 0 and self.commands[-1][1:] == (0, 0)

    def stands_at(self, x, y):
        return self.stands and abs(self.at - complex(x, y)) < 0.12

    def hear(self, twist):
        self.command(twist.linear.x, twist.angular.z)

    def command(self, speed, rate):
        """It holds until the next, as the base has no timeout."""
        self.commands.append((time.monotonic() + self.lag, min(speed, self.top_speed), rate))

    def step(self):
        # Time that a busy machine takes away from the test does not pass for the base.
        now = time.monotonic()
        step, self.moved = min(now - self.moved, 0.1), now
        while len(self.commands) > 1 and self.commands[1][0] <= now:
            self.commands.popleft()
        _, speed, rate = self.commands[0]
        most = self.acceleration * step
        self.speed = min(max(speed, self.speed - most), self.speed + most)
        self.rate = min(max(rate, self.rate - 4 * most), self.rate + 4 * most)
        self.yaw = wrapped(self.yaw + self.rate * step)
        self.at += cmath.rect(self.speed * step, self.yaw)
        self.trail.append(self.at)
        self.report()

    def report(self):
        x, y, yaw = self.start
        counted = (self.at - complex(x, y)) * cmath.rect(1, -yaw)
        counted = (counted.real, counted.imag, self.yaw - yaw)
        correction = transform(self.client, "map", "odom", tuple(map(float, self.start)))
        correction.header.stamp.sec += 1
        motion = transform(self.client, "odom", "base_link", counted)
        self.tf.publish(TFMessage(transforms=[correction, motion]))
        odometry = Odometry(header=motion.header, child_frame_id="base_link")
        odometry.pose.pose = pose(*counted)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self.speed, self.rate
        self.odom.publish(odometry)


class Smoother(Node):
    """A velocity smoother with Nav2's default limits, which holds the base to its top speed."""

    def __init__(self, client, name, base, **changes):
        super().__init__("velocity_smoother", namespace=f"{client.namespace}/{name}")
        limits = {"max_velocity": [0.5, 0.0, 2.5], "max_accel": [2.5, 0.0, 3.2]}
        limits |= {"max_decel": [-2.5, 0.0, -3.2]} | changes
        self.declare_parameters("", list(limits.items()))
        self.create_publisher(Twist, "cmd_vel_smoothed", 1)
        base.top_speed = limits["max_velocity"][0]
        client.executor.add_node(self)


class StandIn:
    """A controller server with each trap that the real one has shown.

    It pursues a point ahead, so it cuts corners. It succeeds near a path's end, wherever on the
    path the robot is. It looks for the robot only on a path's first 1.5 m, stalls on sparse poses,
    and turns too far. It takes a new goal at its next turn, aborts the old one, and heeds a cancel
    only of the newest. A new goal does not reset its progress checker. It outlives its client.

    It takes the last speed limit from anybody as its new speed, also a higher one. It keeps ended
    goals in its status, as on Humble. Its base ignores commands of the wrong type. With
    use_cancel_deceleration it finishes a turn despite a cancel, and stands still on a path that
    comes while it brakes. A setting of None is declared and unset, as pure pursuit's old name for
    its speed is on Lyrical. Unless it `is_active`, its checkers have yet to declare theirs.
    """

    def __init__(self, client, name, base, file=PROFILE, is_active=True, **changes):
        self.client, self.base = client, base
        self.settings = profile(file) | {key.replace("__", "."): it for key, it in changes.items()}
        self.node = Node("controller_server", namespace=f"{client.namespace}/{name}")
        self.declare(lambda key: is_active or "_checker." not in key)
        speeds = [self.settings.get(f"FollowPath.{it}_linear_vel") for it in ("desired", "max")]
        self.own_speed = self.speed = speeds[0] or speeds[1]
        self.node.create_subscription(SpeedLimit, "speed_limit", self.limit, 10)
        self.server = ActionServer(
            self.node,
            FollowPath,
            "follow_path",
            self.execute,
            cancel_callback=self.cancel,
            callback_group=ReentrantCallbackGroup(),
            result_timeout=900,
        )
        self.node.create_timer(0.05, self.control)
        client.executor.add_node(self.node)
        self.current = self.pending = None
        self.goals, self.aborts, self.person, self.deaf_for = [], [], None, 0
        self.is_turning = self.is_stuck = False

    def declare(self, is_wanted=lambda _: True):
        for key, value in self.settings.items():
            if is_wanted(key) and key not in self.node._parameters:
                self.node.declare_parameter(key, Parameter.Type.DOUBLE if value is None else value)

    def limit(self, message):
        scale = self.own_speed / 100 if message.percentage else 1
        self.speed = scale * message.speed_limit or self.own_speed

    def command(self, speed, rate):
        self.is_turning = speed == 0 and rate != 0
        if self.settings.get("enable_stamped_cmd_vel", False) == self.base.is_stamped:
            self.base.command(speed, rate)

    def close(self):
        self.client.executor.remove_node(self.node)
        self.server.destroy()
        self.node.destroy_node()
        self.command(0.0, 0.0)

    def cancel(self, _):
        self.deaf_for -= 1
        return CancelResponse.ACCEPT if self.deaf_for < 0 else CancelResponse.REJECT

    async def execute(self, handle):
        handle.ended = Future(executor=self.client.executor)
        self.goals.append(handle.request)
        if self.pending:
            self.pending.ended.set_result(("abort", 0))
        self.pending = handle
        how, code = await handle.ended
        getattr(handle, "canceled" if handle.is_cancel_requested else how)()
        return FollowPath.Result(error_code=code)

    def end(self, how, code=0):
        self.aborts += [code] if code else []
        self.current.ended.set_result((how, code))
        self.current = None
        self.command(0.0, 0.0)

    def control(self):
        brakes = self.settings.get("FollowPath.use_cancel_deceleration")
        if self.pending:
            self.is_stuck = brakes and self.current and self.current.is_cancel_requested
            if self.current:
                self.current.ended.set_result(("abort", 0))
            else:
                self.progress = (self.base.at, time.monotonic())
            self.current, self.pending, self.is_near = self.pending, None, False
            places = [it.pose.position for it in self.current.request.path.poses]
            self.path = [complex(it.x, it.y) for it in places]
        is_cancelled = self.current and self.current.is_cancel_requested
        if is_cancelled and not (brakes and (self.is_turning or self.base.speed)):
            self.end("abort")
        elif self.current and (self.is_stuck or (is_cancelled and not self.is_turning)):
            self.command(0.0, 0.0)
        elif self.current:
            self.pursue(self.base.at, self.base.yaw, self.settings)

    def pursue(self, at, yaw, settings):
        if abs(at - self.progress[0]) > settings["progress_checker.required_movement_radius"]:
            self.progress = (at, time.monotonic())
        if (
            time.monotonic() - self.progress[1]
            > settings["progress_checker.movement_time_allowance"]
        ):
            return self.end("abort", 105)

        left = abs(self.path[-1] - at)
        self.is_near |= left <= settings["general_goal_checker.xy_goal_tolerance"]
        if self.is_near:
            last = self.current.request.path.poses[-1].pose.orientation
            error = wrapped(2 * math.atan2(last.z, last.w) - yaw)
            if abs(error) <= settings["general_goal_checker.yaw_goal_tolerance"]:
                return self.end("succeed")
            return self.turn(error)

        searched = [it for it in self.path if abs(it - self.path[0]) <= 1.5]
        self.path = self.path[self.path.index(min(searched, key=lambda it: abs(it - at))) :]
        if abs(self.path[0] - at) > 1.5:
            return self.end("abort", 103)
        if any(abs(a - b) > 0.5 for a, b in zip(self.path, self.path[1:], strict=False)):
            return self.command(0.0, 0.0)
        lookahead = settings["FollowPath.lookahead_dist"]
        carrot = next((it for it in self.path if abs(it - at) >= lookahead), self.path[-1])
        if self.person is not None and abs(carrot - self.person) < 0.4:
            return self.end("abort", 104)
        seen = (carrot - at) * cmath.rect(1, -yaw)
        if abs(cmath.phase(seen)) > settings["FollowPath.rotate_to_heading_min_angle"]:
            return self.turn(cmath.phase(seen))
        share = min(1, left / settings["FollowPath.approach_velocity_scaling_dist"])
        least = settings["FollowPath.min_approach_linear_velocity"]
        speed = max(share * self.speed, least)
        return self.command(speed, speed * 2 * seen.imag / abs(seen) ** 2)

    def turn(self, error):
        most = self.settings["FollowPath.rotate_to_heading_angular_vel"]
        self.command(0.0, math.copysign(min(most, math.sqrt(3 * abs(error))), error))
