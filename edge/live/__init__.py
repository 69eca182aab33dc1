"""The running station: it acquires, stores and scores events, and keeps their alarms."""
