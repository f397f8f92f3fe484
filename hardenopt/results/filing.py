"""What is filed with a regulator, and handed to the crews. docs/results.md defines each column."""

from dataclasses import dataclass

import pandas as pd

from hardenopt.arrays import Ints


@dataclass(frozen=True, eq=False)
class Filing:
    """`projects` has a row for each purchase, and `stretches` the lines of each.

    `avoided` names its columns of outages and of their duration, as far as the study has them.
    `work` has a row for each upgrade, and `rates` one for each year. `notes` say how the projects'
    figures were found, `terms` what the rates assume, and `made_up_terms` which are placeholders.
    """

    projects: pd.DataFrame
    stretches: tuple[Ints, ...]
    avoided: tuple[str, ...]
    work: pd.DataFrame
    rates: pd.DataFrame
    notes: tuple[str, ...]
    terms: tuple[str, ...]
    made_up_terms: tuple[str, ...]
