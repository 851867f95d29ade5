"""What the decoders of EMG share: features, normalisation and the envelope classifier."""
