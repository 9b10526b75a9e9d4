"""The simulated RTUs as IEC 60870-5-104 outstations. The protocol has no authentication.

From the wire up: `frames`, `link`, `asdu`, then a `session` for each master. All sessions read one `image` of the
`points`, and share the `commands`. The room joins them to itself and to TCP.
"""
