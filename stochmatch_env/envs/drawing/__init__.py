"""Episodes drawn as text or as pictures."""
