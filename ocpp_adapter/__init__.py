"""The OCPP server: frames to controller events, commands to charging profiles.

`link` and the dialects do no I/O; `server` puts them on WebSockets. The `ocpp` library supplies the frames,
the errors and the official schemas. Its `ChargePoint` class is not used: it has no call queue, ends its read
loop on some frames, refuses common harmless mistakes, and logs card ids.
"""
