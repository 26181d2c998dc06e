"""What every stage shares: errors, settings, progress. Imports nothing heavy, so that --help is quick."""
