"""The threads, sockets and files around a running unit."""
