"""Readers of users' files. Each format has one module; `formats.py` holds the table of them."""
