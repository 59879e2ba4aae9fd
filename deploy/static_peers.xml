<?xml version="1.0" encoding="UTF-8"?>
<!-- Discovery without multicast for Humble, which has no ROS_STATIC_PEERS. One locator a host. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="fleet" is_default_profile="true">
    <rtps>
      <builtin>
        <initialPeersList>
          <locator><udpv4><address>10.77.0.1</address></udpv4></locator>
          <locator><udpv4><address>10.77.0.2</address></udpv4></locator>
          <locator><udpv4><address>10.77.0.3</address></udpv4></locator>
          <locator><udpv4><address>10.77.0.4</address></udpv4></locator>
          <locator><udpv4><address>10.77.0.5</address></udpv4></locator>
          <locator><udpv4><address>10.77.0.6</address></udpv4></locator>
        </initialPeersList>
      </builtin>
      <propertiesPolicy><properties>
        <property><name>fastdds.type_propagation</name><value>disabled</value></property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
</profiles>
