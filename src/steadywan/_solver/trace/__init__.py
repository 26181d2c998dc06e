"""The splits of a whole trace, in hindsight."""
