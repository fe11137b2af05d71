"""The tables that the functions give, such as the plan of a dry run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cubeseek.engine.plan import Resources
from cubeseek.workflow.job import Job, plan_row
from cubeseek.workflow.output import Output

if TYPE_CHECKING:
    import pandas as pd


def as_table(
    rows: Sequence[dict[str, Any]], columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    """pandas is imported only now, so that a command which prints no table doesn't wait for it."""
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def dry_run_table(
    jobs: Sequence[Job], output: Output | None, resources: Resources
) -> "pd.DataFrame":
    """output: that of a single job, which is checked too."""
    if output is not None:
        jobs[0].destination(output.location).check(output.overwrite, jobs[0].inputs)
    return as_table([plan_row(job, resources) for job in jobs])
