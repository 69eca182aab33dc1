"""Telling others of a running station: the live page, its API, and MQTT."""
