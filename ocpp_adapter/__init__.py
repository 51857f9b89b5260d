"""The OCPP server: frames to controller events, commands to charging profiles.

Start at `link`. Only `server` does I/O. `dialect` holds what the versions share, `v16` and `v2` the rest.
The `ocpp` library supplies the official schemas. Its `ChargePoint` class is not used: it has no call queue,
ends its read loop on some frames, refuses common harmless mistakes, and logs card ids.
"""
