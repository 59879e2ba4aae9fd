<!-- A robot's bring-up that has its own use for our arguments' names, and includes us twice. -->
<launch>
  <arg name="output" default="screen"/>
  <arg name="record" default="false"/>
  <arg name="namespace" default="robot1"/>
  <executable cmd="grep SigBlk /proc/self/status" output="screen"/>
  <include file="$(var ours)">
    <arg name="scenario" value="$(var fleet)"/>
    <arg name="output" value="first.json"/>
    <arg name="namespace" value="first"/>
    <arg name="agents" value="a"/>
  </include>
  <include file="$(var ours)">
    <arg name="scenario" value="$(var fleet)"/>
  </include>
  <executable cmd="grep SigBlk /proc/self/status" output="screen"/>
  <arg name="agents" default="later"/>
  <log message="parent has $(var output) $(var record) $(var namespace) $(var agents)"/>
</launch>
