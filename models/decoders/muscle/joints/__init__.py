"""The positions of joints from EMG, which ``--decoder muscle`` learns from a Joints stream."""
