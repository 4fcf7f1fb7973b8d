"""The names that users' programs depend on, as the code has them today."""

import typer.main

import draglink
from draglink.cli import app
from draglink_fw.scpi.console import HANDLERS


def cli_commands(command=None, words=()):
    """Each command's options, as the spellings of each."""
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        spellings = [[*option.opts, *option.secondary_opts] for option in command.params]
        return {" ".join(words): [names for names in spellings if names[0].startswith("-")]}
    children = (cli_commands(child, (*words, name)) for name, child in command.commands.items())
    return {name: options for child in children for name, options in child.items()}


def scpi_headers():
    return {header.strip() for header in HANDLERS}


def public_names():
    flags = [
        f"{name} {flag}"
        for name, options in cli_commands().items()
        for names in options
        for flag in names
    ]
    members = [
        f"draglink.{name}.{member}"
        for name in draglink.__all__
        for member in vars(getattr(draglink, name))
        if not member.startswith("_")
    ]
    return {*flags, *scpi_headers(), *(f"draglink.{name}" for name in draglink.__all__), *members}
