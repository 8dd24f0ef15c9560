"""What a model is: its specification, how it is trained, and its file."""
