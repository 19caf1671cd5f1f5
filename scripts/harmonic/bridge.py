"""Stands in for ros_gz_bridge where that is not installed, for the topics of `fleet-mapf world`.

    bridge.py WORLD.bridge.yaml RELAY_COMMAND...

Gazebo has no Python bindings on conda-forge, so the relay (relay.cpp) is the half that talks to it.
"""

import contextlib
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import rclpy
import yaml
from messages import TO_GAZEBO, TO_ROS, Json
from rclpy.executors import ExternalShutdownException
from rclpy.publisher import Publisher

# As in ros_gz_bridge.
QUEUE = 10


def send(relay: IO[str], index: int, translate: Callable[[Any], Json], message: Any) -> None:
    print(index, json.dumps(translate(message)), file=relay, flush=True)


def publish(relay: IO[str], topics: dict[int, tuple[Publisher, Callable[[Json], Any]]]) -> None:
    try:
        for line in relay:
            index, text = line.split(" ", 1)
            publisher, translate = topics[int(index)]
            if rclpy.ok() and publisher.get_subscription_count():
                publisher.publish(translate(json.loads(text)))
    finally:
        rclpy.try_shutdown()


def main(configuration: str, *command: str) -> None:
    entries = yaml.safe_load(Path(configuration).read_bytes())
    arguments = list(command)
    for entry in entries:
        direction = "in" if entry["direction"] == "ROS_TO_GZ" else "out"
        arguments += [direction, entry["gz_type_name"], entry["gz_topic_name"]]

    rclpy.init()
    node = rclpy.create_node("gazebo_bridge")
    relay = subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert relay.stdin is not None
    to_ros = {}
    for index, entry in enumerate(entries):
        topic, name = entry["ros_topic_name"], entry["ros_type_name"]
        if entry["direction"] == "ROS_TO_GZ":
            kind, to_json = TO_GAZEBO[name]
            node.create_subscription(kind, topic, partial(send, relay.stdin, index, to_json), 1)
        else:
            kind, from_json = TO_ROS[name]
            to_ros[index] = (node.create_publisher(kind, topic, QUEUE), from_json)
    threading.Thread(target=publish, args=(relay.stdout, to_ros), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException, BrokenPipeError):
        rclpy.spin(node)
    relay.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
