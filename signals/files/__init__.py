"""Reading what people save: text in any common encoding, TOML and tables."""
