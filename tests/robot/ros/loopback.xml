<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS with one transport, UDP on 127.0.0.1, and discovery by unicast to that address. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>loopback_only</transport_id>
        <type>UDPv4</type>
        <interfaceWhiteList>
          <address>127.0.0.1</address>
        </interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="unicast_on_loopback" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>loopback_only</transport_id>
        </userTransports>
        <builtin>
          <!-- Naming a unicast locator takes away the default, which is multicast. -->
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </metatrafficUnicastLocatorList>
          <initialPeersList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </initialPeersList>
          <avoid_builtin_multicast>true</avoid_builtin_multicast>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
