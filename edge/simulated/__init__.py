"""Everything that starts mocks: `mock`, `simulate`, `demo` and `bench`."""
