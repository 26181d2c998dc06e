"""Text, tables and archives, whatever they are about."""
