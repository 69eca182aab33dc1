"""The few types and helpers that every wing shares."""
