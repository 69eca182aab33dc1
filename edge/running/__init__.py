"""The parts of a running station. `edge.service` puts them together."""
