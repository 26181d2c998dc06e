"""OpenFlow 1.5 switches: their rules, and the sessions that install them."""
