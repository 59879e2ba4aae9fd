<?xml version="1.0" encoding="UTF-8"?>
<!--
An SROS 2 policy for robots that run average_node or Neighbours, and for `ratio-consensus watch`. See
docs/reference/security.md. For each further robot, copy an enclave and replace its name everywhere.

A robot publishes its results only under its own agent. Without the two entries that are marked as
shared, it can't write to a neighbour in another's name either, but it then needs the whole ROS
graph. Keep the slash before each star: agent_robot1* would cover agent_robot10 too. From ROS 2
Lyrical, a topic of bytes has a companion, TOPIC/_buf_cpu.
-->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/robot1">
      <profiles>
        <profile ns="/robot1" node="average_node">
          <topics publish="ALLOW">
            <topic>/ratio_consensus/agent_robot1/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/ratio_consensus/agent_robot1/presence</topic>
            <topic>/ratio_consensus/inbox/agent_robot1</topic>
            <topic>/ratio_consensus/inbox/agent_robot1/_buf_cpu</topic>
            <topic>/ratio_consensus/*/link/agent_robot1</topic>
            <topic>/ratio_consensus/*/link/agent_robot1/_buf_cpu</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot1</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot1/_buf_cpu</topic>
            <topic>/clock</topic>
          </topics>
          <!-- Shared with the other robots. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/ratio_consensus/agents</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/ratio_consensus/inbox/*</topic>
          </topics>
          <!-- The robot's own namespace: its sensor, its results, its services; and `ros2`'s. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/robot1/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>/robot1/*</service>
            <service>/_ros2cli_*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/robot2">
      <profiles>
        <profile ns="/robot2" node="average_node">
          <topics publish="ALLOW">
            <topic>/ratio_consensus/agent_robot2/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/ratio_consensus/agent_robot2/presence</topic>
            <topic>/ratio_consensus/inbox/agent_robot2</topic>
            <topic>/ratio_consensus/inbox/agent_robot2/_buf_cpu</topic>
            <topic>/ratio_consensus/*/link/agent_robot2</topic>
            <topic>/ratio_consensus/*/link/agent_robot2/_buf_cpu</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot2</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot2/_buf_cpu</topic>
            <topic>/clock</topic>
          </topics>
          <!-- Shared with the other robots. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/ratio_consensus/agents</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/ratio_consensus/inbox/*</topic>
          </topics>
          <!-- The robot's own namespace: its sensor, its results, its services; and `ros2`'s. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/robot2/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>/robot2/*</service>
            <service>/_ros2cli_*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/robot3">
      <profiles>
        <profile ns="/robot3" node="average_node">
          <topics publish="ALLOW">
            <topic>/ratio_consensus/agent_robot3/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/ratio_consensus/agent_robot3/presence</topic>
            <topic>/ratio_consensus/inbox/agent_robot3</topic>
            <topic>/ratio_consensus/inbox/agent_robot3/_buf_cpu</topic>
            <topic>/ratio_consensus/*/link/agent_robot3</topic>
            <topic>/ratio_consensus/*/link/agent_robot3/_buf_cpu</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot3</topic>
            <topic>/ratio_consensus/*/exchange/agent_robot3/_buf_cpu</topic>
            <topic>/clock</topic>
          </topics>
          <!-- Shared with the other robots. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/ratio_consensus/agents</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/ratio_consensus/inbox/*</topic>
          </topics>
          <!-- The robot's own namespace: its sensor, its results, its services; and `ros2`'s. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/robot3/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>/robot3/*</service>
            <service>/_ros2cli_*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/watch">
      <profiles>
        <profile ns="/ratio_consensus" node="watch">
          <topics publish="ALLOW">
            <topic>/parameter_events</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/ratio_consensus/*</topic>
          </topics>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
