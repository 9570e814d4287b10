"""One module per format, with its reader and, if it has one, its writer."""
