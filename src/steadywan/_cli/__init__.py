"""The command line. It holds no logic, and imports a stage only when its command runs."""
