"""The search for theorems. It finds certificates, and `checker` says what they prove."""
