"""Where a config becomes objects, and a result becomes a folder."""
