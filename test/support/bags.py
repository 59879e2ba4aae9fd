"""Taking bags apart and writing them again. Importing this skips a test that lacks rosbags."""

import json

import pytest

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")


def messages_of(bag):
    with rosbag2.Reader(bag) as reader:
        return [(c.topic, c.msgtype, time, bytes(data)) for c, time, data in reader.messages()]


def rewrite(path, messages, storage="SQLITE3", compress=None):
    store, connections = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), {}
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compress:
        writer.set_compression(rosbag2.CompressionMode[compress], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, kind, time, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, data)
    return path


def results_of(recording):
    return [json.loads(line) for line in recording.json_lines]
