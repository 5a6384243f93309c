"""One module for each kind of page. Each returns blocks, and writes no HTML."""
