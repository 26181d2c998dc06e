"""From tunnels and bucket tables to OpenFlow rules."""
