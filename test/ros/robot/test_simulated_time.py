"""Robots under a /clock that the test moves itself, so that no result depends on the load."""

import pytest

from ratio_consensus import ScenarioError

pytestmark = pytest.mark.ros


class Simulation:
    """Ticks ten times a simulated second. Each robot's sensor has a reading every fifth tick."""

    def __init__(self, fleet):
        from rosgraph_msgs.msg import Clock

        self._fleet, self._kind, self.ticks = fleet, Clock, 17_000
        self._publisher = fleet.node.create_publisher(Clock, f"{fleet.site}/clock", 1)

    def run(self, seconds):
        for _ in range(10 * seconds):
            self.ticks += 1
            message = self._kind()
            message.clock.sec, message.clock.nanosec = divmod(self.ticks * 10**8, 10**9)
            self._publisher.publish(message)
            for driver in self._fleet.drivers.values() if self.ticks % 5 == 0 else ():
                driver.publish()
            self._fleet.settle()


@pytest.fixture
def fleet(namespace):
    import rclpy
    from support.local_robots import LocalRobots

    context = rclpy.Context()
    rclpy.init(context=context)
    with LocalRobots(context, namespace) as robots:
        robots.common.update(use_sim_time=True, interval=1)
        yield robots
    rclpy.shutdown(context=context)


def test_rounds_and_ages_follow_the_clock(fleet):
    from std_msgs.msg import Float64

    def rounds_in(seconds):
        known = len(fleet.rounds)
        simulation.run(seconds)
        return list({each["round"]: each for each in fleet.rounds[known:]}.values())

    simulation = Simulation(fleet)
    for robot, value in (("a", 10.0), ("b", 30.0)):
        fleet.drive(robot, Float64(data=value), gap=0)
        fleet.start(robot, follow_clock=True, quorum=1)
    fleet.until(lambda: f"nothing has come on {fleet.site}/clock" in fleet.log("a"))
    fleet.until(lambda: [each for each in rounds_in(1) if each["members"] == "ab"])
    assert [each["value"] for each in rounds_in(10)] in ([20] * n for n in (9, 10, 11))

    known = len(fleet.rounds)
    fleet.run(1.5)  # The simulation is paused, and then reset.
    assert len(fleet.rounds) == known
    simulation.ticks, fleet.drivers["b"].message = 0, None
    members = [each["members"] for each in rounds_in(10)]
    assert 3 <= members.count("ab") <= 6
    assert members[-3:] == ["a"] * 3
    assert max(each["age"] for each in fleet.rounds) <= 5
    assert "real seconds" not in fleet.log("a")


def test_by_default_a_node_says_that_it_keeps_real_time(fleet):
    fleet.start("a")
    fleet.start("b", use_sim_time=False)
    fleet.start("c", follow_clock=True)
    fleet.until(lambda: "set `follow_clock` to true on every robot" in fleet.log("a"))
    fleet.until(lambda: "nothing publishes" in fleet.log("b"))
    assert "real seconds" not in fleet.log("b")
    assert fleet.agents["a"].machine.spec.fleet == fleet.agents["b"].machine.spec.fleet
    assert fleet.agents["a"].machine.spec.fleet != fleet.agents["c"].machine.spec.fleet


def test_steps_have_no_clock_to_follow():
    from ratio_consensus.live import Lockstep

    with pytest.raises(ScenarioError, match="steps have no follow_clock"):
        Lockstep(name="a", members=["a"], follow_clock=True)
