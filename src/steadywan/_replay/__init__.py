"""The observe-forecast-decide loop, and the scoring of what it decides."""
