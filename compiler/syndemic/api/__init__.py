"""What Python users hold: the model, and results that can show themselves. One topic a file."""
