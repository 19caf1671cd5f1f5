"""A user of the planner, written with rclpy, that knows only the messages."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from fleet_mapf.msg import FleetGoals, FleetPoses, FleetStatus, RobotGoal, RobotPose, RobotStatus
from geometry_msgs.msg import Point, Pose, Quaternion, TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile

from floors import Floor
from programs import QUICK, Program

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LOSSLESS = QoSProfile(history=HistoryPolicy.KEEP_ALL)

# Seconds that anything may take. It is generous, because it ends only a test that fails.
PATIENCE = 60


def pose(x, y, yaw=0.0):
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y)), orientation=turn)


def transform(client, parent, child, at):
    message, placed = TransformStamped(child_frame_id=child), pose(*at)
    message.header.frame_id, message.header.stamp = parent, client.now()
    message.transform.translation.x, message.transform.translation.y = at[:2]
    message.transform.rotation = placed.orientation
    return message


def seconds(stamp):
    return stamp.sec + stamp.nanosec * 1e-9


def poses_message(places):
    return FleetPoses(poses=[RobotPose(robot=name, pose=pose(*at)) for name, at in places.items()])


def goals_message(places, frame="map", id=""):
    goals = [RobotGoal(robot=name, pose=pose(*at), id=id) for name, at in places.items()]
    message = FleetGoals(goals=goals)
    message.header.frame_id = frame
    return message


class Client:
    def __init__(self, namespace, folder):
        self.namespace = namespace
        self.folder = folder
        self.node = Node("client", namespace=namespace, start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.programs = []
        self.publishers = {}
        self.status = FleetStatus()
        self.robots = {}
        self.status_subscription = self.node.create_subscription(
            FleetStatus, "fleet/status", self.hear_status, LATCHED
        )

    def close(self):
        for program in self.programs:
            if program.running:
                program.stop()
            print(program.log)
        self.executor.shutdown()
        self.node.destroy_node()

    def hear_status(self, status):
        self.status = status
        self.robots = {robot.robot: robot for robot in status.robots}

    def robot(self, name):
        return self.robots.get(name, RobotStatus(state=255))

    def run(self, name, *arguments, **parameters):
        self.programs.append(Program(name, self.namespace, self.folder, *arguments, **parameters))
        return self.programs[-1]

    def start(self, floor=None, *arguments, **parameters):
        """Starts the planner, and waits until it is there and has taken in `floor`."""
        self.status = FleetStatus()
        self.planner = self.run("planner_node", *arguments, **{**QUICK, **parameters})
        self.until(lambda: self.status.header.frame_id)
        if floor is not None:
            grids = self.listen(OccupancyGrid, "fleet/grid", LATCHED)
            self.send("map", floor.message(), LATCHED)
            self.grid = Floor.of(self.until(lambda: grids)[-1])
        return self.planner

    def listen(self, kind, topic, qos=10):
        """A list that the topic's messages are appended to."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def publisher(self, kind, topic, qos=LOSSLESS):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic]

    def send(self, topic, message, qos=LOSSLESS):
        """Publishes once, when there is a subscriber."""
        publisher = self.publisher(type(message), topic, qos)
        self.until(publisher.get_subscription_count)
        publisher.publish(message)

    def repeat(self, topic, make, period=0.1):
        """Publishes `make()` until the timer that is returned is cancelled."""
        publisher = self.publisher(type(make()), topic, 10)
        return self.node.create_timer(period, lambda: publisher.publish(make()))

    def stand(self, places):
        """Reports robots that stand still, and waits until the planner has placed them."""
        message = poses_message(places)
        timer = self.repeat("fleet/poses", lambda: message)
        self.until(lambda: all(self.robot(name).reached for name in places))
        return timer

    def send_goals(self, places, **more):
        self.send("fleet/goals", goals_message(places, **more))

    def call(self, kind, service, **fields):
        caller = self.node.create_client(kind, service)
        self.until(caller.service_is_ready)
        future = caller.call_async(kind.Request(**fields))
        self.until(future.done)
        self.node.destroy_client(caller)
        return future.result()

    def diagnostics(self):
        """A function that gives this planner's latest diagnostics, by the last part of the name."""
        heard = self.listen(DiagnosticArray, "/diagnostics")
        return lambda: {
            status.name.split(": ")[-1]: status
            for array in heard
            for status in array.status
            if self.namespace + "/" in status.name
        }

    def now(self):
        return self.node.get_clock().now().to_msg()

    def until(self, condition, patience=PATIENCE):
        """Spins until `condition()` is true, and returns it."""
        end = time.monotonic() + patience
        while not (result := condition()):
            states = [(r.robot, r.state, r.reason) for r in self.status.robots[:30]]
            assert time.monotonic() < end, f"gave up: {self.status.reason!r} {states}"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def spin(self, duration):
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end, patience=math.inf)

    def until_state(self, state, *names):
        self.until(lambda: all(self.robot(name).state == state for name in names))

    def until_logged(self, *words):
        """Waits for a line of the planner's log that holds all of `words`."""

        def lines():
            return [line for line in self.planner.log.splitlines() if all(w in line for w in words)]

        return self.until(lines)
