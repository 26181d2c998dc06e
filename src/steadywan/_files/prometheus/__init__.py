"""Traffic from a Prometheus server, or from an answer of one that was saved."""
