"""The physics behind the mocks. Structures give signals in SI units and know nothing of devices."""
