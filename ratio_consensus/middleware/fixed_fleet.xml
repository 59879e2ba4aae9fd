<?xml version="1.0" encoding="UTF-8"?>
<!-- The Fast DDS profile of a fixed fleet's processes. Versions 2.14 and 3 both read it. -->
<profiles xmlns="http://www.eprosima.com">
  <!-- As in no_type_lookup.xml. -->
  <participant profile_name="ratio_consensus" is_default_profile="true">
    <rtps>
      <propertiesPolicy><properties>
        <property><name>fastdds.type_propagation</name><value>disabled</value></property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
  <!--
  ROS lists a process's endpoints on this topic. By default, each message on it is followed by a
  heartbeat to every other process, and each of them replies. The periodic heartbeats are enough.
  -->
  <data_writer profile_name="ros_discovery_info">
    <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
  </data_writer>
</profiles>
