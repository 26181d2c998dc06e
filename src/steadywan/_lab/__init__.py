"""A network on one machine, to try the controller on."""
