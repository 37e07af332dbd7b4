"""Files in and out: atomic writes, archives, spreadsheets, YAML and validation."""
