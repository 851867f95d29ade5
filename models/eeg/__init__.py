"""What the decoders of EEG share: features, covariance alignment, CSP and the discriminants."""
