"""`plan`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument

from ampwise.cli.options import Json


def plan(path: Annotated[Path, Argument(metavar="SNAPSHOT")], as_json: Json = True) -> None:
    """Make one plan from a snapshot, as JSON."""
    from ampwise.documents import json_document
    from ampwise.snapshot import plan_snapshot
    from forecasts.files.text import read_text

    print(json.dumps(plan_snapshot(json_document(str(path), read_text(path)).data, str(path))))


COMMANDS = (plan,)
