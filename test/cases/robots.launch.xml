<!-- A bring-up of two robots, with two includes that can't work and a `weight` of its own. -->
<launch>
  <arg name="namespace"/>
  <arg name="weight" default="12"/>
  <let name="robot" value="$(find-pkg-share ratio_consensus)/launch/robot.launch.py"/>
  <let name="site" value="$(var namespace)"/>
  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <group>
      <push-ros-namespace namespace="r1"/>
      <set_remap from="input" to="battery"/>
      <include file="$(var robot)">
        <arg name="fleet" value="$(var site)"/>
        <arg name="field" value="percentage"/>
      </include>
    </group>
    <include file="$(var robot)">
      <arg name="fleet" value="$(var site)"/>
      <arg name="field" value="percentage"/>
      <arg name="namespace" value="r2"/>
      <arg name="input" value="battery"/>
      <arg name="outputs" value="charge"/>
      <arg name="weight" value="3"/>
    </include>
    <include file="$(var robot)">
      <arg name="params_file" value="missing.yaml"/>
    </include>
    <include file="$(var robot)">
      <arg name="namespace" value="r3"/>
      <arg name="tolerance" value="-1"/>
    </include>
  </group>
</launch>
