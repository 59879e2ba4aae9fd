<?xml version="1.0" encoding="UTF-8"?>
<!-- Turns off the type lookup of Fast DDS 3, which can leave a topic unmatched for good. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="ratio_consensus" is_default_profile="true">
    <rtps>
      <propertiesPolicy><properties>
        <property><name>fastdds.type_propagation</name><value>disabled</value></property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
</profiles>
