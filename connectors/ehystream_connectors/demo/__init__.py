"""A simulated plant, run through the pipeline without a broker."""
