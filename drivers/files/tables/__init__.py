"""Text tables: finding the cells, what the heading says, and when each row was sampled."""
