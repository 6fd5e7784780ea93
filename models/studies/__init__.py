"""Studies: what is worked out from runs."""
