"""Rows of statistics that people add to a sheet of measurements."""

import re

import numpy as np

from tesla_uq.inputs.errors import InputError
from tesla_uq.inputs.tables.table import Table, place

# English, German, French, Italian and Spanish.
_STATISTIC = (
    r"means?|averages?|avg|median|(sub|grand )?totals?|sum|std|stdev|std\W*dev|sd|sigma|σ|rms"
    r"|standard deviation|var|variance|min|minimum|max|maximum|range|count|nominal|tolerance"
    r"|mittel(wert)?|durchschnitt|summe|gesamt(summe|ergebnis)?|stabw|standardabweichung"
    r"|moyenne|somme|[ée]cart.type|media|totale|somma|promedio|suma"
)
# The whole cell must be the label, so that a remark such as "max. field reached" is none.
_LABEL = re.compile(
    rf"(?i)\W*((overall|batch|sample) )?({_STATISTIC})([ _](values?|offsets?|of .*))?\W*(\(.*\))?"
)


def refuse_summary_rows(table: Table) -> None:
    """Raise an InputError for a row that is a statistic of the others, by its label or values."""
    others = table.other_columns
    for row in table.rows:
        for column in others:
            if _LABEL.fullmatch(str(row[column])):
                raise InputError(
                    f"{place(table.source, row, column)}: {row[column]!r} marks a summary, "
                    "not a measured cavity. Remove the row."
                )
    values = np.column_stack(list(table.metres.values()))
    # Summaries stand in a short block at the end. Below three rows, a match may well be chance.
    for index in range(max(3, len(values) - 6), len(values)):
        above = values[:index]
        tolerance = 0.01 * above.std(axis=0).max()  # allows for the rounding of printed values
        for name, statistic in (("mean", above.mean(axis=0)), ("sum", above.sum(axis=0))):
            distinct = np.count_nonzero(np.abs(statistic) > 3 * tolerance) >= 3
            if distinct and np.abs(values[index] - statistic).max() < tolerance:
                raise InputError(
                    f"{table.source}, row {table.rows[index].number}: the {name} of the rows "
                    "above, not a measured cavity. Remove the row."
                )
