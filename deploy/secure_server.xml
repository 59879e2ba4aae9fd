<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS discovery server with the SROS 2 keys of the enclave /server, which it can't find by
     itself. See Security in docs/guides/deployment.md. This has not been tried with security on. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="secure_server" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config><discoveryProtocol>SERVER</discoveryProtocol></discovery_config>
      </builtin>
      <propertiesPolicy><properties>
        <property>
          <name>dds.sec.auth.plugin</name>
          <value>builtin.PKI-DH</value>
        </property>
        <property>
          <name>dds.sec.auth.builtin.PKI-DH.identity_ca</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/identity_ca.cert.pem</value>
        </property>
        <property>
          <name>dds.sec.auth.builtin.PKI-DH.identity_certificate</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/cert.pem</value>
        </property>
        <property>
          <name>dds.sec.auth.builtin.PKI-DH.private_key</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/key.pem</value>
        </property>
        <property>
          <name>dds.sec.access.plugin</name>
          <value>builtin.Access-Permissions</value>
        </property>
        <property>
          <name>dds.sec.access.builtin.Access-Permissions.permissions_ca</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/permissions_ca.cert.pem</value>
        </property>
        <property>
          <name>dds.sec.access.builtin.Access-Permissions.governance</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/governance.p7s</value>
        </property>
        <property>
          <name>dds.sec.access.builtin.Access-Permissions.permissions</name>
          <value>file:///etc/ratio_consensus/keystore/enclaves/server/permissions.p7s</value>
        </property>
        <property>
          <name>dds.sec.crypto.plugin</name>
          <value>builtin.AES-GCM-GMAC</value>
        </property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
</profiles>
