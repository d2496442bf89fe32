"""The page's numbers, as text. The template only sets them out."""

from dataclasses import dataclass

from tesla_uq.report import selection, text
from tesla_uq.results.summary import FigureSummary, ModeSummary, Summary, YieldSummary

_HEADLINE_FIGURES = ("field_flatness", "r_over_q_ohm")
_MODE_FIGURES = ("r_over_q_ohm", "transverse_r_over_q_ohm", "geometry_factor_ohm")
_ABSENT = "–"


@dataclass(frozen=True)
class Answer:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    marked: int | None = None  # the position of a row that stands out


def answers(summary: Summary) -> list[Answer]:
    mode = selection.leading_mode(summary)
    detail = "on the mean geometry" if summary.variables else ""
    if mode.discretisation_error_hz is not None:
        error = f"mesh error about {text.hertz(mode.discretisation_error_hz)}"
        detail = f"{detail}; {error}" if detail else error
    found = [Answer("frequency", f"{text.megahertz(mode.frequency_hz)} MHz", detail)]
    if summary.variables:
        found += _frequency_spread(summary, mode)
    found += [
        _figure(name, mode.figures[name]) for name in _HEADLINE_FIGURES if name in mode.figures
    ]
    if passing := summary.production_yield:
        share = text.percent(passing.share, passing.error)
        found.append(Answer("yield", share, "keep every limit; ± one standard error of sampling"))
    return found


def _frequency_spread(summary: Summary, mode: ModeSummary) -> list[Answer]:
    frequency = selection.varying(mode).get("frequency_hz")
    if frequency is None:
        return [Answer("standard deviation", "0 Hz", "the errors do not move this frequency")]
    low, high = (text.hertz(mode.quantiles_hz[p] - mode.frequency_hz) for p in ("0.05", "0.95"))
    detail = (
        f"first order alone gives {text.hertz(_above_round_off(mode, mode.first_order_std_hz))}"
    )
    if mode.mesh_noise_hz is not None:
        detail += f"; up to {text.hertz(mode.mesh_noise_hz)} may be noise of the mesh"
    chief = selection.ranked(frequency)[0]
    share = f"{100 * frequency.sobol.total[chief]:.0f} % of the frequency's variance"
    shift = text.hertz(_above_round_off(mode, mode.mean_hz - mode.frequency_hz))
    return [
        Answer("mean shift", shift, f"90 % of cavities: {low} to {high}"),
        Answer("standard deviation", text.hertz(mode.std_hz), detail),
        Answer("chief cause", summary.variables[chief].name, f"{share}, with interactions"),
    ]


def _figure(name: str, figure: FigureSummary) -> Answer:
    value, mean, std = _statistics(name, figure)[:3]
    if not selection.varies(name, figure):
        return Answer(text.LABELS[name], value)
    return Answer(text.LABELS[name], f"{mean} ± {std}", f"{value} on the mean geometry")


def mode_table(summary: Summary) -> Table:
    modes = summary.modes
    columns = {"mode": [str(mode.index) for mode in modes]}
    if any(mode.name for mode in modes):
        columns["name"] = [mode.name or _ABSENT for mode in modes]
    columns["frequency (MHz)"] = [text.megahertz(mode.frequency_hz) for mode in modes]
    if summary.variables:
        columns |= _hertz_column("mean shift", modes, [m.mean_hz - m.frequency_hz for m in modes])
        columns |= _hertz_column("deviation", modes, [m.std_hz for m in modes])
        columns |= _hertz_column("at first order", modes, [m.first_order_std_hz for m in modes])
        columns["field deviation (L²)"] = [_field_deviation(mode) for mode in modes]
    columns |= _hertz_column("mesh error", modes, [m.discretisation_error_hz for m in modes])
    columns |= _hertz_column("mesh noise", modes, [m.mesh_noise_hz for m in modes])
    for name in _MODE_FIGURES:
        if any(name in mode.figures for mode in modes):
            columns[text.LABELS[name]] = [_value(mode.figures.get(name)) for mode in modes]
    clusters = {k: f"{c.modes[0]}–{c.modes[-1]}" for c in summary.clusters for k in c.modes[1:]}
    clusters |= {c.modes[0]: clusters[c.modes[-1]] for c in summary.clusters if c.modes[1:]}
    if clusters:
        columns["cluster"] = [clusters.get(mode.index, _ABSENT) for mode in modes]
    marked = next((mode.index - 1 for mode in modes if mode.accelerating), None)
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], marked)


def _hertz_column(
    heading: str, modes: list[ModeSummary], values: list[float | None]
) -> dict[str, list[str]]:
    """In the unit that suits the typical entry; no column if there is no entry."""
    sizes = sorted(abs(value) for value in values if value is not None)
    if not sizes:
        return {}
    factor, unit = text.frequency_unit(sizes[len(sizes) // 2])
    return {
        f"{heading} ({unit})": [
            _ABSENT if value is None else text.number(_above_round_off(mode, value) / factor)
            for mode, value in zip(modes, values, strict=True)
        ]
    }


def _above_round_off(mode: ModeSummary, value_hz: float) -> float:
    return value_hz if abs(value_hz) > selection.FREQUENCY_ROUND_OFF * mode.frequency_hz else 0.0


def _field_deviation(mode: ModeSummary) -> str:
    deviation = mode.field_std_l2
    return text.number(deviation if deviation > selection.FIELD_ROUND_OFF else 0, 2)


def _value(figure: FigureSummary | None) -> str:
    if figure is None:
        return _ABSENT
    return "0" if selection.vanishes(figure) else text.number(figure.value, 4)


def figure_table(summary: Summary, mode: ModeSummary) -> Table:
    if not summary.variables:
        rows = [[text.LABELS[name], _statistics(name, f)[0]] for name, f in mode.figures.items()]
        return Table(["figure", "value"], rows)
    rows = []
    for name, figure in mode.figures.items():
        cause = _ABSENT
        if selection.varies(name, figure):
            chief = selection.ranked(figure)[0]
            cause = f"{summary.variables[chief].name} ({100 * figure.sobol.total[chief]:.0f} %)"
        rows.append([text.LABELS[name], *_statistics(name, figure), cause])
    shares = [f"{100 * float(probability):g} %" for probability in mode.quantiles_hz]
    return Table(["figure", "mean geometry", "mean", "deviation", *shares, "chief cause"], rows)


def _statistics(name: str, figure: FigureSummary) -> list[str]:
    """The value, the mean, the deviation and the quantiles."""
    if selection.vanishes(figure):
        return ["0"] * (3 + len(figure.quantiles))
    std = figure.std if selection.varies(name, figure) else 0.0
    digits = text.digits_for(figure.mean, std)
    value, mean, *quantiles = (
        text.number(entry, digits)
        for entry in (figure.value, figure.mean, *figure.quantiles.values())
    )
    return [value, mean, text.number(std, 2), *quantiles]


def limit_table(passing: YieldSummary) -> Table:
    rows = [
        [
            text.LABELS[limit.quantity] + (" (Hz)" if limit.quantity.endswith("_hz") else ""),
            str(limit.mode),
            *(
                _ABSENT if bound is None else f"{bound:,.12g}".replace("-", "−")
                for bound in (limit.min, limit.max)
            ),
            text.percent(limit.share, limit.error),
        ]
        for limit in passing.limits
    ]
    rows.append(["all limits", "", "", "", text.percent(passing.share, passing.error)])
    return Table(
        ["limit on", "mode", "least", "greatest", "cavities that pass"], rows, len(rows) - 1
    )
