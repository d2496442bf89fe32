"""What the terminal shows. Only rank 0 speaks, and users' text is never read as markup."""

from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI
from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from tesla_uq.allocation.allocating import Allocation
    from tesla_uq.results.summary import Summary
    from tesla_uq.verification.verdict import Verification


def tell(message: str, comm: MPI.Comm) -> None:
    if comm.rank == 0:
        print(message, flush=True)


def show_summary(summary: "Summary", folder: Path, comm: MPI.Comm) -> None:
    from tesla_uq.report import selection, text

    modes, random = summary.modes, bool(summary.variables)
    columns = {"mode": [f"{'* ' * mode.accelerating}{mode.index}" for mode in modes]}
    if any(mode.name for mode in modes):
        columns["name"] = [mode.name for mode in modes]
    columns["frequency\n(MHz)"] = [text.megahertz(mode) for mode in modes]
    errors = [mode.discretisation_error_hz or 0 for mode in modes]
    columns["mesh\nerror"] = [text.hertz(error, error) for error in errors]
    if random:
        columns["mean shift\n(Hz)"] = [
            text.with_error(mode.mean_hz - mode.frequency_hz, mode.shift_error_hz) for mode in modes
        ]
        columns["std\n(Hz)"] = [text.with_error(mode.std_hz, mode.std_error_hz) for mode in modes]
        columns["1st-order\nstd (Hz)"] = [
            text.certain(m.first_order_std_hz * bool(m.std_error_hz), m.std_error_hz, 4)
            for m in modes
        ]
        columns["field\nstd"] = [f"{mode.field_std_l2:.1e}" for mode in modes]
    if summary.tuning and random:
        built = ((mode.as_built or {})["frequency_hz"].std for mode in modes)
        columns["as built\nstd (Hz)"] = [text.certain(std, 0.03 * std) for std in built]
    splits = [mode.figures.get("pair_split_hz") for mode in modes]
    if random and any(split and selection.varies("pair_split_hz", split) for split in splits):
        columns["mean split\n(Hz)"] = [
            text.certain(s.mean, s.shift_error, 3) if s else "" for s in splits
        ]
    _show_table(columns, comm)
    for mode in (mode for mode in modes if mode.accelerating):
        tell(f"* The accelerating mode, {mode.index}{', tuned' * bool(summary.tuning)}:", comm)
        for name, figure in mode.figures.items():
            value = (
                "0"
                if selection.vanishes(figure)
                else text.with_error(figure.value, figure.error, 6)
            )
            _, mean, std = text.statistics(figure)
            spread = f"mean {mean:<11} std {std}" if selection.varies(name, figure) else ""
            tell(f"  {text.LABELS[name]:<28}{value:<15}{spread}".replace("−", "-").rstrip(), comm)
    tell("Brackets hold the estimated error of the last digit. A signed mean is the change.", comm)
    if passing := summary.production_yield:
        tell(f"Yield: {passing.share:.2%} ± {passing.error:.2%} keep all limits.", comm)
    if summary.warnings:
        tell(f"Mind the {len(summary.warnings)} warning(s) above.", comm)
    tell(f"Greatest residual {max(mode.residual for mode in modes):.0e}. Results: {folder}", comm)


def show_allocation(allocation: "Allocation", folder: Path, comm: MPI.Comm) -> None:
    rows = allocation.tolerances
    columns = {
        "section": [str(row.section) for row in rows],
        "name": [f"{row.name}, {row.key}" for row in rows],
        "given": [f"{row.given:.4g}" for row in rows],
        "allocated": [f"{row.allocated:.4g}" for row in rows],
        "bound by": [row.binding_limit or "no limit; nothing looser was tried" for row in rows],
    }
    _show_table(columns, comm)
    tell(
        f"A run of {folder / 'allocated.toml'} gives a yield of {allocation.confirmed_yield:.1%}, "
        f"for {allocation.required_yield:.1%} required. Its results are in that folder.",
        comm,
    )


def show_verification(verification: "Verification", comm: MPI.Comm) -> None:
    from tesla_uq.merit.figures import FIGURES

    modes = verification.modes
    best = [mode.chaos or mode.direct for mode in modes]
    other = "chaos" if modes[0].chaos else "direct"
    columns = {
        "mode": [str(mode.index) for mode in modes],
        "mean shift\n(Hz)": [_hertz(mode.expansion.mean_shift_hz) for mode in modes],
        f"{other}\nmean": [_hertz(m.mean_shift_hz, m.mean_error_hz) for m in best],
        "std\n(Hz)": [_hertz(mode.expansion.std_hz) for mode in modes],
        f"{other}\nstd": [_hertz(m.std_hz, m.std_error_hz) for m in best],
        "largest\nerror (Hz)": [f"{mode.largest_error_hz:.2g}" for mode in modes],
        "field\nerror": [f"{mode.field_error:.2%}" for mode in modes],
        "": ["ok" if mode.passed else "FAIL" for mode in modes],
    }
    _show_table(columns, comm)
    if figures := verification.figures:
        columns = {
            "name": [FIGURES[each.name] for each in figures],
            "mean shift": [f"{each.expansion.mean_shift:.3g}" for each in figures],
            "direct\nmean": [f"{each.direct.mean_shift:.2g}" for each in figures],
            "std": [f"{each.expansion.std:.3g}" for each in figures],
            "direct\nstd": [f"{each.direct.std:.2g}" for each in figures],
            "error": [f"{each.error:.2%}" for each in figures],
            "": ["ok" if each.passed else "FAIL" for each in figures],
        }
        tell(f"The accelerating mode, {figures[0].mode}:", comm)
        _show_table(columns, comm)
    if modes[0].direct.mean_error_hz is not None and not modes[0].chaos:
        tell("Direct moments scatter with the sample. The errors compare the same cavities.", comm)
    tell(verification.verdict, comm)


def _hertz(value: float, error: float | None = None) -> str:
    digits = 0 if abs(value) >= 1000 else 1 if abs(value) >= 1 else 3
    return f"{value:,.{digits}f}" + ("" if error is None else f" ± {error:,.{digits}f}")


def _show_table(columns: dict[str, list[str]], comm: MPI.Comm) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in columns:
        table.add_column(heading, justify="left" if heading == "name" else "right")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*(cell.replace("−", "-") for cell in row))
    if comm.rank == 0:
        Console(markup=False, highlight=False, width=160).print(table)  # so that no digit is cut
