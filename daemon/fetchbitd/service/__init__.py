"""The engine behind a socket: one thread, one poll loop, and a greenlet for each connection.

`server` owns the loop. `router` is the only module that handles ZeroMQ's messages, `scheduler`
admits requests, `shares` divides time and bits, and `worker` runs a connection's requests.
"""
