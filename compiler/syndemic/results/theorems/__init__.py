"""What `theorems` gives."""
