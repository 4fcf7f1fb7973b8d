"""The commands of the CLI. Each module has `register(app)` and imports heavy code late."""
