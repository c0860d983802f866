"""`obligor sample`: simulated data with which to try each recipe."""

import importlib
import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Kind(StrEnum):
    APPLICATIONS = "applications"
    TAPE = "tape"
    TENANTS = "tenants"
    LEDGER = "ledger"
    PANEL = "panel"
    AREAS = "areas"


def sample(
    kind: Annotated[Kind, typer.Argument(help="What to simulate.")],
    out: Annotated[Path, typer.Option(help="A .csv, .csv.gz, .tsv, .parquet, .xlsx or .jsonl.")],
    rows: Annotated[int | None, typer.Option(min=1, max=200_000_000, help="How many.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    spec: Annotated[Path | None, typer.Option(help="Also write a spec that trains on it.")] = None,
) -> None:
    """Write simulated data. It describes no real people."""
    from obligor.intake.files.writer import format_of, output_file, write_table

    format_of(out)
    # The ledger is that of the simulated tenants, so one module makes both.
    is_ledger = kind is Kind.LEDGER
    module = importlib.import_module(f"obligor.intake.simulated.{'tenants' if is_ledger else kind}")
    frame = getattr(module, f"simulate_{kind}")(seed=seed, **({"rows": rows} if rows else {}))
    write_table(frame, out)
    suggested = json.dumps(module.LEDGER_SPEC if is_ledger else module.SPEC)
    if spec is not None:
        with output_file(spec) as file:
            file.write(f"{suggested}\n".encode())
    print(f"Wrote {len(frame):,} simulated rows to {out}.", file=sys.stderr)
    print(f"A spec that trains on them: {suggested}", file=sys.stderr)
