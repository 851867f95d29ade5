"""Robot hands, and the link that drives one without ever making the loop wait."""
