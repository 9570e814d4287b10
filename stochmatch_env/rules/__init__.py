"""The one rulebook, which the environments, the evaluation and the matcher all play by."""
