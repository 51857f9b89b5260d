"""The long-running service: the controller core, with sockets, a clock and a worker around it."""
