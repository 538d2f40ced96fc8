"""The operator's side: the fleet, its events, and the `loadwarden-headend` command.

Programs use it through that command's --json output and through MQTT.
"""

__all__: list[str] = []
