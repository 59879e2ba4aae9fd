"""Builds with colcon (ament_python) and with pip."""

from glob import glob

from setuptools import find_packages, setup

NAME = "ratio_consensus"
REPORT = ["matplotlib>=3.5", "rosbags>=0.11"]
#: The package's own messages, and those of the usual sensors.
MESSAGES = ["std", "diagnostic", "sensor", "geometry", "nav"]

setup(
    name=NAME,
    version="0.3.0",
    description="A fleet's average over slow, lossy links, with a proof of how close it is",
    license="Apache-2.0",
    maintainer="The ratio_consensus maintainers",
    python_requires=">=3.10",
    # config/ also goes inside the package, where the examples are found under any installer.
    packages=[*find_packages(include=[NAME, f"{NAME}.*"]), f"{NAME}.config"],
    package_dir={f"{NAME}.config": "config"},
    package_data={NAME: ["py.typed", "middleware/*.xml"], f"{NAME}.config": ["*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/deploy", glob("deploy/*")),
    ],
    install_requires=["msgpack>=1.0", "networkx>=2.4", "numpy>=1.21", "PyYAML>=5.4", "tqdm>=4.57"],
    extras_require={
        "report": REPORT,
        "ros": ["ros-rclpy[fastrtps]", *(f"ros-{x}-msgs" for x in MESSAGES), *REPORT],
        "jazzy": ["ros-jazzy-rclpy[fastrtps]", *(f"ros-jazzy-{x}-msgs" for x in MESSAGES), *REPORT],
        "test": ["pandas", "pytest", "scipy"],
    },
    entry_points={
        "console_scripts": [
            f"ratio-consensus = {NAME}.cli:main",
            f"average_node = {NAME}.cli.average_node:main",
        ]
    },
    zip_safe=False,
)
