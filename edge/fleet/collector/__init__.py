"""Listening to many stations' MQTT messages, keeping them, and showing every station's state."""
