"""A simulated participant who wears the full rig."""
