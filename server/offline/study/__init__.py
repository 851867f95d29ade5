"""A study of many sessions: its groups, its records and its tables."""
