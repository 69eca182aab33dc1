"""Publishing a station's messages to an MQTT broker."""
