"""Telling others: MQTT, and the messages that wait for it."""
