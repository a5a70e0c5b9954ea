<!-- A transit router. It has no source identifier, but relays the capability and the mappings. -->
<router xmlns="urn:whence:router">
  <router-id>192.0.2.2</router-id>
  <forwarding>
    <ttl-mode>pipe</ttl-mode>
  </forwarding>
  <ldp>
    <interface><name>eth1</name></interface>
    <interface><name>eth2</name></interface>
    <peer>
      <lsr-id>192.0.2.1</lsr-id>
      <password>change me</password>
    </peer>
  </ldp>
</router>
