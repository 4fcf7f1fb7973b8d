"""`draglink study`: gathers the studies of related mechanisms."""

import importlib
import pkgutil

import typer

from draglink import studies
from draglink.options import PANEL_DESIGN


def register(app: typer.Typer) -> None:
    study_app = typer.Typer(no_args_is_help=True, help="Analyse a related mechanism.")
    for module in pkgutil.iter_modules(studies.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{studies.__name__}.{module.name}").register(study_app)
    app.add_typer(study_app, name="study", rich_help_panel=PANEL_DESIGN)
