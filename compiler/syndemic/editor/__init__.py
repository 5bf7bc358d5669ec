"""Support for text editors."""
