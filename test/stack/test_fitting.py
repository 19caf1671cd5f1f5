"""follower_node on bases as they are: behind Nav2's chain, or on ros2_control."""

import time

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from test_follower import follow

from bases import Base
from client import seconds

LINE = [(0, 0), (500, 0)]


def test_it_goes_in_before_the_collision_monitor_and_never_round_it(client):
    base, person = Base(client, "a"), []
    out = client.publisher(Twist, "a/cmd_vel", 1)
    monitor = client.node.create_subscription(
        Twist, "a/cmd_vel_nav", lambda twist: out.publish(Twist() if person else twist), 1
    )
    client.publisher(Twist, "a/cmd_vel_nav", 1)
    follower, _, _ = follow(client, LINE, 1)
    client.until(lambda: base.x > 0.2 and "driven on a/cmd_vel_nav" in follower.log)
    person.append("in the way")
    client.spin(0.3)
    heard = len(base.commands)
    client.until(lambda: f"also published by {client.namespace}/client" in follower.log)

    client.node.destroy_subscription(monitor)
    client.until(lambda: "a/cmd_vel_nav: nobody listens" in follower.log)
    assert base.commands[heard:]
    assert all(command == Twist() for command in base.commands[heard:])


class StrictBase(Base):
    """As diff_drive_controller, on a robot whose clock runs ahead."""

    LEAD = 1.0

    @property
    def twist(self):
        is_fresh = self.commands and self.now() - seconds(self.commands[-1].header.stamp) < 0.5
        return self.commands[-1].twist if is_fresh else Twist()

    def now(self):
        return time.time() + self.LEAD

    def message(self):
        odometry, now = super().message(), self.now()
        odometry.header.stamp.sec, odometry.header.stamp.nanosec = int(now), int(now % 1 * 1e9)
        return odometry


def test_it_takes_the_type_and_the_clock_of_the_base(client):
    base = StrictBase(client, "a", kind=TwistStamped)
    follow(client, [(0, 0), (0.5, 0)], 1)
    client.until(lambda: base.stands_at(0.5, 0))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"enable_stamped_cmd_vel": False}, ["a/cmd_vel:", "Twist is sent", "TwistStamped"]),
        ({"cmd_vel_topic": "go"}, ["a/go: nobody listens"]),
    ],
)
def test_a_parameter_that_misses_the_base_is_obeyed_and_reported(client, parameters, words):
    base = Base(client, "a", kind=TwistStamped)
    follower, _, _ = follow(client, LINE, 1, **parameters)
    client.until(lambda: all(word in follower.log for word in words))
    assert not base.commands
