"""The subcommands of `draglink study`.

Each module has `register(study_app: typer.Typer)` and is found automatically, so it imports numpy
and the page parts only inside its command. Modules whose names start with "_" are passed over:
they hold what the commands load late.
"""
