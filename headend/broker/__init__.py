"""Who may use the broker: the embedded one, and access files for Mosquitto."""
