"""Expected values computed exactly, with no sampling."""
