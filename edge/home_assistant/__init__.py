"""The unit as a device in Home Assistant, by MQTT discovery on the home's own broker."""
