"""Traffic matrices from link counters."""
