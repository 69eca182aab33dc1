"""From recordings and stores to results: training, scoring, modes, lifetime and export."""
