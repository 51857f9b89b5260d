"""Decides. Pure: no sockets, no files, no clock of its own. Start reading at `core`."""
