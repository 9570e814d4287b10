"""What the `features` and `raw` designs share: a set network, trained by MaskablePPO."""
