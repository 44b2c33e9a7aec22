"""Speed and memory, against the tools that a reader would otherwise pick. Run ``make bench``."""
