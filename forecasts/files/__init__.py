"""Readers for the files that users bring. The only part of this package that touches the disk."""
