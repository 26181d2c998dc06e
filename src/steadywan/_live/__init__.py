"""The live controller, and a lab to watch it in."""
