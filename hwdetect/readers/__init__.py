"""One module for each input format. `formats` picks the reader, and `base` says what they all offer."""
