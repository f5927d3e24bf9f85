"""Engineering files to models and back."""
